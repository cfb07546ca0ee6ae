// How other threads wake this thread's promises; the waker's side is in assembly/waiting/wait-list.ts.
//
// A waker marks the bucket that its wait list falls into, and then sets and notifies the word R_NOTIFIED. So one
// `Atomics.waitAsync` serves every pending promise of the thread, and the marks say roughly which to try again.

import * as L from "../../assembly/layout.js";
import { clearTimeout, isWebKit, setTimeout } from "../platform/host.js";
import { paceCollection } from "../runtime/collection.js";
import { canBlock, i32, now, record } from "../runtime/instance.js";
import { hasOneCore } from "./spin.js";
import { overdue } from "./time-slice.js";

/** How long a thread blocks for a notification, in milliseconds, before it goes back to its event loop. */
const BRIEF_BLOCK = 0.2;
/**
 * A time-out that falls before the kernel's next tick makes it program a hardware timer, which in a virtual machine
 * costs more than the wake-up itself. On a single core every exchange blocks. So there, after enough blocks in a row
 * have succeeded to pay for one that fails, the time-out is longer than a tick.
 */
const BLOCK_PAST_TICK = 5;
const SUCCESSES_FOR_LONG_BLOCK = 256;
const LONGEST_POLL = 32;
const LONGEST_TICK = 256;

let listening = false;
let listeningSince = 0;
/** Whether the last notification came soon enough for a brief block to have caught it. */
let comesPromptly = false;
/** How many prompt notifications must pass before blocking is tried again. It doubles with each block in vain. */
let backOff = 0;
let promptCount = 0;
let successes = 0;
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

/**
 * Waking through the event loop costs twice as much as waking a blocked thread. So while notifications keep coming
 * promptly, a thread that may block does so for a moment. Gives true if one came. None can come when the waker is
 * another promise of this same thread, hence the back-off.
 */
export function blockBriefly(): boolean {
  if (!(comesPromptly && canBlock)) return false;
  const timeout = successes >= SUCCESSES_FOR_LONG_BLOCK && hasOneCore() ? BLOCK_PAST_TICK : BRIEF_BLOCK;
  comesPromptly = Atomics.wait(i32, notifiedIndex(), 0, timeout) !== "timed-out";
  successes = comesPromptly ? successes + 1 : 0;
  backOff = comesPromptly ? 0 : (2 * backOff + 1) & 1023;
  promptCount = 0;
  return comesPromptly;
}

/**
 * A worker in WebKit that is notified just as its event loop goes to sleep sleeps on, and its `Atomics.waitAsync`
 * resolves only after some other event. So there a timer keeps firing while the thread listens.
 */
function missesNotifications(): boolean {
  return isWebKit && canBlock;
}

function keepTicking(pause: number): void {
  ticker = setTimeout(keepTicking, pause, Math.min(2 * pause, LONGEST_TICK));
}

/** Calls `listener` from the event loop at the next notification, unless that has been arranged already. */
export function onNextNotification(listener: () => void): void {
  paceCollection();
  if (listening) return;
  listening = true;
  listeningSince = now();
  const notified = (): void => {
    listening = false;
    if (missesNotifications()) clearTimeout(ticker);
    comesPromptly = now() - listeningSince < BRIEF_BLOCK && ++promptCount >= backOff;
    listener();
  };
  if (Atomics.waitAsync) {
    const { async, value } = Atomics.waitAsync(i32, notifiedIndex(), 0);
    (async ? value : (overdue() ?? Promise.resolve())).then(notified);
    if (missesNotifications()) keepTicking(1);
  } else {
    setTimeout(notified, pollPause);
    pollPause = Math.min(2 * pollPause, LONGEST_POLL);
  }
}
