// A pool's worker. It runs one job at a time, and one more for each call to its own pool that it awaits:
// otherwise jobs that wait for their own sub-jobs could take up every worker.

import * as L from "../../assembly/layout.js";
import type { Actor } from "../actors/actor.js";
import { hostActor } from "../actors/host.js";
import type { Channel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { Context } from "../jobs/context.js";
import { fail, isThenable, isUnheard, jobWait, succeed, withInput } from "../jobs/job-queue.js";
import { setTimeout } from "../platform/host.js";
import { later } from "../runtime/async-wait.js";
import { wasm } from "../runtime/instance.js";
import { overdue } from "../runtime/time-slice.js";
import { markStarted } from "../threads/run.js";
import { type Body, load, type Spec } from "../threads/source.js";
import { stayAlive } from "./minding.js";
import { NEXT_HOME, nextFrom, type PoolParts, report } from "./parts.js";
import type { Pool } from "./pool.js";

/** Jobs in a row before the thread's other promises get a turn. */
const STREAK = 64;

export class PoolWorker {
  /** If this thread is one. */
  static current: PoolWorker | undefined;

  readonly jobs: number;
  /** How many async jobs it runs at once. Only a process queue's dispatcher raises it. */
  width = 1;
  private running = 0;
  /** How many jobs it last found in a row. */
  private streak = 0;
  /** How many were queued when it last looked, and how many of those it has yet to run. */
  private backlog = 0;
  private left = 0;
  private ownCalls = 0;
  private resume: (() => void) | undefined = undefined;
  private readonly actors = new Set<Actor>();

  constructor(
    readonly body: Body,
    private readonly pool: Pool,
    readonly arrivals: Channel<Actor | number>,
  ) {
    this.jobs = pool.$meta<PoolParts>().jobs.$at;
  }

  awaitOwn(call: Promise<unknown>): Promise<unknown> {
    this.ownCalls++;
    this.resume?.();
    return call.finally(() => this.ownCalls--);
  }

  private changed(): Promise<void> {
    return new Promise((resolve) => {
      this.resume = resolve;
    });
  }

  private failed(job: number, error: unknown): void {
    if (isUnheard(job)) report(this.pool, error);
    fail(job, error);
  }

  private async finishLater(job: number, context: Context, promise: PromiseLike<unknown>): Promise<void> {
    this.running++;
    context.suspend();
    try {
      const result = await promise;
      context.end();
      succeed(job, result);
    } catch (error) {
      context.end();
      this.failed(job, error);
    }
    this.running--;
    this.resume?.();
  }

  private perform(job: number): void {
    const context = new Context(job);
    try {
      const result = withInput(job, this.body, context);
      if (isThenable(result)) this.finishLater(job, context, result);
      else {
        context.end();
        succeed(job, result);
      }
    } catch (error) {
      context.end();
      this.failed(job, error);
    }
  }

  /**
   * A worker that has caught up with a stream would follow its caller job by job, and the two would fight for
   * each cache line. So it lets the caller get ahead again, for less time than the last jobs took to submit.
   */
  private $hangBack(): void {
    wasm.wait_relax(Math.min(100 * this.backlog, 10_000));
    this.left = this.backlog = wasm.queue_size(this.jobs);
  }

  /** Runs jobs until it must wait, or let others run. Gives WAIT or CLOSED, or a promise to await. */
  private work(first: number): number | Promise<void> | undefined {
    for (let job = first, count = 1; ; job = wasm.job_take(this.jobs), count++) {
      if (job < 0) return job;
      this.streak = count;
      this.perform(job);
      if (count > 1 && --this.left <= 0) this.$hangBack();
      const turn = overdue();
      if (turn || count === STREAK || this.running) return turn;
    }
  }

  async serve(): Promise<void> {
    const busy = jobWait(this.jobs, false);
    const claiming = jobWait(this.jobs, true);
    // Only a thread with nothing else to do may be the one that is woken for a job.
    const idle = {
      ...claiming,
      alone: true,
      attempt: (since: number) => (this.actors.size ? L.WAIT : claiming.attempt(since)),
    };
    for (let last = 0; last !== L.CLOSED; ) {
      while (this.running >= this.width + this.ownCalls) await this.changed();
      // It hangs back here too, after a stream.
      idle.pace = this.streak > 1 ? Math.min(500 * this.streak, 10_000) : 0;
      const job: number =
        last === L.WAIT
          ? await later(this.running || this.actors.size ? busy : idle)
          : wasm.job_take(this.jobs);
      const next = job && this.work(job);
      last = typeof next === "number" ? next : 0;
      if (!last) await next;
    }
    while (this.running) await this.changed();
    // The last jobs of the other workers may still need this one's actors.
    while (wasm.fixnum_get(this.pool.$at + NEXT_HOME) && this.pool.stats.running)
      await new Promise((resolve) => setTimeout(resolve, 20));
  }

  /** Runs the actors that its minder sends, until the pool stops. */
  async host(residents: Channel<Actor>): Promise<void> {
    let fewer: ((value?: unknown) => void) | undefined;
    const ended = (actor: Actor): void => {
      this.actors.delete(actor);
      wasm.channel_send(this.arrivals.$at, actor.id, 0);
      actor.dispose();
      fewer?.();
    };
    for (let actor = await nextFrom(residents); actor !== END; actor = await nextFrom(residents)) {
      if (!this.actors.size) wasm.wake_all(this.jobs + L.RECEIVERS);
      this.actors.add(actor);
      hostActor(actor, ended);
    }
    for (const actor of this.actors) actor.close();
    while (this.actors.size) {
      await new Promise((resolve) => {
        fewer = resolve;
      });
    }
  }
}

export async function runPoolWorker(
  spec: Spec,
  pool: Pool,
  index: number,
  residents: Channel<Actor>,
): Promise<void> {
  const body = await load(spec);
  markStarted();
  stayAlive();
  const arrivals = pool.$meta<PoolParts>().arrivals[index];
  const worker = new PoolWorker(body, pool, arrivals);
  PoolWorker.current = worker;
  await Promise.all([worker.serve().then(() => arrivals.close()), worker.host(residents)]);
}
