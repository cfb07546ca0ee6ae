// What a running job can learn about itself.

import * as L from "../../assembly/layout.js";
import { i32, wasm } from "../runtime/instance.js";
import { ignore } from "../supervised/background.js";
import { Task } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";

/** The second argument of a pool's function. */
export interface JobContext {
  /** Aborts when the caller times out or aborts. `aborted` turns true even in a busy loop. */
  readonly signal: AbortSignal;
}

/** The context together with what the pool's `setup` gave in this worker. */
export interface StatefulJobContext<State = unknown> extends JobContext {
  readonly state: State;
}

/** @internal The signal is made only for jobs that ask for it. */
export class Context implements StatefulJobContext {
  private $signal: AbortSignal | undefined = undefined;
  private $isAsync = false;
  /** Decides in place of the caller's abort, for a job that has more reasons to stop than that. */
  $abortsIf: (() => boolean) | undefined = undefined;
  private $abortWatcher: Task<undefined> | undefined = undefined;

  /** `$job` is 0 once the job has ended, and for one that runs on the spot, outside the queue. */
  constructor(
    private $job: number,
    readonly state: unknown,
    public $selector = i32[($job + L.JOB_SELECTOR) >> 2],
  ) {}

  private get $isAborted(): boolean {
    if (this.$abortsIf) return this.$abortsIf();
    return this.$job !== 0 && (wasm.job_state(this.$job) & L.JOB_ABORTED) !== 0;
  }

  /** Whether nobody waits for the result: the job was pushed, or its caller has given up or died. */
  get $unwanted(): boolean {
    return this.$job !== 0 && (wasm.job_state(this.$job) & (L.JOB_WANTED | L.JOB_ABORTED)) !== L.JOB_WANTED;
  }

  /** The wait list that is woken when `$unwanted` turns true. A wait on it must end before the job does. */
  get $waiters(): number {
    return this.$job && this.$job + L.JOB_WAITERS;
  }

  /** Has reports and metrics know the job by the name at that address; see names.ts. */
  $setName(address: number): void {
    this.$selector = address;
    if (this.$job) Atomics.store(i32, (this.$job + L.JOB_SELECTOR) >> 2, address);
  }

  /** While a job is paused for its caller, it does not keep the process alive. */
  $setPaused(paused: boolean): void {
    if (this.$job) wasm.job_pause(this.$job, paused);
  }

  get signal(): AbortSignal {
    if (this.$signal) return this.$signal;
    const controller = new AbortController();
    const { signal } = controller;
    let aborted = false;
    const check = (): boolean => {
      if (!aborted && this.$isAborted) {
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
    this.$signal = signal;
    if (this.$isAsync) this.$watchForAbort(signal);
    return signal;
  }

  private $watchForAbort(signal: AbortSignal): void {
    if (!this.$job) return;
    const attempt = (): undefined | typeof PENDING => (this.$isAborted ? undefined : PENDING);
    // Reading `aborted` runs the signal's listeners. They are the user's code, so they run after the wait.
    const fire = (): unknown => Promise.resolve().then(() => signal.aborted);
    this.$abortWatcher = new Task(
      { subject: "an abort", lists: [this.$waiters], background: true, attempt },
      fire,
      ignore,
    );
  }

  /** The job has given a promise, so from now on an abort must be noticed without being asked about. */
  $suspend(): void {
    this.$isAsync = true;
    if (this.$signal) this.$watchForAbort(this.$signal);
  }

  $end(): void {
    this.$job = 0;
    this.$abortWatcher?.giveUp(undefined);
  }
}

let current: Context | undefined;

/** @internal Calls `body(input, context)`, during which `currentJob()` is that context. */
export function inJob<Input, Result>(
  context: Context,
  body: (input: Input, context: Context) => Result,
  input?: Input,
): Result {
  const outer = current;
  current = context;
  try {
    return body(input as Input, context);
  } finally {
    current = outer;
  }
}

/** @internal Calls `body(...args)`, during which `currentJob()` is undefined. */
export function outsideJob(body: (...args: unknown[]) => unknown, args: unknown[]): unknown {
  const outer = current;
  current = undefined;
  try {
    return body(...args);
  } finally {
    current = outer;
  }
}

/** In a pool's job, until its first `await`: that job's signal and its worker's state. Else undefined. */
export function currentJob<State = unknown>(): StatefulJobContext<State> | undefined {
  return current as StatefulJobContext<State> | undefined;
}
