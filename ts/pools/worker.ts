// A pool's worker. It runs up to `concurrency` jobs at once, and one more for each sub-job that it awaits:
// otherwise jobs that wait for their own sub-jobs could take up every worker. So could jobs that wait for one of those,
// through a cache's key, a lock or a channel. So while it awaits a sub-job, each such wait makes room for one more too.

import * as L from "../../assembly/layout.js";
import { unknownInstances } from "../codec/classes.js";
import { Context, inJob } from "../jobs/context.js";
import { withInput } from "../jobs/input.js";
import { fail, hasNoCaller, isThenable, succeed, TRY_AGAIN } from "../jobs/runner.js";
import type { Box } from "../objects/box.js";
import { wasm } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { Notifier } from "../supervised/background.js";
import { keepThreadAlive } from "../supervised/supervised.js";
import { readLater } from "../threads/outcome.js";
import { markStarted } from "../threads/run.js";
import { load, type Spec } from "../threads/source.js";
import { onNextQueuedTask, queuedTasks, watch } from "../waiting/async-wait.js";
import { overdue } from "../waiting/time-slice.js";
import { haltIfDoomed, PENDING } from "../waiting/wait.js";
import { WorkerActors } from "./hosted-actors.js";
import { JobSource } from "./job-source.js";
import type { Lifecycle } from "./options.js";
import {
  type ActorChannels,
  hasHadActors,
  type PoolHandle,
  type PoolParts,
  partsOf,
  report,
} from "./shared.js";

/** @internal */
export type JobFunction = (input: unknown, context: Context) => unknown;

/** How many jobs it runs in a row before the thread's other promises get a turn. */
const LONGEST_STREAK = 64;

/** @internal This thread, if it is a pool's worker and has set up. */
export let currentWorker: PoolWorker | undefined;

/** @internal */
export class PoolWorker {
  readonly actorChannels: ActorChannels | undefined;
  /** Calls the pool's function, with `currentJob()` set. */
  readonly invoke: JobFunction;
  private readonly parts: PoolParts;
  private readonly source: JobSource;
  private readonly actors: WorkerActors;
  /** Notified when it may have gained room for a job. */
  private readonly changed = new Notifier();

  private jobsTaken = 0;
  /** How many async jobs have yet to settle. */
  private running = 0;
  private subJobs = 0;
  private isLeaving = false;
  /** While a job's input is being fetched it takes no other job, which would start first. */
  private isFetching = false;
  private readonly onFetch = async (input: Promise<unknown>): Promise<void> => {
    this.isFetching = true;
    await Promise.allSettled([input]);
    this.isFetching = false;
    this.changed.notify();
  };

  constructor(
    readonly pool: PoolHandle,
    private readonly index: number,
    body: JobFunction,
    readonly state: unknown,
    private readonly hasTeardown: boolean,
  ) {
    this.parts = partsOf(pool);
    this.invoke = (input, context) => inJob(context, body, input);
    this.source = new JobSource(pool, index);
    this.actorChannels = this.parts.actorChannels[index];
    this.actors = new WorkerActors(this.actorChannels, () => this.reconsider());
  }

  awaitSubJob(call: Promise<unknown>): Promise<unknown> {
    this.subJobs++;
    this.changed.notify();
    return call.finally(() => this.subJobs--);
  }

  /** Whichever way `serve` is waiting, makes it decide afresh. */
  private reconsider(): void {
    this.changed.notify();
    this.source.cancelWait();
  }

  /** Whether it has had its `maxJobsPerWorker` or is a spare that is no longer needed, and hosts no actor. */
  private get isDueForReplacement(): boolean {
    return (this.jobsTaken >= this.parts.maxJobsPerWorker || this.source.isSurplus) && this.actors.isEmpty;
  }

  private get hasRoom(): boolean {
    if (this.isFetching || (this.isDueForReplacement && !this.subJobs)) return false;
    return this.running < this.parts.concurrency + (this.subJobs && this.subJobs + queuedTasks);
  }

  private leave(): void {
    this.source.markIdle(false);
    this.isLeaving = true;
    // A teardown that has begun is work that the process must finish, like a job.
    if (this.hasTeardown) wasm.thread_flag(ownThread(), L.KEEPS_ALIVE);
    this.actors.refuseMore();
    this.pool.$markWorker(this.index, L.WORKER_LEAVING);
  }

