// A clock that all threads share, in microseconds, for comparing the ages of their waits, deadlines and expiries.
//
// Threads' own clocks cannot be compared: in a browser or Bun each starts from the time of day at which its thread
// began, so they disagree once the system's clock has been set. Here a thread's own clock only measures how much
// time has passed. It adds an offset, which it raises whenever it finds itself behind G_CLOCK, the latest time that
// any thread has published. So, as with Lamport's clocks, what happens later never gets an earlier time.
//
// A thread starts from the last published time, which may be long past, and jumps forward when it meets a newer one.
// A wait can therefore seem older than it is, but never younger.

import { now } from "../env";
import { G_CLOCK } from "../layout";
import { cas64, read64 } from "../memory/access";

/** A smaller lag is put down to coarse clocks. Correcting it would let their ticks add up, and time run fast. */
const TOLERANCE: i64 = 1000;

let offset: i64 = 0;
let hasOffset = false;

/** For an instance that becomes another thread. */
export function resetClock(): void {
  hasOffset = false;
}

export function sharedTime(): i64 {
  // In this order, a pause between the two readings cannot make the offset too large.
  const latest = <i64>read64(G_CLOCK);
  const own = <i64>(now() * 1000);
  if (!hasOffset || own + offset < latest - TOLERANCE) offset = latest - own;
  hasOffset = true;
  return max(own + offset, latest);
}

/** Publishes and gives the present time, which is above 0 and later than any published before. */
export function publishTime(): i64 {
  const time = sharedTime();
  while (true) {
    const latest = <i64>read64(G_CLOCK);
    const next = max(time, latest + 1);
    if (cas64(G_CLOCK, <u64>latest, <u64>next)) return next;
  }
}

/** The present time in milliseconds. It is published only if others would otherwise be left too far behind. */
export function clock_now(): f64 {
  const time = sharedTime();
  return <f64>(time - <i64>read64(G_CLOCK) > TOLERANCE ? publishTime() : time) / 1000;
}
