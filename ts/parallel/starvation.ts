// Looks at this thread's awaited loops at intervals, so that one which no helper has joined can ask for a spare.
// One timer serves them all, since a timer for each would slow down short loops.

import { setTimeout } from "../platform/host.js";
import { myId } from "../runtime/instance.js";

export const LOOK_MS = 100;

export interface Starvable {
  /** Gives whether to look at it again. */
  relieveStarvation(): boolean;
}

/** For each loop, whether the timer has fired since it began. The first firing may come at once, so it is skipped. */
const watched = new Map<Starvable, boolean>();
let isTimerSet = false;

function setTimer(): void {
  isTimerSet = true;
  Object(setTimeout(look, LOOK_MS)).unref?.();
}

function look(): void {
  isTimerSet = false;
  if (!myId) return;
  for (const [loop, isDue] of watched) {
    if (!isDue) watched.set(loop, true);
    else if (!loop.relieveStarvation()) watched.delete(loop);
  }
  if (watched.size) setTimer();
}

export function watchForStarvation(loop: Starvable): void {
  watched.set(loop, false);
  if (!isTimerSet) setTimer();
}

export function stopWatching(loop: Starvable): void {
  watched.delete(loop);
}
