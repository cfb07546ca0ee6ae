import { refuse } from "../runtime/check.js";
import { type AsyncWaitOptions, signalOf, timeoutOf } from "../runtime/wait.js";

type Run<Job, Result> = (job: Job, options: AsyncWaitOptions) => Promise<Result>;

async function* results<Job, Result>(
  jobs: Iterable<Job> | AsyncIterable<Job>,
  ahead: number,
  options: AsyncWaitOptions | undefined,
  run: Run<Job, Result>,
): AsyncGenerator<Result, void> {
  const timeout = timeoutOf(options);
  const signal = signalOf(options);
  const source = (async function* () {
    yield* jobs;
  })();
  /** A controller each, since one signal warns of a leak when it has many listeners. */
  const calls: [Promise<Result>, AbortController][] = [];
  let wake: ((next?: IteratorResult<Job>) => void) | undefined;
  const cancel = (): void => {
    wake?.();
    for (const [, controller] of calls) controller.abort(signal?.reason);
  };
  let reading: Promise<IteratorResult<Job>> | undefined;
  let exhausted = false;
  let failure: { error: unknown } | undefined;
  signal?.addEventListener("abort", cancel);
  try {
    while (!exhausted || calls.length) {
      signalOf(options);
      if (!exhausted && calls.length < ahead) {
        reading ??= source.next().catch((error) => {
          failure = { error };
          return { done: true, value: undefined };
        });
        // A slow source must not hold back a result that is ready, or an abort.
        const next = await new Promise<IteratorResult<Job> | undefined>((resolve) => {
          wake = resolve;
          reading?.then(resolve);
          calls[0]?.[0].then(nothing, nothing).then(resolve);
        });
        signalOf(options);
        if (next) {
          reading = undefined;
          exhausted = next.done === true;
          if (exhausted) continue;
          const controller = new AbortController();
          const call = run(next.value, { timeout, signal: controller.signal });
          call.catch(nothing);
          calls.push([call, controller]);
          continue;
        }
      }
      const result = await calls[0][0];
      calls.shift();
      yield result;
    }
    if (failure) throw failure.error;
  } finally {
    signal?.removeEventListener("abort", cancel);
    cancel();
    const closed = source.return();
    if (reading) closed.catch(nothing);
    else await closed;
  }
}

function nothing(): undefined {}

/** Runs at most `ahead` jobs at once. `timeout` is for each job. */
export function mapInOrder<Job, Result>(
  jobs: Iterable<Job> | AsyncIterable<Job>,
  ahead: number,
  options: AsyncWaitOptions | undefined,
  run: Run<Job, Result>,
): AsyncGenerator<Result, void> {
  if (!(Symbol.iterator in Object(jobs) || Symbol.asyncIterator in Object(jobs)))
    refuse("The jobs", "an iterable", jobs);
  return results(jobs, ahead, options, run);
}
