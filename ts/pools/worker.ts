// A pool's worker. It runs up to `concurrency` jobs at once, and one more for each sub-job that it awaits:
// otherwise jobs that wait for their own sub-jobs could take up every worker.

import * as L from "../../assembly/layout.js";
import { Context, inJob } from "../jobs/context.js";
import type { JobQueue } from "../jobs/job-queue.js";
import {
  arrivalWait,
  fail,
  isThenable,
  isUnheard,
  succeed,
  TRY_AGAIN,
  takeWait,
  withInput,
} from "../jobs/runner.js";
import type { Box } from "../objects/box.js";
import { onLimit, Task } from "../runtime/async-wait.js";
import { read, record, wasm } from "../runtime/instance.js";
import { overdue } from "../runtime/time-slice.js";
import { PENDING, type Wait } from "../runtime/wait.js";
import { keepThreadAlive } from "../supervisor/supervised.js";
import { delay, Notifier } from "../supervisor/upkeep.js";
import { readLater } from "../threads/outcome.js";
import { markStarted } from "../threads/run.js";
import { load, type Spec } from "../threads/source.js";
import type { Lifecycle } from "./options.js";
import { ResidentHost } from "./residents.js";
import { hasHadResidents, type PoolHandle, partsOf, type ResidentChannels, report } from "./shared.js";

/** @internal */
export type JobFunction = (input: unknown, context: Context) => unknown;

/** Jobs in a row before the thread's other promises get a turn. */
const LONGEST_STREAK = 64;
/** How long a busy worker leaves a job to an idle one, which may be held up by a timer or an actor of its own. */
const DEFERENCE_MS = 100;

/** @internal This thread, if it is a pool's worker and has set up. */
export let currentWorker: PoolWorker | undefined;

/** @internal */
export class PoolWorker {
  readonly channels: ResidentChannels;
  /** Calls the pool's function, with `currentJob()` set. */
  readonly invoke: JobFunction;
  private readonly queue: JobQueue;
  private readonly queueAt: number;
  private readonly concurrency: number;
  private readonly maxJobs: number;
  private readonly idleTimeout: number;
  private readonly residents: ResidentHost;
  private readonly changed = new Notifier();
  /** Its wait for a job. */
  private task: Task<number> | undefined = undefined;

  private taken = 0;
  /** Async jobs that have yet to settle. */
  private running = 0;
  private subJobs = 0;
  /** Whether its slot says IDLE. Only workers with a concurrency above 1 keep that up. */
  private markedIdle = false;
  /** An idle worker has left a job waiting, so this one does not defer until it has emptied the queue. */
  private impatient = false;
  private leaving = false;

  /** How many jobs it last found in a row. */
  private streak = 0;
  /** How many were queued when it last looked, and how many of those it has yet to run. */
  private backlog = 0;
  private left = 0;

  constructor(
    readonly pool: PoolHandle,
    private readonly index: number,
    body: JobFunction,
    readonly state: unknown,
    private readonly hasTeardown: boolean,
  ) {
    const parts = partsOf(pool);
    this.invoke = (input, context) => inJob(context, body, input);
    this.queue = parts.queue;
    this.queueAt = parts.queue.$live();
    this.concurrency = parts.concurrency;
    this.maxJobs = parts.maxJobsPerWorker;
    this.idleTimeout = index < parts.minWorkers ? Infinity : parts.idleTimeout;
    this.channels = parts.residents[index];
    this.residents = new ResidentHost(this.channels, () => this.reconsider());
  }

  awaitSubJob(call: Promise<unknown>): Promise<unknown> {
    this.subJobs++;
    this.changed.notify();
    return call.finally(() => this.subJobs--);
  }

  /** Whichever way `serve` is waiting, makes it decide afresh. */
  private reconsider(): void {
    this.changed.notify();
    this.task?.giveUp(undefined);
  }

  /** Whether it has had its `maxJobsPerWorker`, and no actor keeps it. */
  private get isSpent(): boolean {
    return this.taken >= this.maxJobs && this.residents.isUnused;
  }

  private get hasRoom(): boolean {
    return this.running < this.concurrency + this.subJobs && (!this.isSpent || this.subJobs > 0);
  }

  private markIdle(idle: boolean): void {
    this.markedIdle = idle;
    wasm.workers_mark_idle(this.pool.$at, this.index, this.queueAt, idle);
  }

  private leave(): void {
    if (this.markedIdle) this.markIdle(false);
    this.leaving = true;
    // A teardown that has begun is work that the process must finish, like a job.
    if (this.hasTeardown) wasm.thread_flag(read(record + L.R_THREAD), L.KEEPS_ALIVE);
    this.residents.refuseMore();
    this.pool.$markWorker(this.index, L.WORKER_LEAVING);
  }

  /** Called before a job's caller can see its end, so that the caller's next step finds the slot up to date. */
  private noteIfIdle(): void {
    if (this.running) return;
    if (this.isSpent) this.leave();
    else if (this.concurrency > 1) this.markIdle(true);
  }

  private returned(job: number, context: Context, result: unknown): void {
    context.$end();
    this.noteIfIdle();
    succeed(job, result);
  }

  private threw(job: number, context: Context, error: unknown): void {
    context.$end();
    this.noteIfIdle();
    if (isUnheard(job)) report(this.pool, error);
    fail(job, error);
  }

  private async finishLater(job: number, context: Context, promise: PromiseLike<unknown>): Promise<void> {
    this.running++;
    context.$suspend();
    let threw = false;
    let result: unknown;
    try {
      result = await promise;
    } catch (error) {
      threw = true;
      result = error;
    }
    this.running--;
    if (threw) this.threw(job, context, result);
    else this.returned(job, context, result);
    if (this.running) this.changed.notify();
    else this.reconsider();
  }

