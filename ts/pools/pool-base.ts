// What every kind of pool has: submitting to it, watching it and ending it.

import * as L from "../../assembly/layout.js";
import { DEFAULT_NAME } from "../jobs/names.js";
import { type CallOptions, type JobOptions, Submitter } from "../jobs/submitter.js";
import { cellVersion, readCell } from "../objects/cell.js";
import { checkFlag } from "../runtime/check.js";
import { ClosedError, DeadlockError, QueueFullError } from "../runtime/errors.js";
import { asyncDisposeKey } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { Supervised } from "../supervised/supervised.js";
import { blockOnWorkers } from "../supervised/worker-launcher.js";
import { abnormalExit, isSettled, type Outcome, outcomeOf } from "../threads/outcome.js";
import { load, type Spec } from "../threads/source.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { jobsOf, metricsOf, type PoolMetrics, type RunningJob } from "./metrics.js";
import { runOnTheSpot } from "./on-the-spot.js";
import { closePool, partsOf, rejectQueuedJobs, unnamedOf } from "./shared.js";
import { currentWorker, type JobFunction, type PoolWorker } from "./worker.js";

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
  drain?: boolean | undefined;
}

/** Bounds the read-ahead of `map` when `concurrencyPerWorker` does not. */
const MOST_READ_AHEAD = 2 ** 16;

/** Threads that take jobs from one shared queue. Any thread may submit. */
export abstract class PoolBase extends Supervised {
  /** @internal */ declare $local: Submitter | undefined;

  /** @internal */
  get $submitter(): Submitter {
    this.$local ??= new Submitter(this, partsOf(this).queue, unnamedOf(this));
    return this.$local;
  }

  /** @internal The name of all its jobs, unless they have their own. */
  get $onlyName(): string | undefined {
    return DEFAULT_NAME;
  }

  /** @internal The worker that this thread is, if it is one of this pool's. */
  get $worker(): PoolWorker | undefined {
    return currentWorker && currentWorker.pool.$at === this.$live() ? currentWorker : undefined;
  }

  /** @internal How many jobs keep every worker busy and have the next ones waiting. */
  get $readAhead(): number {
    const { actorChannels, concurrency, maxQueue } = partsOf(this);
    const running = actorChannels.length * concurrency;
    return Math.min(running + Math.min(running, maxQueue), MOST_READ_AHEAD);
  }

  /** @internal In each worker: makes the function that runs the jobs. */
  $load(spec: Spec): JobFunction | Promise<JobFunction> {
    return load(spec);
  }

