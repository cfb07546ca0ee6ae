// The caller's side of a loop. It submits one job for each helper, and in the blocking form takes ranges itself.
//
// Once no range is left to take, it cancels the jobs that have not started. So it never waits for a thread that has
// not joined, which is why loops can nest and why busy helpers delay no blocking loop. It does wait for the jobs
// that have started, whatever happens: when they have ended, no range is running.
//
// A caller that takes no ranges needs one job to start. But the helpers may all be in ranges that wait for this very
// loop, by way of a thread, a job or an actor, and that cannot be told from their being busy. So if none starts for a
// while, the caller offers the first job's place to a spare helper too; see starvation.ts.

import * as L from "../../assembly/layout.js";
import { copyRich, mustBeAwaited, RICH } from "../attachments/attachments.js";
import { makeChannel } from "../channels/channel.js";
import { receiversOf } from "../channels/fields.js";
import { encode } from "../codec/encode.js";
import { phaseOf, takeResult } from "../jobs/caller.js";
import { putInCell, readCell } from "../objects/cell.js";
import { type FixnumArray, makeFixnumArray } from "../places/arrays.js";
import { ClosedError } from "../runtime/errors.js";
import { myId, now, record, wasm } from "../runtime/instance.js";
import { type Body, explained, load } from "../threads/source.js";
import { waitAsync } from "../waiting/async-wait.js";
import { beginSync, block, untilStalled } from "../waiting/blocking.js";
import { PENDING, timedOut, type Wait } from "../waiting/wait.js";
import { type HelperPool, helperCount, helpersFor, spareHelper } from "./helpers.js";
import {
  CALLER,
  fail,
  Loop,
  type RangeResult,
  stateLength,
  TIMED_OUT,
  type Work,
  wallClock,
} from "./loop.js";
import {
  isWatching,
  LOOK_MS,
  lookAtLoops,
  noteProgress,
  type Starvable,
  stopWatching,
  watchForStarvation,
} from "./starvation.js";

export type Plan = Pick<Work, "spec" | "args" | "count" | "grain" | "threads">;

/** Takes the ranges' results, in any order. */
export interface Collector {
  add(result: RangeResult): void;
}

const SUBJECT = "a parallel loop";

/** The state of this thread's last loop, for its next. A new handle for each would keep the collector busy. */
let spareState: FixnumArray | undefined;

/** Whether this thread has needed its spare helper since a shared one last worked for it. Its loops then ask at once. */
let isStarved = false;

interface HelperJob {
  pool: HelperPool;
  job: number;
  member: number;
}

function hasEnded(job: number): boolean {
  return phaseOf(job) > L.JOB_RUNNING;
}

export class Caller implements Starvable {
  private readonly loop: Loop;
  private helpers: HelperPool | undefined = undefined;
  /** The helpers' jobs that have yet to be collected. */
  private jobs: HelperJob[] = [];
  /** Whether the loop depends on helpers, and is not yet known to have one. */
  private mayStarve = false;
  private hasInvitedSpare = false;
  /** The first error of each member that has one. */
  private readonly errors: unknown[] = [];

