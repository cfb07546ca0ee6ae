// The pool of one function.

import type { StatefulJobContext } from "../jobs/context.js";
import { DEFAULT_NAME } from "../jobs/names.js";
import type { JobOptions } from "../jobs/submitter.js";
import { finishBeforeExit } from "../requests/supervisor-port.js";
import { checkOptions } from "../runtime/check.js";
import { defineHandle, Type } from "../runtime/handle.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack } from "../runtime/stack.js";
import type { Source } from "../threads/source.js";
import type { AsyncWaitOptions, WaitOptions } from "../waiting/wait.js";
import { createPool } from "./create.js";
import { type MapOptions, mapJobs } from "./map.js";
import { POOL_KEYS, type PoolOptions } from "./options.js";
import { PoolBase } from "./pool-base.js";

/** Threads that run one function on jobs from a shared queue. Any thread may submit. */
export class Pool<Job = unknown, Result = unknown> extends PoolBase {
  /** What the pool's function gives for the job, or throws. */
  run(job: Job, options?: AsyncWaitOptions & JobOptions): Promise<Result> {
    return this.$run(job, options) as Promise<Result>;
  }

  /** In one of the pool's own workers, which could do nothing else meanwhile, this runs the job on the spot. */
  runSync(job: Job, options?: WaitOptions & JobOptions): Result {
    return this.$runSync(job, options) as Result;
  }

  /** Submits a job without waiting for it. If it fails, the error goes to `onError`, or is printed. */
  push(job: Job, options?: Pick<JobOptions, "transfer">): void {
    ensureStack();
    this.$submitter.submit(job, false, checkOptions(options).transfer);
    finishBeforeExit();
  }

  /** The jobs' results. It reads ahead twice as many jobs as can run at once; leaving early cancels those. */
  map(jobs: Iterable<Job> | AsyncIterable<Job>, options?: MapOptions): AsyncGenerator<Result, void> {
    return mapJobs(jobs, this.$readAhead, options, (job, each) => this.run(job, each));
  }

  /** @internal */
  $jobName(): string {
    return DEFAULT_NAME;
  }
}

defineHandle(Type.Pool, "POOL", Pool);

// biome-ignore-start lint/suspicious/noExplicitAny: once Job and Result are given, these two are not inferred
export function makePool<
  Job = unknown,
  Result = unknown,
  State = any,
  Args extends readonly unknown[] = any[],
>(
  source: Source<[job: Job, context: StatefulJobContext<State>], Result | PromiseLike<Result>>,
  options?: PoolOptions<State, Args>,
): Pool<Job, Awaited<Result>> {
  return createPool(Pool<Job, Awaited<Result>>, source, knownOptions(options, "makePool", POOL_KEYS));
}
// biome-ignore-end lint/suspicious/noExplicitAny: see above