  /** This comes before the caller can see the job's end, so that its next job finds the slot's state up to date. */
  private beforeFinishing(context: Context): void {
    context.$end();
    if (this.running) return;
    if (this.isDueForReplacement) this.leave();
    else this.source.markIdle(true);
  }

  private returned(job: number, context: Context, result: unknown): void {
    this.beforeFinishing(context);
    succeed(job, result);
  }

  private threw(job: number, context: Context, error: unknown): void {
    haltIfDoomed();
    this.beforeFinishing(context);
    if (hasNoCaller(job)) report(this.pool, error);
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
    this.jobsTaken++;
    this.source.markIdle(false);
    try {
      const result = withInput(this.pool, job, this.invoke, context, this.onFetch);
      if (isThenable(result)) this.finishLater(job, context, result);
      else this.returned(job, context, result);
    } catch (error) {
      this.threw(job, context, error);
    }
  }

  /**
   * Runs `first` and the jobs behind it. Gives the source's code if there are no more, and otherwise what to await
   * before going on.
   */
  private runStreak(first: number): number | Promise<void> | undefined {
    for (let job = first, count = 1; ; job = this.source.take(), count++) {
      if (job < 0) return job;
      this.perform(job);
      const turn = overdue();
      const mayBeFull = this.running > 0 || this.isDueForReplacement;
      if (turn || count === LONGEST_STREAK || mayBeFull) return turn;
    }
  }

  /** Runs jobs until the queue is closed and empty, or the worker is leaving. */
  private async serve(): Promise<void> {
    const { source, actors, parts } = this;
    // A spare that stayed would take jobs that are not stalled, and so crowd the cores.
    const idleTimeout = this.index < parts.minWorkers ? Infinity : source.isSpare ? 0 : parts.idleTimeout;
    for (let last = TRY_AGAIN; last !== L.CLOSED && !this.isLeaving; ) {
      const idledOut = last === L.TIMED_OUT && actors.isEmpty && !parts.queue.hasJob;
      if (!this.running && (idledOut || this.isDueForReplacement)) return this.leave();
      if (!this.hasRoom) {
        if (this.subJobs) onNextQueuedTask(() => this.changed.notify());
        await this.changed.wait();
        continue;
      }
      let job: number | Promise<number>;
      if (last !== L.WAIT) job = this.running ? source.takeOrDefer() : source.take();
      else job = this.running || actors.size ? source.waitWhileBusy() : source.waitWhileIdle(idleTimeout);
      if (typeof job !== "number") job = await job;
      const next = job === TRY_AGAIN ? job : this.runStreak(job);
      last = typeof next === "number" ? next : TRY_AGAIN;
      if (last === TRY_AGAIN) await next;
    }
  }

  /** From its first job until it has no job or actor left. */
  async run(): Promise<void> {
    this.source.markReady();
    await this.serve();
    while (this.running) await this.changed.wait();
    if (this.isLeaving) return;
    // The last jobs of the other workers may still need this one's actors.
    const { queue } = this.parts;
    if (hasHadActors(this.pool))
      await watch(this.pool, queue.finishWaiters, () => (queue.counts().running ? PENDING : undefined));
    await this.actors.closeAll();
    this.leave();
  }
}

/** @internal The main routine of a worker's thread. */
export async function runPoolWorker(
  spec: Spec,
  pool: PoolHandle & { $load(spec: Spec): JobFunction | Promise<JobFunction>; $unload?(): Promise<void> },
  index: number,
  lifecycle: Box<Lifecycle>,
): Promise<void> {
  const readHooks = (): Promise<Lifecycle> => readLater(lifecycle.$at + L.CELL, true);
  const hooks = await readHooks();
  const body = await pool.$load(spec);
  const setup = hooks.setup && (await load(hooks.setup));
  const teardown = hooks.teardown && (await load(hooks.teardown));
  // The modules that have loaded since may have registered the classes of the arguments.
  const { args } = unknownInstances ? await readHooks() : hooks;
  const state = await setup?.(...args);
  markStarted();
  keepThreadAlive();
  currentWorker = new PoolWorker(pool, index, body, state, teardown !== undefined);
  await currentWorker.run();
  try {
    if (!pool.$isDestroyed) await teardown?.(state);
    await pool.$unload?.();
  } catch (error) {
    report(pool, error);
  }
}
