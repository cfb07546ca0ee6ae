// How other threads wake this thread's promises; the waker's side is in assembly/waiting/wait-list.ts.
//
// A waker marks the bucket that its wait list falls into, and then sets and notifies the word R_NOTIFIED. So one
// `Atomics.waitAsync` serves every pending promise of the thread, and the marks say roughly which to try again.

import * as L from "../../assembly/layout.js";
import { clearTimeout, missesNotifications, setTimeout } from "../platform/host.js";
import { paceCollection } from "../runtime/collection.js";
import { i32, record } from "../runtime/instance.js";
import { overdue } from "./time-slice.js";

const LONGEST_POLL = 32;
const LONGEST_TICK = 256;

let listening = false;
let pollPause = 1;
let ticker: ReturnType<typeof setTimeout> | undefined;

function notifiedIndex(): number {
  return (record + L.R_NOTIFIED) >> 2;
}

export function bucketOf(list: number): number {
  return (list >> 6) & (L.BUCKETS - 1);
}

/** A plain load is enough, because the atomic wait that follows finds any notification that this misses. */
export function isNotified(): boolean {
  return i32[notifiedIndex()] !== 0;
}

/**
 * Clears the marks, and calls `visit` for each bucket that had one. Gives true if a waker has asked for every wait to
 * be checked, and not only the oldest on each list.
 */
export function takeNotifications(visit: (bucket: number) => void): boolean {
  pollPause = 1;
  for (let words = Atomics.exchange(i32, notifiedIndex(), 0); words; words &= words - 1) {
    const word = lowestBit(words);
    const dirty = ((record + L.R_DIRTY) >> 2) + word;
    for (let bits = Atomics.exchange(i32, dirty, 0); bits; bits &= bits - 1)
      visit(32 * word + lowestBit(bits));
  }
  const recheck = (record + L.R_RECHECK) >> 2;
  return Atomics.load(i32, recheck) !== 0 && Atomics.exchange(i32, recheck, 0) !== 0;
}

function lowestBit(bits: number): number {
  return 31 - Math.clz32(bits & -bits);
}

function keepTicking(pause: number): void {
  ticker = setTimeout(keepTicking, pause, Math.min(2 * pause, LONGEST_TICK));
}

/** Calls `listener` from the event loop at the next notification, unless that has been arranged already. */
export function onNextNotification(listener: () => void): void {
  paceCollection();
  if (listening) return;
  listening = true;
  const notified = (): void => {
    listening = false;
    if (missesNotifications) clearTimeout(ticker);
    listener();
  };
  if (Atomics.waitAsync) {
    const { async, value } = Atomics.waitAsync(i32, notifiedIndex(), 0);
    (async ? value : (overdue() ?? Promise.resolve())).then(notified);
    if (missesNotifications) keepTicking(1);
  } else {
    setTimeout(notified, pollPause);
    pollPause = Math.min(2 * pollPause, LONGEST_POLL);
  }
}
