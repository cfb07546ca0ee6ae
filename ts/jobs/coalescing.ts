// Waking a caller for each result takes about as much processor time as a job of 20 µs, and when the workers fill
// every core, it takes that time from them. So a caller with a deep backlog of short jobs pauses between scans and
// collects many results at once, as a network card coalesces its interrupts. The backlog must be enough to keep the
// workers busy for several pauses, so a pause adds only a fraction to the time that each job has spent queued.

import { now } from "../runtime/instance.js";

export const PAUSE_MS = 1;

/** A pause pays only if it saves wake-ups. */
const LEAST_RESULTS_PER_PAUSE = 2;
/** For how many pauses the backlog must last. */
const LEAST_PAUSES = 3;
/** A timer of a millisecond may take 16 on Windows, and a whole second in a hidden page. */
const HAS_FINE_TIMERS = FOR_NODE && process.platform !== "win32";

/** Measures the rate at which a thread's results come, and decides from it whether to pause. */
export class Coalescing {
  /** When the present measurement began, or 0 while there is no backlog. */
  private since = 0;
  private results = 0;
  private resultsPerPause = 0;

  count(results: number): void {
    this.results += results;
  }

  /** `backlog` is how many of the thread's jobs have yet to start. The clock is read only if there are several. */
  shouldPause(backlog: number): boolean {
    if (!HAS_FINE_TIMERS || backlog < LEAST_PAUSES * LEAST_RESULTS_PER_PAUSE) {
      this.since = this.results = this.resultsPerPause = 0;
      return false;
    }
    const time = now();
    if (time - this.since >= PAUSE_MS) {
      this.resultsPerPause = this.since && (PAUSE_MS * this.results) / (time - this.since);
      this.since = time;
      this.results = 0;
    }
    return this.resultsPerPause >= LEAST_RESULTS_PER_PAUSE && backlog >= LEAST_PAUSES * this.resultsPerPause;
  }
}
