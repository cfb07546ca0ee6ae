// How a pool's worker waits for its next job.
//
// A worker with nothing else to do takes the job inside its wait, and each new job wakes only one such worker. A worker
// that has async jobs running, or hosts actors, is woken for every job and takes it afterwards. If it has jobs running
// it first looks for an idle worker, and leaves the job to that one.

import * as L from "../../assembly/layout.js";
import type { JobQueue } from "../jobs/job-queue.js";
import { arrivalWait, TRY_AGAIN, takeWait } from "../jobs/runner.js";
import { wasm } from "../runtime/instance.js";
import { onLimit, Task } from "../waiting/async-wait.js";
import { isInterrupted, PENDING, type Wait } from "../waiting/wait.js";
import { type PoolHandle, partsOf } from "./shared.js";

/** How long a busy worker leaves a job to an idle one, which may be held up by a timer or an actor of its own. */
const LONGEST_DEFERRAL_MS = 100;
/** The longest that a worker lets its caller get ahead, in nanoseconds. */
const LONGEST_LAG = 10_000;

/** Its methods give a job, or else WAIT, CLOSED, TIMED_OUT or TRY_AGAIN. */
export class JobSource {
  private readonly queue: JobQueue;
  private readonly queueAt: number;
  /** Only workers that may run several jobs at once need to know which of them are idle. */
  private readonly tracksIdleness: boolean;
  private readonly whileIdle: Wait<number>;
  private readonly whileBusy: Wait<number>;
  private task: Task<number> | undefined = undefined;
  private isMarkedIdle = false;
  /** False from when an idle worker has left a job waiting, until this one has emptied the queue. */
  private mayDefer = true;

  /** How many jobs it last found in a row. */
  private streak = 0;
  /** How many were queued when it last looked, and how many of those it has yet to run. */
  private backlog = 0;
  private backlogLeft = 0;

  constructor(
    private readonly pool: PoolHandle,
    private readonly index: number,
  ) {
    const { queue, concurrency } = partsOf(pool);
    this.queue = queue;
    this.queueAt = queue.$live();
    this.tracksIdleness = concurrency > 1;
    this.whileIdle = { ...takeWait(queue), wakeOne: true, pace: 0 };
    this.whileBusy = arrivalWait(queue);
  }

  /** The worker becomes ready and idle in one step, or a busy one could take a job that comes after `ready()`. */
  markReady(): void {
    this.isMarkedIdle = this.tracksIdleness;
    this.pool.$markWorker(this.index, this.tracksIdleness ? L.WORKER_IDLE : L.WORKER_READY);
  }

  /** Tells the pool's other workers whether this one has no job running. */
  markIdle(idle: boolean): void {
    if (!this.tracksIdleness || idle === this.isMarkedIdle) return;
    this.isMarkedIdle = idle;
    wasm.workers_mark_idle(this.pool.$at, this.index, this.queueAt, idle);
  }

  take(): number {
    return wasm.job_take(this.queueAt);
  }

  /** For a worker that has jobs running. */
  takeOrDefer(): number | Promise<number> {
    if (!this.queue.hasJob) return this.queue.isDrained ? L.CLOSED : L.WAIT;
    // A worker that is being killed for one of its jobs stops here, rather than take another to die with it.
    isInterrupted();
    if (!(this.tracksIdleness && this.mayDefer)) return this.take();
    const job = wasm.workers_take_unless_idle(this.pool.$at, this.queueAt);
    return job === L.WAIT ? this.defer() : job;
  }

  /**
   * For after the `count`th job in a row. A worker that has caught up with a stream of jobs would follow its caller job
   * by job, and the two would fight for each cache line. So once it has run the jobs that it last saw queued, it lets
   * the caller get ahead, for less time than those took to submit.
   */
  pace(count: number): void {
    this.streak = count;
    if (count === 1 || --this.backlogLeft > 0) return;
    wasm.wait_relax(Math.min(100 * this.backlog, LONGEST_LAG));
    this.backlogLeft = this.backlog = wasm.queue_size(this.queueAt);
  }

  /** For an empty queue, in a worker that has no other work. */
  waitWhileIdle(timeout: number): Promise<number> {
    this.mayDefer = true;
    // After a stream of jobs it lets the caller get ahead here too.
    this.whileIdle.pace = this.streak > 1 ? Math.min(500 * this.streak, LONGEST_LAG) : 0;
    return this.waitFor(this.whileIdle, timeout);
  }

  /** For an empty queue, in a worker that has other work. This never gives a job. */
  waitWhileBusy(): Promise<number> {
    this.mayDefer = true;
    return this.waitFor(this.whileBusy, Infinity);
  }

  /** Ends the pending wait, if any, with TRY_AGAIN. */
  cancelWait(): void {
    this.task?.giveUp(TRY_AGAIN);
  }

  private waitFor(wait: Wait<number>, timeout: number): Promise<number> {
    return new Promise((resolve) => {
      const task = new Task(wait, resolve, resolve as (code: unknown) => void);
      this.task = task;
      if (timeout < Infinity)
        task.cleanUp = onLimit({ timeout, signal: undefined }, () => task.giveUp(L.TIMED_OUT));
    });
  }

  /** Leaves the first queued job to an idle worker, and waits until it has been taken. */
  private async defer(): Promise<number> {
    const { queue } = this;
    const { started } = queue;
    if (!queue.hasJob) return TRY_AGAIN;
    const isOver = (): boolean => queue.started !== started || !this.pool.$countWorkers(L.WORKER_IDLE);
    const attempt = (): number | typeof PENDING => (isOver() ? TRY_AGAIN : PENDING);
    const result = await this.waitFor({ ...this.whileBusy, attempt }, LONGEST_DEFERRAL_MS);
    if (result === L.TIMED_OUT && !isOver()) this.mayDefer = false;
    return TRY_AGAIN;
  }
}