  private perform(job: number): void {
    const context = new Context(job, this.state);
    this.taken++;
    if (this.markedIdle) this.markIdle(false);
    try {
      const result = withInput(job, this.invoke, context);
      if (isThenable(result)) this.finishLater(job, context, result);
      else this.returned(job, context, result);
    } catch (error) {
      this.threw(job, context, error);
    }
  }

  /**
   * A worker that has caught up with a stream of jobs would follow its caller job by job, and the two would
   * fight for each cache line. So it lets the caller get ahead, for less time than the last jobs took to submit.
   */
  private letCallerGetAhead(): void {
    wasm.wait_relax(Math.min(100 * this.backlog, 10_000));
    this.left = this.backlog = wasm.queue_size(this.queueAt);
  }

  /** Runs jobs until it must wait, or let others run. Gives WAIT or CLOSED, or else what to await. */
  private work(first: number): number | Promise<void> | undefined {
    for (let job = first, count = 1; ; job = wasm.job_take(this.queueAt), count++) {
      if (job < 0) return job;
      this.streak = count;
      this.perform(job);
      if (count > 1 && --this.left <= 0) this.letCallerGetAhead();
      const turn = overdue();
      if (turn || count === LONGEST_STREAK || this.running || this.taken >= this.maxJobs) return turn;
    }
  }

  /** Gives the wait's result, or TIMED_OUT, or TRY_AGAIN after `reconsider`. */
  private waitFor(wait: Wait<number>, timeout: number): Promise<number> {
    return new Promise((resolve) => {
      const task = new Task(wait, resolve, (result) => resolve((result as number | undefined) ?? TRY_AGAIN));
      this.task = task;
      if (timeout < Infinity)
        task.cleanUp = onLimit({ timeout, signal: undefined }, () => task.giveUp(L.TIMED_OUT));
    });
  }

  private get mustDefer(): boolean {
    return this.concurrency > 1 && !this.impatient && this.pool.$countWorkers(L.WORKER_IDLE) > 0;
  }

  /** Leaves the first queued job to an idle worker, and waits until it has been taken. */
  private async defer(): Promise<number> {
    const { queue } = this;
    const started = queue.started;
    if (!queue.hasJob) return queue.isDrained ? L.CLOSED : L.WAIT;
    const isOver = (): boolean => queue.started !== started || !this.mustDefer;
    const attempt = (): number | typeof PENDING => (isOver() ? TRY_AGAIN : PENDING);
    const result = await this.waitFor(
      { subject: "a job", lists: [queue.waiters], quiet: true, attempt },
      DEFERENCE_MS,
    );
    if (result === L.TIMED_OUT && !isOver()) this.impatient = true;
    return TRY_AGAIN;
  }

  /** Runs jobs until the queue is drained, or the worker is leaving. */
  private async serve(): Promise<void> {
    const whileBusy = arrivalWait(this.queue);
    // Each job wakes only one of the threads that wait in this way, so it is for those with nothing else to do.
    const whileIdle: Wait<number> = { ...takeWait(this.queue), alone: true };
    for (let last = TRY_AGAIN; last !== L.CLOSED && !this.leaving; ) {
      let job: number;
      if (
        !this.running &&
        (this.isSpent || (last === L.TIMED_OUT && this.residents.isUnused && !this.queue.hasJob))
      )
        return this.leave();
      if (!this.hasRoom) {
        await this.changed.wait();
        continue;
      }
      if (last !== L.WAIT)
        job = this.running && this.mustDefer ? await this.defer() : wasm.job_take(this.queueAt);
      else {
        this.impatient = false;
        // After a stream of jobs it lets the caller get ahead here too.
        whileIdle.pace = this.streak > 1 ? Math.min(500 * this.streak, 10_000) : 0;
        job = await (this.running || this.residents.size
          ? this.waitFor(whileBusy, Infinity)
          : this.waitFor(whileIdle, this.idleTimeout));
      }
      const next = job && this.work(job);
      last = typeof next === "number" ? next : TRY_AGAIN;
      if (last === TRY_AGAIN) await next;
    }
  }

  /** From its first job until it has no job or actor left. */
  async run(): Promise<void> {
    this.pool.$markWorker(this.index, L.WORKER_READY);
    if (this.concurrency > 1) this.markIdle(true);
    await this.serve();
    while (this.running) await this.changed.wait();
    if (this.leaving) return;
    // The last jobs of the other workers may still need this one's actors.
    while (hasHadResidents(this.pool) && this.queue.counts().running) await delay(20);
    await this.residents.closeAll();
    this.leave();
  }
}

/** @internal The main routine of a worker's thread. */
export async function runPoolWorker(
  spec: Spec,
  pool: PoolHandle & { $load(spec: Spec): JobFunction | Promise<JobFunction> },
  index: number,
  lifecycle: Box<Lifecycle>,
): Promise<void> {
  const hooks = await readLater<Lifecycle>(lifecycle.$at + L.CELL, false, true);
  const body = await pool.$load(spec);
  const setup = hooks.setup && (await load(hooks.setup));
  const teardown = hooks.teardown && (await load(hooks.teardown));
  const state = await setup?.(...hooks.args);
  markStarted();
  keepThreadAlive();
  currentWorker = new PoolWorker(pool, index, body, state, teardown !== undefined);
  await currentWorker.run();
  try {
    if (!pool.$isDestroyed) await teardown?.(state);
  } catch (error) {
    report(pool, error);
  }
}
