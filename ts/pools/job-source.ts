// How a pool's worker waits for its next job.
//
// A worker with nothing else to do takes the job inside its wait, and each new job wakes only one such worker. A worker
// that has async jobs running, or hosts actors, is woken for every job and takes it afterwards. If it has jobs running
// it first looks for an idle worker, and leaves the job to that one, unless the supervisor finds the queue stalled.
//
// A spare worker is started when the queue has stalled, perhaps because the running jobs wait for a queued one. That is
// likeliest to be the newest, so a spare mostly takes from the back.

import * as L from "../../assembly/layout.js";
import type { JobQueue } from "../jobs/job-queue.js";
import { arrivalWait, TRY_AGAIN, takeWait } from "../jobs/runner.js";
import { wasm } from "../runtime/instance.js";
import { onLimit, Task } from "../waiting/async-wait.js";
import { isInterrupted, PENDING, type Wait } from "../waiting/wait.js";
import { type PoolHandle, partsOf } from "./shared.js";

/** A spare takes the oldest job in one of this many turns, so that newer ones cannot keep that waiting for ever. */
const SPARE_TURNS = 4;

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
  /** Which spare it is, counted from 0; negative for any other worker. */
  private readonly spare: number;
  private readonly startedBefore: number;
  /** How many jobs `take` has given, now and at the last wait. */
  private taken = 0;
  private takenBeforeWait = 0;

  constructor(
    private readonly pool: PoolHandle,
    private readonly index: number,
  ) {
    const { queue, concurrency, actorChannels } = partsOf(pool);
    this.spare = index - actorChannels.length;
    this.startedBefore = queue.started;
    this.queue = queue;
    this.queueAt = queue.$live();
    this.tracksIdleness = concurrency > 1;
    this.whileIdle = { ...takeWait(queue), wakeOne: true };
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

  get isSpare(): boolean {
    return this.spare >= 0;
  }

  /** Whether it is a spare that has had a job, and other workers are taking jobs again. */
  get isSurplus(): boolean {
    return this.isSpare && this.taken > 0 && this.queue.started - this.startedBefore > this.taken;
  }

  take(): number {
    const takesNewest = this.isSpare && (this.spare + this.taken + 1) % SPARE_TURNS !== 0;
    const job = takesNewest ? wasm.job_take_newest(this.queueAt) : wasm.job_take(this.queueAt);
    if (job > 0) this.taken++;
    return job;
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

  /** For an empty queue, in a worker that has no other work. */
  waitWhileIdle(timeout: number): Promise<number> {
    this.mayDefer = true;
    // A worker that has caught up with a stream of jobs would otherwise follow its caller job by job.
    this.whileIdle.unhurried = this.taken > this.takenBeforeWait;
    this.takenBeforeWait = this.taken;
    return this.waitFor(this.isSpare ? this.whileBusy : this.whileIdle, timeout);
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
    const isOver = (): boolean =>
      queue.started !== started || queue.isStalled || !this.pool.$countWorkers(L.WORKER_IDLE);
    const attempt = (): number | typeof PENDING => (isOver() ? TRY_AGAIN : PENDING);
    await this.waitFor({ ...this.whileBusy, attempt }, Infinity);
    if (queue.isStalled) this.mayDefer = false;
    return TRY_AGAIN;
  }
}
