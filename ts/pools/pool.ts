import * as L from "../../assembly/layout.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { tokenOf } from "../codec/encode.js";
import { Context, type JobContext } from "../jobs/context.js";
import { isThenable, makeMailbox, refuseAll } from "../jobs/job-queue.js";
import { Desk, type JobOptions } from "../jobs/submitter.js";
import { newBox } from "../objects/box.js";
import { platform } from "../platform/index.js";
import type { ResourceLimits } from "../platform/types.js";
import { beginAsync, later } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import {
  checkFlag,
  checkFunction,
  checkInteger,
  checkLimit,
  checkName,
  checkOptions,
} from "../runtime/check.js";
import { ClosedError, DeadlockError, QueueFullError } from "../runtime/errors.js";
import { asyncDisposeKey, defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { myId, wasm } from "../runtime/instance.js";
import type { AsyncWaitOptions, WaitOptions } from "../runtime/wait.js";
import { consumeRich, richWith } from "../threads/attachments.js";
import { abnormalExit, isSettled, outcomeOf } from "../threads/outcome.js";
import { type Source, specOf, workerMakerOf } from "../threads/source.js";
import { finishBeforeExit } from "../threads/supervisor-port.js";
import { checkWorkerOptions } from "../threads/worker-options.js";
import { type MapOptions, mapJobs } from "./map.js";
import { mindPool } from "./minder.js";
import { endWait, mind } from "./minding.js";
import { nextFrom, type PoolParts, report } from "./parts.js";
import type { Staffing } from "./staffing.js";
import { PoolWorker } from "./worker.js";

export interface PoolOptions extends NameOption {
  /** Default: the number of cores. */
  workerCount?: number;
  /** How many jobs may wait beyond one for each worker. Default: Infinity. */
  maxQueue?: number;
  /** Gets, in the thread that made the pool, the failures that no caller waits for. */
  onError?: (error: unknown) => void;
  resourceLimits?: ResourceLimits;
}

export interface PoolStats {
  workerCount: number;
  queued: number;
  running: number;
  completed: number;
  /** Those that threw, were lost, or were refused or cancelled while queued. */
  failed: number;
}

export interface StopOptions {
  /** False rejects the queued jobs rather than running them. Default: true. */
  drain?: boolean;
}

/** Threads that take jobs from one shared queue. Any thread may submit. */
export class Pool<Job = unknown, Result = unknown> extends Named {
  private opened: Desk | undefined = undefined;

  private get desk(): Desk {
    this.opened ??= new Desk(this, this.$meta<PoolParts>().jobs.$at);
    return this.opened;
  }

  /** The worker that this thread is, if it is one of this pool's. */
  private get $worker(): PoolWorker | undefined {
    const { current } = PoolWorker;
    return current && current.jobs === this.$meta<PoolParts>().jobs.$at ? current : undefined;
  }

  /** What the pool's function gives for the job, or throws. */
  run(job: Job, options?: AsyncWaitOptions & JobOptions): Promise<Result> {
    try {
      const worker = this.$worker;
      const call = this.desk.call(job, options);
      return (worker ? worker.awaitOwn(call) : call) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** In one of the pool's own workers, which could do nothing else meanwhile, this runs the job on the spot. */
  runSync(job: Job, options?: WaitOptions & JobOptions): Result {
    const worker = this.$worker;
    if (!worker) return this.desk.callSync(job, options) as Result;
    beginSync(options);
    const result = worker.body(
      typeof job === "number" ? job : consumeRich(tokenOf(job, richWith(options?.transfer))),
      new Context(0),
    );
    if (!isThenable(result)) return result as Result;
    result.then(undefined, (error) => report(this, error));
    throw new DeadlockError(
      `A worker of ${this.$title()} cannot block on an async job of that pool: await run()`,
    );
  }

  /** Submits a job without waiting for it. If it fails, the error goes to `onError`, or is printed. */
  push(job: Job, options?: Pick<JobOptions, "transfer">): void {
    this.desk.submit(job, false, checkOptions(options).transfer);
    finishBeforeExit();
  }

  /** The results in order. It reads at most two jobs a worker ahead; leaving early cancels those. */
  map(jobs: Iterable<Job> | AsyncIterable<Job>, options?: MapOptions): AsyncGenerator<Result, void> {
    const { arrivals, maxQueue } = this.$meta<PoolParts>();
    const ahead = arrivals.length + Math.min(arrivals.length, maxQueue);
    return mapJobs(jobs, ahead, options, (job, each) => this.run(job, each));
  }

  get stats(): PoolStats {
    return { workerCount: this.$meta<PoolParts>().arrivals.length, ...this.desk.count() };
  }

  private beginStop(options: StopOptions | undefined): void {
    if (checkFlag(options?.drain, "drain", true)) wasm.channel_close(this.$meta<PoolParts>().jobs.$at);
    else this.$refuseQueued();
  }

  /** Refuses new jobs, finishes the accepted ones, closes its actors and waits for the workers to end. */
  async stop(options?: StopOptions & AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    this.beginStop(options);
    await later(endWait(this), limits);
  }

  stopSync(options?: StopOptions & WaitOptions): void {
    const timeout = beginSync(options);
    if (this.$worker)
      throw new DeadlockError(`A worker of ${this.$title()} cannot wait for that pool to stop`);
    this.beginStop(options);
    block(endWait(this), timeout);
  }

  /** Stops the pool, then drops the handle. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  /** @internal */
  $refusal(code: number): Error {
    if (isSettled(this.$at)) return abnormalExit(`A worker of ${this.$title()}`, outcomeOf(this));
    if (code !== L.WAIT)
      return new ClosedError(
        `${this.$title()} was stopped${code === L.CLOSED ? "" : " before the job began"}`,
      );
    return new QueueFullError(
      `${this.$title()} has ${this.$meta<PoolParts>().maxQueue} jobs waiting, its maxQueue: try again later`,
    );
  }

  /** @internal `onError` hears of each pushed job; a print says it once. */
  $refuseQueued(): void {
    const { jobs, failures } = this.$meta<PoolParts>();
    let count = 0;
    refuseAll(jobs.$at, () => (failures || !count++) && report(this, this.$refusal(L.JOB_REFUSED)));
  }

  /** @internal */
  $mind(staffing: Staffing): Promise<void> {
    return mindPool(this as Pool, staffing);
  }

  /** @internal */
  override $printState(): string {
    const { workerCount, queued, running } = this.stats;
    return `${wasm.queue_closed(this.$meta<PoolParts>().jobs.$at) ? "Stopped, " : ""}${running} of ${workerCount} running, ${queued} queued`;
  }
}

Pool.prototype[asyncDisposeKey] = async function (this: Pool): Promise<void> {
  if (this.$at) await this.stop();
  this.dispose();
};

defineHandle(Type.Pool, "POOL", Pool);

async function hear(failures: Channel, onError: (error: unknown) => void): Promise<void> {
  for (let error = await nextFrom(failures); error !== END; error = await nextFrom(failures)) {
    // All that are there are passed on at once, so that they come before the end of a stop().
    for (; error !== END; error = failures.tryRecv(END))
      Promise.resolve([error]).then(([each]) => onError(each));
  }
  failures.dispose();
}

export function makePool<Job = unknown, Result = unknown>(
  source: Source<[job: Job, context: JobContext], Result>,
  options?: PoolOptions,
): Pool<Job, Awaited<Result>> {
  const spec = specOf(source, "pool");
  const {
    name,
    workerCount = platform.cores(),
    maxQueue = Infinity,
    onError,
    resourceLimits,
  } = checkOptions(options);
  checkName(name);
  checkInteger(workerCount, "workerCount", 1, L.MAX_THREADS - 1);
  checkLimit(maxQueue, "maxQueue");
  const workerOptions = checkWorkerOptions({ resourceLimits }, source);
  const failures = onError === undefined ? undefined : checkFunction(onError, "onError") && makeChannel();
  const jobs = makeMailbox(workerCount + maxQueue);
  const arrivals: PoolParts["arrivals"] = Array.from({ length: workerCount }, () => makeChannel());
  const parts: PoolParts = { name: name ?? undefined, jobs, maxQueue, arrivals, failures, maker: myId };
  const pool = new Pool<Job, Awaited<Result>>(newBox(0, parts, L.DATA + 8));
  for (const part of [jobs, ...arrivals]) part.dispose();
  const names = arrivals.map((_, index) => `${name ?? "pool"}-${index + 1}`);
  mind({ minded: pool, role: "pool", spec, names, workerOptions }, workerMakerOf(source));
  if (failures && onError) hear(failures, onError);
  return pool;
}