  constructor(
    { spec, args, count, grain, threads }: Plan,
    private readonly timeout: number,
    private readonly collector: Collector | undefined,
  ) {
    // The clock counts whole milliseconds, so one more keeps the loop from timing out early.
    const deadline = timeout > 0 ? wallClock() + timeout + 1 : 0;
    const work: Work = { spec, args, count, grain, threads, deadline, mayAwait: true, results: undefined };
    this.loop = new Loop(spareState ?? makeFixnumArray(stateLength(helperCount())), work);
    spareState = undefined;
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

  private submit(pool: HelperPool, member: number): void {
    this.jobs.push({ pool, member, job: pool.$submitter.submit(this.loop.state, true, undefined, member) });
  }

  private invite(count: number, blocksWithoutWorking: boolean): void {
    if (!count) return;
    this.helpers = helpersFor(blocksWithoutWorking);
    try {
      for (let member = CALLER + 1; member <= CALLER + count; member++) this.submit(this.helpers, member);
    } catch (error) {
      // An idle pool may have closed itself just now. It still runs the jobs that it has accepted, and one is enough.
      if (!(error instanceof ClosedError)) throw error;
      if (!this.jobs.length) this.invite(count, blocksWithoutWorking);
    }
  }

  private submitToSpare(): void {
    try {
      this.submit(spareHelper(), CALLER + 1);
    } catch (error) {
      // It may have closed itself just now, and the next call then makes another.
      if (!(error instanceof ClosedError)) throw error;
      this.submit(spareHelper(), CALLER + 1);
    }
  }

  inviteSpare(): void {
    this.hasInvitedSpare = true;
    isStarved = true;
    try {
      this.submitToSpare();
    } catch (error) {
      this.stop(error);
      // This wakes the caller's wait.
      this.cancelQueuedJobs();
    }
  }

  get awaitsSpare(): boolean {
    return this.mayStarve && this.hasInvitedSpare;
  }

  private expectHelp(): void {
    this.mayStarve = true;
    watchForStarvation(this);
    if (isStarved) this.relieveStarvation();
  }

  relieveStarvation(): boolean {
    this.mayStarve &&= !this.loop.isOver && this.jobs.every(({ job }) => phaseOf(job) === L.JOB_QUEUED);
    // Helpers that run no job at all are only starting.
    if (this.mayStarve && !this.hasInvitedSpare && this.helpers?.stats.running) this.inviteSpare();
    return this.mayStarve;
  }

  private cancelQueuedJobs(): void {
    for (const { job } of this.jobs) if (phaseOf(job) === L.JOB_QUEUED) wasm.job_abort(job, false);
  }

  private stop(error: unknown, member = CALLER): void {
    if (!(member in this.errors)) this.errors[member] = error;
    this.loop.checkDeadline();
    fail(this.loop.state, member);
  }

  /** Takes results as they come, so that they do not gather in the heap. */
  private collectResults(): void {
    const { results } = this.loop.work;
    try {
      for (let left = results?.size ?? 0; left > 0 && !this.loop.failure; left--)
        this.collector?.add(results?.tryRecv() as RangeResult);
    } catch (error) {
      this.stop(error);
    }
  }

  private collectJob({ pool, job, member }: HelperJob): void {
    const phase = phaseOf(job);
    if (phase !== L.JOB_CANCELLED) {
      noteProgress();
      if (pool === this.helpers) isStarved = false;
    }
    try {
      if (phase === L.JOB_CANCELLED) wasm.job_forget(job);
      else takeResult(pool, job, phase, false);
    } catch (error) {
      this.stop(error, member);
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
    if (this.loop.isOver) this.cancelQueuedJobs();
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
    return this.loop.failure ? Infinity : Math.max(this.loop.work.deadline - wallClock(), 0) + 1;
  }

  /**
   * The caller's ranges get a copy of the arguments, so that a range behaves the same in whichever thread it runs.
   * The copy has the original handles, since a thread that only blocks would never collect new ones.
   */
  private runOwnRanges(handles: unknown[]): void {
    const loop = new Loop(
      this.loop.state,
      readCell<Work>(this.cell, (message) => copyRich(message, handles)),
    );
    loop.runRanges(load(this.loop.work.spec) as Body, () => {
      // This throws if the thread has been interrupted.
      beginSync(undefined);
      if (this.collector) this.collectResults();
    });
  }

  private blockForNews(): void {
    const began = this.mayStarve ? now() : 0;
    while (isWatching() && !this.loop.failure && this.timeLeft > LOOK_MS) {
      if (!block<unknown>({ ...this.news(), onTimeout: { result: true } }, LOOK_MS)) return;
      lookAtLoops();
      // A wait with a time-out does not check for helpers that cannot start. This throws if there are such.
      if (this.mayStarve && this.timeLeft === Infinity) untilStalled(began);
    }
    block(this.news(), this.timeLeft);
  }

  /** `canRunHere` is false for a source that has to be awaited. */
  runSync(canRunHere: boolean): void {
    const { work } = this.loop;
    try {
      work.mayAwait = !canRunHere;
      const handles = this.publish();
      // In a browser, arguments that only postMessage can carry have to be awaited too.
      const takesRanges = canRunHere && !readCell(this.cell, mustBeAwaited);
      this.invite(work.threads - Number(takesRanges), !takesRanges);
      if (takesRanges) this.runOwnRanges(handles);
      else this.expectHelp();
    } catch (error) {
      this.stop(explained(error));
    }
    while (this.advance()) {
      try {
        this.blockForNews();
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
      this.invite(this.loop.work.threads, false);
      // A helper that awaits a loop is free to take that loop's job itself.
      if (!this.helpers?.$worker) this.expectHelp();
    } catch (error) {
      this.stop(error);
    }
    const ended = this.awaitEnd(signal);
    return this.helpers?.$worker?.awaitSubJob(ended).then(() => {}) ?? ended;
  }

  private async awaitEnd(signal: AbortSignal | undefined): Promise<void> {
    // The loop has a listener of its own, since an abort may come between two waits.
    const abort = (): void => this.stop(signal?.reason);
    signal?.addEventListener("abort", abort);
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
    this.conclude();
  }

  /** Frees the loop, and throws its first failure. */
  private conclude(): void {
    const { loop } = this;
    const { failure } = loop;
    stopWatching(this);
    if (failure || spareState) loop.dispose();
    else spareState = loop.recycle();
    if (failure) throw failure === TIMED_OUT ? timedOut(SUBJECT, this.timeout) : this.errors[failure];
  }
}
