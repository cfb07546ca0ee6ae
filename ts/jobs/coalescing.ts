// Waking a caller for each result takes about as much processor time as a job of 20 µs, and when the workers fill
// every core, it takes that time from them. So a caller with a deep backlog of short jobs pauses between scans and
// collects many results at once, as a network card coalesces its interrupts. The backlog must be enough to keep the
// workers busy for twice the pause, so they never run dry, and a result waits for less time than its job was queued.

import { now } from "../runtime/instance.js";

const LONGEST_PAUSE_MS = 2;
/** A pause pays only if it saves wake-ups. */
const LEAST_RESULTS_PER_MS = 2;
/** For how many pauses the backlog must last. */
const LEAST_PAUSES = 2;
/** A timer of a millisecond may take 16 on Windows, and a whole second in a hidden page. */
const HAS_FINE_TIMERS = FOR_NODE && process.platform !== "win32";

/** Measures the rate at which a thread's results come, and decides from it whether to pause. */
export class Coalescing {
  /** When the present measurement began, or 0 while there is no backlog. */
  private since = 0;
  private results = 0;
  private resultsPerMs = 0;

  count(results: number): void {
    this.results += results;
  }

  /**
   * How many whole milliseconds to pause for, which may be none. `backlog` is how many of the thread's jobs have yet
   * to start. The clock is read only if there are several.
   */
  pauseFor(backlog: number): number {
    if (!HAS_FINE_TIMERS || backlog < LEAST_PAUSES * LEAST_RESULTS_PER_MS) {
      this.since = this.results = this.resultsPerMs = 0;
      return 0;
    }
    const time = now();
    if (time - this.since >= 1) {
      this.resultsPerMs = this.since && this.results / (time - this.since);
      this.since = time;
      this.results = 0;
    }
    if (this.resultsPerMs < LEAST_RESULTS_PER_MS) return 0;
    return Math.min(Math.floor(backlog / this.resultsPerMs / LEAST_PAUSES), LONGEST_PAUSE_MS);
  }
}
