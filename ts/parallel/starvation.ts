// Decides when a loop that no helper has joined asks for a spare.
//
// Such loops first queue for their thread's one spare. But that too may be in a range that waits for one of them. So
// if none of the thread's loops makes progress for a long while, the newest of them, which is the likeliest to be
// waited for, gets a free spare. Each spare doubles that while, so loops that are merely long add few threads.

import { setTimeout } from "../platform/host.js";
import { myId } from "../runtime/instance.js";
import { spareCount } from "./helpers.js";

export const LOOK_MS = 100;
const LOOKS_BEFORE_SECOND_SPARE = 20;

export interface Starvable {
  /** Whether it has asked for a spare, and still had no helper at the last look. */
  readonly awaitsSpare: boolean;
  /** Gives whether to look at it again. */
  relieveStarvation(): boolean;
  inviteSpare(mustBeFree: boolean): void;
}

let looksWithoutProgress = 0;

/** A helper has joined one of this thread's loops, or has finished its part. */
export function noteProgress(): void {
  looksWithoutProgress = 0;
}

/** To be called once for each look, with the newest loop that awaits a spare. */
export function relieveStall(loop: Starvable): void {
  if (++looksWithoutProgress < LOOKS_BEFORE_SECOND_SPARE * 2 ** (spareCount() - 1)) return;
  looksWithoutProgress = 0;
  loop.inviteSpare(true);
}

/**
 * The awaited loops, oldest first, each with whether the timer has fired since it began. The first firing may come at
 * once, so it is skipped. One timer serves them all, since a timer for each would slow down short loops.
 */
const watched = new Map<Starvable, boolean>();
let isTimerSet = false;

function setTimer(): void {
  isTimerSet = true;
  Object(setTimeout(look, LOOK_MS)).unref?.();
}

function look(): void {
  isTimerSet = false;
  if (!myId) return;
  let newest: Starvable | undefined;
  for (const [loop, isDue] of watched) {
    if (!isDue) watched.set(loop, true);
    else if (!loop.relieveStarvation()) {
      watched.delete(loop);
      noteProgress();
    } else if (loop.awaitsSpare) newest = loop;
  }
  if (newest) relieveStall(newest);
  if (watched.size) setTimer();
}

export function watchForStarvation(loop: Starvable): void {
  watched.set(loop, false);
  if (!isTimerSet) setTimer();
}

export function stopWatching(loop: Starvable): void {
  watched.delete(loop);
}
