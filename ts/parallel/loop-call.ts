// The caller's side of a loop. It submits one job for each helper, and in the blocking form takes ranges itself.
//
// Once no range is left to take, it cancels the jobs that have not started. So it never waits for a thread that has
// not joined, which is why loops can nest and why busy helpers delay no blocking loop. It does wait for the jobs
// that have started, whatever happens: when they have ended, no range is running.

import * as L from "../../assembly/layout.js";
import { copyRich, mustBeAwaited, RICH } from "../attachments/attachments.js";
import { makeChannel } from "../channels/channel.js";
import { receiversOf } from "../channels/fields.js";
import { encode } from "../codec/encode.js";
import { hasEnded, phaseOf, takeResult } from "../jobs/caller.js";
import type { Request } from "../module-pool/request.js";
import { putInCell, readCell } from "../objects/cell.js";
import { type FixnumArray, makeFixnumArray } from "../places/arrays.js";
import type { PoolBase } from "../pools/pool-base.js";
import {
  awaitedSignals,
  CALLER,
  fail,
  Loop,
  type RangeResult,
  stateLength,
  TIMED_OUT,
  type Work,
} from "../ranges/loop.js";
import { sharedNow } from "../runtime/clock.js";
import { ClosedError, DeadlockError, QueueFullError } from "../runtime/errors.js";
import { myId, record, wasm } from "../runtime/instance.js";
import { blockOnWorkers } from "../supervised/worker-launcher.js";
import { type Body, explained } from "../threads/source.js";
import { waitAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { PENDING, timedOut, type Wait } from "../waiting/wait.js";
import { helperCount, helperPool } from "./helpers.js";

export interface Plan extends Pick<Work, "spec" | "args" | "count" | "grain" | "threads"> {
  /** The module pool whose export `spec` names, if the ranges are to run there. */
  pool: PoolBase | undefined;
}

/** Takes the ranges' results, in any order. */
export interface Collector {
  /** Where the next range to fold starts. */
  readonly next: number;
  add(result: RangeResult): void;
}

const SUBJECT = "a parallel loop";

/** The state of this thread's last loop, for its next. A new handle for each would keep the collector busy. */
let unusedState: FixnumArray | undefined;

function stateFor(threads: number): FixnumArray {
  const unused = unusedState;
  unusedState = undefined;
  if (unused && unused.length >= stateLength(threads)) return unused;
  unused?.dispose();
  return makeFixnumArray(stateLength(Math.max(threads, helperCount())));
}

interface HelperJob {
  job: number;
  member: number;
}

/** One call of a loop. */
export class LoopCall {
  private readonly loop: Loop;
  private readonly pool: PoolBase | undefined;
  /** The pool that was asked for helpers. It is pinned, since jobs keep no queue allocated. */
  private helpers: PoolBase | undefined = undefined;
  /** The helpers' jobs that have yet to be collected. */
  private jobs: HelperJob[] = [];
  /** The first error of each member that has one. */
  private readonly errors: unknown[] = [];
  /** Why a helper could not join. That fails the loop only if nobody else takes its ranges. */
  private joinError: unknown = undefined;

  constructor(
    { spec, args, count, grain, threads, pool }: Plan,
    private readonly timeout: number,
    private readonly collector: Collector | undefined,
  ) {
    const deadline = timeout < Infinity ? sharedNow() + timeout : timeout;
    const work: Work = { spec, args, count, grain, threads, deadline, mayAwait: true, results: undefined };
    this.loop = new Loop(stateFor(threads), work);
    this.pool = pool;
  }

  private get cell(): number {
    return this.loop.state.$at + L.CELL;
  }

  /** Gives the handles that the message holds, in its order. */
  private publish(): unknown[] {
    const { loop } = this;
    const handles: unknown[] = [];
    loop.state.set(CALLER, myId);
    if (this.collector) loop.work.results ??= makeChannel();
    putInCell(this.cell, encode(loop.work, { ship: RICH.ship, handles }));
    return handles;
  }

  private submit({ $submitter }: PoolBase, member: number): number {
    const { state, work } = this.loop;
    if (!this.pool) return $submitter.submit(state, true, undefined, member);
    return $submitter.submit(
      [work.spec.export as string, [state], undefined, member] satisfies Request,
      true,
    );
  }

  /** `takesRanges` is undefined unless the caller blocks. */
  private invite(takesRanges?: boolean): void {
    const count = this.loop.work.threads - (takesRanges ? 1 : 0);
    if (!count) return;
    const helpers = this.pool ?? helperPool(takesRanges === false);
    helpers.$pin();
    this.helpers?.$unpin();
    this.helpers = helpers;
    try {
      for (let member = CALLER + 1; member <= CALLER + count; member++)
        this.jobs.push({ member, job: this.submit(helpers, member) });
    } catch (error) {
      // A pool that is closed or full still runs the jobs that it has accepted, and one thread is enough.
      if (!(error instanceof ClosedError || error instanceof QueueFullError)) throw error;
      if (this.jobs.length || (this.pool && takesRanges)) return;
      if (this.pool) throw error;
      // The hidden pool has closed itself just now, for being idle.
      this.invite(takesRanges);
    }
  }

  /** Cancels the queued jobs. After a failure it also aborts the signals of those that are running. */
  private dismissHelpers(): void {
    for (const { job } of this.jobs)
      if (this.loop.failure || phaseOf(job) === L.JOB_QUEUED) wasm.job_abort(job, false);
  }

  private stop(error: unknown, member = CALLER): void {
    if (!(member in this.errors)) this.errors[member] = error;
    this.loop.checkDeadline();
    fail(this.loop.state, member);
  }

  /** Takes results as they come, so that they do not gather in the heap. */
  private collectResults(): void {
    const { collector, loop } = this;
    const { results } = loop.work;
    if (!(collector && results)) return;
    try {
      for (let left = results.size; left > 0 && !loop.failure; left--) {
        collector.add(results.tryRecv() as RangeResult);
        loop.noteFolded(collector.next);
      }
    } catch (error) {
      this.stop(error);
    }
  }

  private collectJob({ job, member }: HelperJob): void {
    const phase = phaseOf(job);
    try {
      if (phase === L.JOB_CANCELLED) wasm.job_forget(job);
      else takeResult(this.helpers as PoolBase, job, phase, false);
    } catch (error) {
      // A helper that has joined records its failure before it throws.
      if (phase !== L.JOB_LOST && !this.loop.failure) this.joinError = error;
      else this.stop(error, member);
    }
  }

  private collectJobs(): void {
    this.jobs = this.jobs.filter((each) => {
      if (!hasEnded(each.job)) return true;
      this.collectJob(each);
      return false;
    });
  }

  /** Deals with all that has happened. False once every job has ended. */
  private advance(): boolean {
    this.collectJobs();
    this.collectResults();
    if (this.loop.isOver) this.dismissHelpers();
    return this.jobs.length > 0;
  }

  /** The wait until `advance` has something to do. After a failure nothing may cut it short. */
  private news(): Wait<void> {
    const uninterruptible = this.loop.failure !== 0;
    const results = uninterruptible ? undefined : this.loop.work.results;
    return {
      subject: uninterruptible ? `the last ranges of ${SUBJECT}` : SUBJECT,
      lists: results ? [record + L.R_REPLIES, receiversOf(results.$at)] : [record + L.R_REPLIES],
      uninterruptible,
      attempt: () =>
        this.jobs.some(({ job }) => hasEnded(job)) || (results && wasm.channel_has_message(results.$at))
          ? undefined
          : PENDING,
    };
  }

  private get timeLeft(): number {
    const { deadline } = this.loop.work;
    return this.loop.failure || deadline === Infinity ? Infinity : Math.max(deadline - sharedNow(), 0) + 1;
  }

  /**
   * The caller's ranges get a copy of the arguments, so that a range behaves the same in whichever thread it runs.
   * The copy has the original handles, since a thread that only blocks would never collect new ones.
   */
  private runOwnRanges(body: Body, handles: unknown[]): void {
    const loop = new Loop(
      this.loop.state,
      readCell<Work>(this.cell, (message) => copyRich(message, handles)),
    );
    loop.runRanges(body, () => {
      // This throws if the thread has been interrupted.
      beginSync(undefined);
      this.collectResults();
      while (loop.isHeldBack)
        if (this.advance() && loop.isHeldBack) blockOnWorkers(this.news(), this.timeLeft);
    });
  }

  /** `bodyHere` gives the source's function, or undefined if this thread cannot run it while it blocks. */
  runSync(bodyHere: (loop: Loop) => Body | undefined): void {
    try {
      const body = bodyHere(this.loop);
      this.loop.work.mayAwait = !body;
      const handles = this.publish();
      // In a browser, arguments that only postMessage can carry have to be awaited too.
      const takesRanges = body !== undefined && !readCell(this.cell, mustBeAwaited);
      if (!takesRanges && this.pool?.$worker) {
        throw new DeadlockError(
          `A worker of ${this.pool.$title()} cannot block on a loop of that pool whose function or arguments must be awaited: await the form without Sync`,
        );
      }
      this.invite(takesRanges);
      if (takesRanges) this.runOwnRanges(body, handles);
    } catch (error) {
      this.stop(explained(error));
    }
    while (this.advance()) {
      try {
        blockOnWorkers(this.news(), this.timeLeft);
      } catch (error) {
        this.stop(error);
      }
    }
    this.conclude();
  }

  run(signal: AbortSignal | undefined): Promise<void> {
    try {
      this.publish();
      // Encoding runs getters, which may have aborted the signal since it was checked.
      if (signal?.aborted) throw signal.reason;
      this.invite();
    } catch (error) {
      this.stop(error);
    }
    const ended = this.awaitEnd(signal);
    // A helper that awaits a loop is free to take that loop's jobs itself.
    return this.helpers?.$worker?.awaitSubJob(ended).then(() => {}) ?? ended;
  }

  private async awaitEnd(signal: AbortSignal | undefined): Promise<void> {
    // The loop has a listener of its own, since an abort may come between two waits.
    const abort = (): void => this.stop(signal?.reason);
    signal?.addEventListener("abort", abort);
    if (signal) awaitedSignals.set(this.loop.state, signal);
    while (this.advance()) {
      try {
        await waitAsync(this.news(), {
          timeout: this.timeLeft,
          signal: this.loop.failure ? undefined : signal,
        });
      } catch (error) {
        this.stop(error);
      }
    }
    signal?.removeEventListener("abort", abort);
    awaitedSignals.delete(this.loop.state);
    this.conclude();
  }

  /** Frees the loop, and throws its first failure. */
  private conclude(): void {
    const { loop } = this;
    if (!loop.isOver) this.stop(this.joinError);
    const { failure } = loop;
    this.helpers?.$unpin();
    if (failure || unusedState) loop.dispose();
    else unusedState = loop.recycle();
    if (failure) throw failure === TIMED_OUT ? timedOut(SUBJECT, this.timeout) : this.errors[failure];
  }
}
