import * as L from "../../assembly/layout.js";
import { watch } from "../runtime/async-wait.js";
import { record, wasm } from "../runtime/instance.js";
import { PENDING } from "../runtime/wait.js";

/** The second argument of a pool's function. */
export interface JobContext {
  /** Aborts when the caller times out or aborts. `aborted` turns true even in a busy loop. */
  readonly signal: AbortSignal;
}

/** @internal The signal is made only for jobs that ask for it. */
export class Context implements JobContext {
  private made: AbortSignal | undefined = undefined;
  private awaited = false;

  /** `job` is 0 once it has ended. */
  constructor(private job: number) {}

  get signal(): AbortSignal {
    if (this.made) return this.made;
    const controller = new AbortController();
    const { signal } = controller;
    let aborted = false;
    const check = (): boolean => {
      if (!aborted && this.job && wasm.job_state(this.job) & L.JOB_ABORTED) {
        aborted = true;
        controller.abort();
      }
      // Deno's abort() asks this too, and does nothing if told that it is too late.
      return aborted && signal.reason !== undefined;
    };
    Object.defineProperties(signal, {
      aborted: { get: check },
      throwIfAborted: {
        value() {
          if (check()) throw signal.reason;
        },
      },
    });
    this.made = signal;
    if (this.awaited) this.listen(signal);
    return signal;
  }

  /** Listeners are the user's code, so they run after the wait and not inside it. */
  private async listen(signal: AbortSignal): Promise<boolean> {
    const isOver = (): boolean => !this.job || (wasm.job_state(this.job) & L.JOB_ABORTED) !== 0;
    await watch("an abort", record + L.R_REPLIES, () => (isOver() ? undefined : PENDING));
    return signal.aborted;
  }

  /** The job has given a promise, so an abort must be noticed without being asked about. */
  suspend(): void {
    this.awaited = true;
    if (this.made) this.listen(this.made);
  }

  end(): void {
    this.job = 0;
    if (this.awaited && this.made) wasm.wake_all(record + L.R_REPLIES);
  }
}
