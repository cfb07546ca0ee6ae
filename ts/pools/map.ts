// `pool.map`: keeps a bounded number of jobs from an iterable in the pool, and gives their results.

import { runTimeoutOf } from "../jobs/submitter.js";
import { checkFlag, refuse } from "../runtime/check.js";
import { ignore } from "../supervised/background.js";
import { type AsyncWaitOptions, signalOf, timeoutOf } from "../waiting/wait.js";

/** `timeout` is for each job; `signal` is for the whole map. */
export interface MapOptions extends AsyncWaitOptions {
  /** False gives the results as they come. Default: true, the order of the jobs. */
  ordered?: boolean | undefined;
  /** For each job: as `timeout`, but counted from when it starts to run. */
  runTimeout?: number | undefined;
  /** Whether a running job that times out or is cancelled has its worker killed. Default: false. */
  kill?: boolean | undefined;
}

type Jobs<Job> = Iterable<Job> | AsyncIterable<Job>;
type Run<Job, Result> = (job: Job, options: Omit<MapOptions, "ordered">) => Promise<Result>;

interface Call<Result> {
  promise: Promise<Result>;
  /** Each call has its own, so that `stop` can choose the order in which they are cancelled. */
  controller: AbortController;
  settled: boolean;
}

/** In WebKit a web stream is not iterable. */
function isWebStream(jobs: unknown): jobs is ReadableStream {
  return typeof ReadableStream === "function" && jobs instanceof ReadableStream;
}

/**
 * A source must be asked to return directly: an async generator around it would hold that request back until
 * the pending read had taken a value. A web stream's own iterator does the same, so its reader is used.
 */
function iteratorOf<Job>(jobs: Jobs<Job>): AsyncIterator<Job> {
  if (isWebStream(jobs)) {
    const reader = jobs.getReader();
    const end = (): IteratorResult<Job> => {
      reader.releaseLock();
      return { done: true, value: undefined };
    };
    return {
      next: () => reader.read().then((next) => (next.done ? end() : next)),
      return: () => reader.cancel().then(end),
    };
  }
  if (Symbol.asyncIterator in Object(jobs)) return (jobs as AsyncIterable<Job>)[Symbol.asyncIterator]();
  return (async function* () {
    yield* jobs;
  })();
}

/** @internal Has at most `ahead` jobs whose results have not been taken. */
export function mapJobs<Job, Result>(
  jobs: Jobs<Job>,
  ahead: number,
  options: MapOptions | undefined,
  run: Run<Job, Result>,
): AsyncGenerator<Result, void> {
  if (!(Symbol.iterator in Object(jobs) || Symbol.asyncIterator in Object(jobs) || isWebStream(jobs)))
    refuse("The jobs", "an iterable", jobs);

  /** In the order of the jobs. */
  const calls = new Set<Call<Result>>();
  let source: AsyncIterator<Job> | undefined;
  let reading = false;
  let exhausted = false;
  let failure: { error: unknown } | undefined;
  let stopped = false;
  let sourceClosed: Promise<unknown> | undefined;
  let wake = ignore;

  /** Cancels the calls and closes the source, without waiting for the consumer to ask for another result. */
  function stop(reason?: unknown): void {
    if (stopped) return;
    stopped = true;
    // The newest go first, so that no worker freed by one cancellation starts a job that is next to be cancelled.
    for (const call of [...calls].reverse()) call.controller.abort(reason);
    if (!exhausted) {
      const closed = (async () => source?.return?.())();
      closed.catch(ignore);
      // A source that cannot cancel its pending read might not answer for ever.
      if (!reading) sourceClosed = closed;
    }
    wake();
  }

  async function* results(): AsyncGenerator<Result, void> {
    const timeout = timeoutOf(options);
    const signal = signalOf(options);
    const ordered = checkFlag(options?.ordered, "ordered", true);
    const kill = checkFlag(options?.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    /** When not `ordered`: the settled calls, in the order in which they settled. */
    const settled: Call<Result>[] = [];

    function submit(job: Job): void {
      const controller = new AbortController();
      const promise = run(job, { timeout, runTimeout, kill, signal: controller.signal });
      const call = { promise, controller, settled: false };
      const settle = (): void => {
        call.settled = true;
        if (!ordered) settled.push(call);
        wake();
      };
      calls.add(call);
      promise.then(settle, settle);
    }

    async function read(from: AsyncIterator<Job>): Promise<void> {
      reading = true;
      try {
        const next = await from.next();
        if (next.done) exhausted = true;
        else if (!stopped) submit(next.value);
      } catch (error) {
        failure = { error };
        exhausted = true;
      }
      reading = false;
      wake();
    }

    const abort = (): void => stop(signal?.reason);
    source = iteratorOf(jobs);
    signal?.addEventListener("abort", abort);
    try {
      while (!stopped && (!exhausted || calls.size)) {
        if (!exhausted && !reading && calls.size < ahead) read(source);
        const call = ordered ? calls.values().next().value : settled.shift();
        if (call?.settled) {
          yield call.promise;
          calls.delete(call);
        } else if (!stopped && (reading || calls.size)) {
          await new Promise<void>((resolve) => {
            wake = resolve;
          });
        }
      }
      signalOf(options);
      if (failure && !stopped) throw failure.error;
    } finally {
      signal?.removeEventListener("abort", abort);
      stop();
      await sourceClosed;
    }
  }

  // A generator queues `return` and `throw` behind a pending `next`, which may be waiting for the source.
  const generator = results();
  for (const method of ["return", "throw"] as const) {
    const original = generator[method].bind(generator);
    Object.defineProperty(generator, method, {
      value(argument: undefined) {
        stop();
        return original(argument);
      },
    });
  }
  return generator;
}
