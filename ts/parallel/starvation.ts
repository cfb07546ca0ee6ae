// Decides when a loop that no helper has joined asks for a spare.
//
// Such loops queue for their thread's spare. But that too may be in a range that waits for one of them. So if none of
// the thread's loops makes progress for a long while, the spare is replaced, and they all queue for the new one as well.
// Each spare that is still busy doubles that while, so loops that are merely long add few threads.

import { setTimeout } from "../platform/host.js";
import { myId } from "../runtime/instance.js";
import { countReplacedSpares, replaceBusySpare } from "./helpers.js";

export const LOOK_MS = 100;
const LOOKS_BEFORE_SECOND_SPARE = 20;

export interface Starvable {
  /** Whether it has asked for a spare, and still had no helper at the last look. */
  readonly awaitsSpare: boolean;
  /** Gives whether to look at it again. */
  relieveStarvation(): boolean;
  inviteSpare(): void;
}

/**
 * The loops that may starve, oldest first, each with whether there has been a look since it began. The first may come
 * at once, so it is skipped. One timer serves them all, since a timer for each would slow down short loops.
 */
const watched = new Map<Starvable, boolean>();
let isTimerSet = false;
let looksWithoutProgress = 0;

/** A helper has joined one of this thread's loops, or has finished its part. */
export function noteProgress(): void {
  looksWithoutProgress = 0;
}

function relieveStall(): void {
  const waiting = [...watched.keys()].filter((loop) => loop.awaitsSpare);
  const replaced = countReplacedSpares();
  if (!waiting.length || ++looksWithoutProgress < LOOKS_BEFORE_SECOND_SPARE * 2 ** replaced) return;
  looksWithoutProgress = 0;
  if (!replaceBusySpare()) return;
  // The loop that is waited for is likeliest to be the newest, or else the oldest.
  for (const loop of replaced % 2 ? waiting : waiting.reverse()) loop.inviteSpare();
}

function setTimer(): void {
  isTimerSet = true;
  Object(setTimeout(onTimer, LOOK_MS)).unref?.();
}

function onTimer(): void {
  isTimerSet = false;
  if (!myId) return;
  lookAtLoops();
  if (watched.size) setTimer();
}

/** A thread that blocks for a loop calls this itself every LOOK_MS, while `isWatching`. */
export function lookAtLoops(): void {
  for (const [loop, isDue] of watched) {
    if (!isDue) watched.set(loop, true);
    else if (!loop.relieveStarvation()) {
      watched.delete(loop);
      noteProgress();
    }
  }
  relieveStall();
}

export function isWatching(): boolean {
  return watched.size > 0;
}

export function watchForStarvation(loop: Starvable): void {
  watched.set(loop, false);
  if (!isTimerSet) setTimer();
}

export function stopWatching(loop: Starvable): void {
  watched.delete(loop);
}
