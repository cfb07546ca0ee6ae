// How every wait spins before it sleeps. It looks again after pauses that grow by a quarter, since each look takes a cache line
// from the thread that it waits for.
//
// Sleeping and waking cost tens of microseconds, so a spin of about that length can pay. But one that fails has wasted a
// core, and on a busy machine the very one that the other thread needs. So the long spins back off too: after each one
// that did not pay, twice as many of the thread's waits spin only briefly.

import { basics } from "../platform/basics.js";
import { now, wasm } from "../runtime/instance.js";

/** In steps of `wait_relax`, which take about a nanosecond. */
const FIRST_PAUSE = 32;
const LONGEST_PAUSE = 2048;
/** Most spins end before the pauses are this long, and so never read the clock. */
const TIMED_PAUSE = 256;
/** Long enough for an answer from a thread that is spinning too. */
const BRIEF_SPIN_MS = 0.004;
/** Long enough for an answer from a thread that has to wake up first, which is how both get out of sleeping. */
const LONG_SPIN_MS = 0.1;
const MOST_BRIEF_SPINS = 255;

/** How many waits spin briefly between two long spins, and how many of those are left. */
let briefSpins = 0;
let briefSpinsLeft = 0;
let cores = 0;

/** False on a single core, where nothing can happen while this thread spins. */
export function canSpin(): boolean {
  cores ||= basics.cores();
  return cores > 1;
}

/** The spinning of one wait. */
export class Backoff {
  private pause: number;
  private began = 0;
  private elapsed = 0;

  /** An `unhurried` wait starts with the longest pause; see `Wait`. */
  constructor(unhurried = false) {
    this.pause = unhurried ? LONGEST_PAUSE : FIRST_PAUSE;
  }

  /** Pauses before the next look. False when it is time to sleep instead. */
  spin(): boolean {
    if (!canSpin()) return false;
    if (this.pause >= TIMED_PAUSE) {
      const time = now();
      this.began ||= time;
      this.elapsed = time - this.began;
      if (this.elapsed >= (briefSpinsLeft ? BRIEF_SPIN_MS : LONG_SPIN_MS)) {
        this.noteWaste();
        return false;
      }
    }
    wasm.wait_relax(this.pause);
    this.pause = Math.min(this.pause + (this.pause >> 2), LONGEST_PAUSE);
    return true;
  }

  /** For when a look has ended the wait. If that took most of a long spin, a sleep would have cost less. */
  succeeded(): void {
    if (this.elapsed > LONG_SPIN_MS / 2) this.noteWaste();
    else briefSpins = briefSpinsLeft = 0;
  }

  private noteWaste(): void {
    if (briefSpinsLeft) briefSpinsLeft--;
    else briefSpinsLeft = briefSpins = Math.min(2 * briefSpins + 1, MOST_BRIEF_SPINS);
  }
}
