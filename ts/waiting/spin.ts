// How long a wait spins before it sleeps. Sleeping and waking cost tens of microseconds, so every wait spins briefly.
// Spinning for longer can save the sleep. But if it fails it has wasted a core, and on a busy machine the very one that
// the other thread needs. So a thread has a budget, its `credit`, and spins for long only while that is positive. Long
// spins spend it. Each spin that succeeds earns some, and so does a small share of the time that passes.
//
// Times are in milliseconds.

import { platform } from "../platform/index.js";
import { now, wasm } from "../runtime/instance.js";

/** Long enough for an answer from a thread that is spinning too, which is how both get out of sleeping. */
const BRIEF = 0.004;
const LONG = 0.25;
/** The credit for a spin that succeeds, and so saves a sleep. */
const SAVED = 0.01;
/** A sleep and a wake-up take about this long, so a spin that succeeds sooner has wasted nothing. */
const REFUNDED = 0.05;
/** The shares of all elapsed time, and of time spent in a parallel loop, that become credit. */
const SHARE = 0.01;
const SHARE_OF_LOOP = 0.5;
const MOST_CREDIT = 1;

let credit = 0;
let checked = 0;
let began = 0;
let limit = 0;
let effort = 0;
let cores = 0;

export function hasOneCore(): boolean {
  cores ||= platform.cores();
  return cores === 1;
}

/** False on a single core, where nothing can happen while this thread spins. */
export function canSpin(): boolean {
  return !hasOneCore();
}

export function beginSpin(): boolean {
  effort = limit = 0;
  return canSpin();
}

function check(): boolean {
  const time = now();
  const elapsed = time - checked;
  checked = time;
  effort = 0;
  if (!limit) {
    began = time;
    credit = Math.min(credit + SHARE * elapsed, MOST_CREDIT);
    limit = credit > 0 ? LONG : BRIEF;
  } else if (limit === LONG && time - began > BRIEF) credit -= Math.min(elapsed, LONG);
  return time - began < limit;
}

/** Pauses for about `pace` nanoseconds. False when it is time to sleep instead. */
export function spin(pace: number): boolean {
  // The clock is read about once a microsecond.
  if (effort > 800 && !check()) return false;
  effort += pace + 40;
  if (pace) wasm.wait_relax(pace);
  return true;
}

export function spinSucceeded(): void {
  if (credit >= MOST_CREDIT) return;
  credit += SAVED;
  if (limit === LONG) credit += Math.min(checked - began, REFUNDED);
}

/**
 * For a thread that has just spent `ms` on its share of a parallel loop. The other threads end theirs at about the
 * same time and the next loop often follows at once, so a sleep now would hold them all up.
 */
export function earnSpin(ms: number): void {
  credit = Math.min(credit + SHARE_OF_LOOP * ms, MOST_CREDIT);
}