  /** @internal `selector` reaches the job as `context.$selector`. */
  $run(job: unknown, options: CallOptions | undefined, selector = 0): Promise<unknown> {
    try {
      const worker = this.$worker;
      const call = this.$submitter.call(job, options, selector);
      return worker ? worker.awaitSubJob(call) : call;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** @internal One of the pool's own workers runs the job on the spot, since it might be the only one. */
  $runSync(job: unknown, options: (WaitOptions & JobOptions) | undefined, selector = 0): unknown {
    const worker = this.$worker;
    if (!worker) return this.$submitter.callSync(job, options, selector);
    return runOnTheSpot(worker, job, options, selector || this.$submitter.selectorFor(job));
  }

  get stats(): PoolStats {
    const { actorChannels, queue } = partsOf(this);
    return { workerCount: actorChannels.length, ...queue.counts() };
  }

  /** The jobs that are running now. It needs no help from the workers. */
  jobs(): RunningJob[] {
    ensureStack();
    return jobsOf(this, this.$onlyName);
  }

  /** The counts and times of the jobs that have ended. The pool must have been made with `metrics: true`. */
  metrics(): PoolMetrics {
    ensureStack();
    return metricsOf(this);
  }

  /** How many workers it has now, including those that are starting or ending. */
  get liveWorkers(): number {
    return this.$countWorkers(~(L.WORKER_VACANT | L.WORKER_BACKING_OFF));
  }

  private $readyWait(): Wait<void> {
    // The handle may be disposed of during the wait, so that uses addresses.
    const at = this.$live();
    const title = this.$title();
    const { queue, failedStart } = partsOf(this);
    const [queueAt, failedStartAt] = [queue.$at, failedStart.$at];
    const failures = (): number => readCell(failedStartAt + L.CELL, () => cellVersion);
    const failuresBefore = failures();
    const thrownIn = (object: number): unknown => {
      const outcome = withReserve(() => readCell<Outcome>(object + L.CELL), "failure");
      return outcome.cause ?? abnormalExit(`A worker of ${title}`, outcome);
    };
    const attempt = (): undefined | typeof PENDING => {
      // A failure is recorded before the slot changes or the queue closes, so those are read first.
      const awaited = wasm.workers_count(at, L.WORKER_BACKING_OFF | L.WORKER_STARTING | L.WORKER_LEAVING);
      const closed = wasm.queue_closed(queueAt);
      if (isSettled(at)) throw thrownIn(at);
      if (failures() !== failuresBefore) throw thrownIn(failedStartAt);
      if (closed) throw new ClosedError(`${title} was stopped, and will never be ready`);
      return awaited ? PENDING : undefined;
    };
    // Waits with one key queue up behind each other, so this one must differ from that of `$endWait`.
    return { subject: this, lists: [this.$waiters], key: failedStartAt, attempt };
  }

  /** Waits until the workers that are starting have loaded and set up. Throws what a failed start threw. */
  async ready(options?: AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    const wait = this.$readyWait();
    if (wait.attempt() === PENDING) await waitAsync(wait, limits);
  }

  readySync(options?: WaitOptions): void {
    const timeout = beginSync(options);
    blockOnWorkers(this.$readyWait(), timeout);
  }

  private $beginStop(options: StopOptions | undefined): void {
    const drain = checkFlag(options?.drain, "drain", true);
    closePool(this);
    if (!drain) rejectQueuedJobs(this);
  }

  /**
   * Refuses new jobs, finishes the accepted ones, closes its actors and waits for the workers to end. One of
   * its own workers would wait for itself, so there it resolves once the pool is closed.
   */
  async stop(options?: StopOptions & AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    this.$beginStop(options);
    if (this.$worker) return;
    await waitAsync(this.$endWait(), limits);
    await this.$local?.answered();
  }

  stopSync(options?: StopOptions & WaitOptions): void {
    const timeout = beginSync(options);
    if (this.$worker)
      throw new DeadlockError(`A worker of ${this.$title()} cannot wait for that pool to stop`);
    this.$beginStop(options);
    blockOnWorkers(this.$endWait(), timeout);
  }

  /** Kills the workers now, with no teardown, and fails every unfinished job. Resolves when they are dead. */
  destroy(options?: AsyncWaitOptions): Promise<void> {
    return this.$destroy(options, () => this.$beginStop({ drain: false }));
  }

  /** Stops the pool, then drops the handle. */
  declare [Symbol.asyncDispose]: () => Promise<void>;

  /** @internal */
  $refusal(code: number): Error {
    if (isSettled(this.$at)) return abnormalExit(`A worker of ${this.$title()}`, outcomeOf(this));
    if (code === L.WAIT) {
      return new QueueFullError(
        `${this.$title()} has ${partsOf(this).maxQueue} jobs waiting, its maxQueue: try again later`,
      );
    }
    const when = code === L.CLOSED ? "" : " before the job began";
    return new ClosedError(`${this.$title()} was ${this.$isDestroyed ? "destroyed" : "stopped"}${when}`);
  }

  /** @internal */
  override $printState(): string {
    const { workerCount, queued, running } = this.stats;
    const { queue, concurrency } = partsOf(this);
    return `${queue.isClosed ? "Stopped, " : ""}${running} of ${workerCount * concurrency} running, ${queued} queued`;
  }
}

/** @internal */
export async function stopAndDispose(this: Pick<PoolBase, "$at" | "stop" | "dispose">): Promise<void> {
  if (this.$at) await this.stop();
  this.dispose();
}

PoolBase.prototype[asyncDisposeKey] = stopAndDispose;
