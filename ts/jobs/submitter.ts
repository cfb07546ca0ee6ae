// The caller's side of a job: submitting it, waiting for its end, and giving up on it.
//
// One wait, on the thread's R_REPLIES, serves all of a thread's pending calls: when it is woken, it scans them
// for jobs that have ended. Jobs start in the order in which they were submitted, so the scan of a queue's calls
// stops at the first one that is still queued: none behind it has started.
//
// The scan is the cheapest way to collect a stream of short jobs, but its cost grows with the number of jobs that
// run at once. So while it is long, a call that it keeps finding unfinished leaves the scan for a wait of its own.

import * as L from "../../assembly/layout.js";
import { stillLive } from "../channels/queue.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { threadAt } from "../objects/lookup.js";
import { beginAsync, type Limits, onLimit, Task } from "../runtime/async-wait.js";
import { beginSync } from "../runtime/blocking.js";
import { checkFlag, checkTime } from "../runtime/check.js";
import { ClosedError, InterruptedError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { heapFull, i32, now, out, record, wasm } from "../runtime/instance.js";
import { type AsyncWaitOptions, PENDING, timedOut, type Wait, type WaitOptions } from "../runtime/wait.js";
import { blockOnWorkers } from "../supervisor/worker-launcher.js";
import { consumeLater, consumeRich, isDelayed, richWith } from "../threads/attachments.js";
import { abnormalExit, outcomeOf } from "../threads/outcome.js";
import type { Thread } from "../threads/thread.js";
import type { JobQueue } from "./job-queue.js";

export interface JobOptions {
  /** Ports and buffers inside the job to move rather than copy. */
  transfer?: readonly object[] | undefined;
  /** Whether a time-out or abort kills the worker, if the job is running. Default: false. */
  kill?: boolean | undefined;
  /** As `timeout`, but counted from when the job starts to run. */
  runTimeout?: number | undefined;
  /** @internal The call's promise does not keep the process alive, and interrupts pass it by. */
  $quiet?: boolean;
}

/** @internal A pool or an actor. */
export interface JobOwner extends Handle {
  /** The error for CLOSED or WAIT from a submission, or for JOB_REFUSED. */
  $refusal(code: number): Error;
}

/** @internal The reason for an abort by the library itself, which never kills a worker. */
export const WITHDRAWN: unique symbol = Symbol("withdrawn");

/** Nanoseconds between looks at a job. Each look takes the job's cache line from its runner. */
const REPLY_PACE = 200;
/** A scan is long if it finds more unfinished jobs than this. */
const LONG_SCAN = 64;
/** How many long scans a call stays for. */
const MOST_LONG_SCANS = 8;

function ignore(): void {}

// One executor for every call's promise saves making a closure for each.
let newResolve: (result: unknown) => void = ignore;
let newReject: (error: unknown) => void = ignore;
function capture(resolve: typeof newResolve, reject: typeof newReject): void {
  newResolve = resolve;
  newReject = reject;
}

/** The promise of one job. */
class Call {
  next: Call | undefined = undefined;
  readonly resolve = newResolve;
  readonly reject = newReject;
  longScans = 0;
  /** Its own wait, once it has left the scan. */
  task: Task<number> | undefined = undefined;
  /** Starts the timer of its `runTimeout`. */
  onStart: (() => void) | undefined = undefined;
  /** Calls off its timers and its signal's listener. */
  cleanUp: (() => void) | undefined = undefined;

  /** `job` is 0 once the call is settled. */
  constructor(public job: number) {
    // Left in place, they would keep the promise and its result from being collected.
    newResolve = newReject = ignore;
  }
}

/** The submitters that have calls in the scan. */
let scanned: Submitter[] = [];
let scannedCalls = 0;
let unfinishedInScan = 0;
let scanIsLong = false;
let scanTask: Task<void> | undefined;
let scanWait: Wait<void> | undefined;

function scan(): undefined | typeof PENDING {
  const before = scannedCalls;
  let someEmptied = false;
  unfinishedInScan = 0;
  for (const submitter of scanned) if (!submitter.collect()) someEmptied = true;
  scanIsLong = unfinishedInScan > LONG_SCAN;
  if (someEmptied) {
    if (scanned.length === 1) scanned.pop();
    else scanned = scanned.filter((submitter) => submitter.isScanned);
  }
  return scannedCalls < before || !scannedCalls ? undefined : PENDING;
}

/** What `dumpThreads` shows for the scan's wait. The submitters pin their owners themselves. */
const scanSubject = {
  $pin(): void {},
  $unpin(): void {},
  $title(): string {
    const titles = new Set(scanned.slice(0, 4).map((submitter) => submitter.title));
    return `jobs of ${[...titles].join(", ")}${scanned.length > 4 ? " and others" : ""}`;
  },
};

function awaitReplies(): void {
  scanWait ??= {
    subject: scanSubject as Handle,
    lists: [record + L.R_REPLIES],
    pace: REPLY_PACE,
    attempt: scan,
  };
  scanTask = scannedCalls ? new Task(scanWait, awaitReplies, endScan) : undefined;
}

/** The scan's wait was interrupted, or given up because it has no calls left. */
function endScan(error: unknown): void {
  scanTask = undefined;
  if (error instanceof InterruptedError) for (const submitter of scanned) submitter.interrupt(error.message);
  scan();
}

function phaseOf(job: number): number {
  return wasm.job_state(job) & L.JOB_PHASE;
}

function lostError(job: number): Error {
  return withReserve(() => {
    const thread = threadAt<Thread>(job + L.JOB_DEAD_RUNNER) as Thread;
    try {
      return abnormalExit(`The job was lost: ${thread.$title()}`, outcomeOf(thread));
    } finally {
      thread.dispose();
    }
  }, "failure");
}

/** @internal */
export function runTimeoutOf(options: JobOptions | undefined): number {
  return options?.runTimeout === undefined ? Infinity : checkTime(options.runTimeout, "runTimeout");
}

/** @internal Submits jobs through one handle of a pool or an actor. Pending calls pin that handle. */
export class Submitter {
  isScanned = false;
  private first: Call | undefined = undefined;
  private last: Call | undefined = undefined;
  // Addresses, which pending calls still need after the owner's handle has been disposed of.
  private readonly ownerAt: number;
  private readonly queueAt: number;

  constructor(
    private readonly owner: JobOwner,
    private readonly queue: JobQueue,
  ) {
    this.ownerAt = owner.$live();
    this.queueAt = queue.$live();
  }

  get title(): string {
    return this.owner.$title();
  }

  /** Gives the job, or throws why it was not accepted. Only a `wanted` job may be looked at afterwards. */
  submit(input: unknown, wanted: boolean, transfer?: readonly object[], selector = 0): number {
    const { owner } = this;
    if (transfer) this.checkRoom();
    const token =
      typeof input === "number" && transfer === undefined ? 0 : tokenOf(input, richWith(transfer));
    if (!owner.$at) stillLive(owner, token);
    const job = wasm.job_submit(this.queueAt, numberOf(input), token, wanted, selector);
    if (job > 0) return job;
    throw job === L.HEAP_FULL ? heapFull() : owner.$refusal(job);
  }

  /** A refusal after the transfer would lose what was transferred. */
  private checkRoom(): void {
    const { owner, queue } = this;
    owner.$live();
    if (queue.isClosed) throw owner.$refusal(L.CLOSED);
    if (queue.isFull) throw owner.$refusal(L.WAIT);
  }

  /** The result of a job that has ended, which is then forgotten. */
  resultOf(job: number, phase: number, mayAwait: boolean): unknown {
    try {
      if (phase === L.JOB_LOST) throw lostError(job);
      if (phase === L.JOB_REFUSED)
        throw this.owner.$at ? this.owner.$refusal(phase) : new ClosedError("The job was refused by a stop");
      const number = wasm.word_take(job + L.JOB_RESULT);
      if (!Number.isNaN(number)) return number;
      const token = i32[out];
      if (token < 0) throw heapFull();
      if (phase === L.JOB_THREW) throw consumeRich(token);
      return mayAwait && isDelayed(token) ? consumeLater(token) : consumeRich(token);
    } finally {
      wasm.job_forget(job);
    }
  }

  /** Cancels a queued job or aborts a running one, and forgets it. */
  private abandon(job: number, kill: boolean): void {
    const runner = wasm.job_abort(job, kill);
    wasm.job_forget(job);
    if (kill && runner) wasm.workers_kill(this.ownerAt, runner);
  }

  /** Takes the job from a call that is about to be settled. The scan unlinks such calls when it meets them. */
  private detach(call: Call): number {
    const { job } = call;
    call.job = 0;
    call.cleanUp?.();
    if (!call.task) scannedCalls--;
    return job;
  }

  private settle(call: Call, phase: number): void {
    try {
      call.resolve(this.resultOf(this.detach(call), phase, true));
    } catch (error) {
      call.reject(error);
    }
  }

  private cancel(call: Call, error: unknown, kill: boolean): void {
    this.abandon(this.detach(call), kill);
    call.reject(error);
  }

  /** Even a job that has just ended is given up, so that the interrupt is sure to have an effect. */
  interrupt(message: string): void {
    for (let call = this.first; call; call = call.next)
      if (call.job) this.cancel(call, new InterruptedError(message), false);
  }

  /** Settles the call if its job has ended. Gives the job's phase if it has not, and else 0. */
  private poll(call: Call): number {
    if (!call.job) return 0;
    const number = wasm.job_collect(call.job);
    if (!Number.isNaN(number)) {
      this.detach(call);
      call.resolve(number);
      return 0;
    }
    const phase = i32[out];
    if (phase > L.JOB_RUNNING) {
      this.settle(call, phase);
      return 0;
    }
    if (phase === L.JOB_RUNNING) call.onStart?.();
    return phase;
  }

  /** This submitter's part of the scan. False if it has no calls left there. */
  collect(): boolean {
    let before: Call | undefined;
    for (let call = this.first; call; call = call.next) {
      const phase = this.poll(call);
      if (phase) {
        unfinishedInScan++;
        // The first queued call hides all the others from the scan, so it leaves only if it is the last.
        const mayLeave = scanIsLong && (phase === L.JOB_RUNNING || !call.next);
        if (mayLeave && ++call.longScans > MOST_LONG_SCANS) {
          scannedCalls--;
          this.waitAlone(call, false);
        } else if (phase === L.JOB_QUEUED) break;
        else {
          before = call;
          continue;
        }
      }
      if (before) before.next = call.next;
      else this.first = call.next;
      if (!call.next) this.last = before;
    }
    if (this.isScanned && !this.first) {
      this.isScanned = false;
      this.owner.$unpin();
    }
    return this.isScanned;
  }

  private waitAlone(call: Call, quiet: boolean): void {
    const { job } = call;
    const { owner } = this;
    const attempt = (): number | typeof PENDING => {
      const phase = phaseOf(job);
      if (phase === L.JOB_RUNNING) call.onStart?.();
      return phase > L.JOB_RUNNING ? phase : PENDING;
    };
    wasm.job_flag(job, L.JOB_WATCHED);
    // The task lets go of its own pin before it calls back, and the job's queue is needed until after that.
    owner.$pin();
    call.task = new Task(
      { subject: owner, lists: [job + L.JOB_WAITERS], quiet, attempt },
      (phase) => {
        this.settle(call, phase);
        owner.$unpin();
      },
      (error) => {
        if (call.job) this.cancel(call, error, false);
        owner.$unpin();
      },
    );
  }

  private addToScan(call: Call): void {
    if (this.last) this.last.next = call;
    else this.first = call;
    this.last = call;
    if (!this.isScanned) {
      this.isScanned = true;
      this.owner.$pin();
      scanned.push(this);
    }
    scannedCalls++;
    if (!scanTask) awaitReplies();
  }

  /** A time-out or an abort. A result that is there already wins. */
  private expire(call: Call, error: unknown, kill: boolean): void {
    if (!call.job) return;
    const phase = phaseOf(call.job);
    if (phase > L.JOB_RUNNING) this.settle(call, phase);
    else this.cancel(call, error, kill && error !== WITHDRAWN);
    // No wait may outlast its calls, or it would keep the process alive.
    if (call.task) call.task.giveUp(undefined);
    else if (!scannedCalls) scanTask?.giveUp(undefined);
  }

  private limit(call: Call, limits: Limits, kill: boolean): void {
    const earlier = call.cleanUp;
    const latest = onLimit(limits, (aborted) =>
      this.expire(call, aborted ? aborted.reason : timedOut(`a job of ${this.title}`, limits.timeout), kill),
    );
    if (!latest) return;
    call.cleanUp = () => {
      earlier?.();
      latest();
    };
  }

  /** Throws if the job is not accepted. */
  call(input: unknown, options: (AsyncWaitOptions & JobOptions) | undefined, selector = 0): Promise<unknown> {
    const limits = beginAsync(options);
    const kill = options !== undefined && checkFlag(options.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.submit(input, true, options?.transfer, selector);
    const promise = new Promise(capture);
    const call = new Call(job);
    if (options?.$quiet) this.waitAlone(call, true);
    else this.addToScan(call);
    if (options === undefined) return promise;
    this.limit(call, limits, kill);
    if (runTimeout < Infinity) this.limitOnceStarted(call, runTimeout, kill);
    // Encoding runs getters, which may have aborted the signal since it was checked.
    if (limits.signal?.aborted) this.expire(call, limits.signal.reason, kill);
    return promise;
  }

  private limitOnceStarted(call: Call, timeout: number, kill: boolean): void {
    call.onStart = () => {
      call.onStart = undefined;
      this.limit(call, { timeout, signal: undefined }, kill);
    };
    wasm.job_flag(call.job, L.JOB_TIMED);
    // A job that started before the flag was set has woken nobody.
    if (phaseOf(call.job) !== L.JOB_QUEUED) call.onStart();
  }

  /** Blocks until the job is past `phase`, and gives its phase then. If it throws, the job is abandoned. */
  private blockWhile(job: number, phase: number, timeout: number, kill: boolean): number {
    const attempt = (): number | typeof PENDING => {
      const present = phaseOf(job);
      return present > phase ? present : PENDING;
    };
    const withdraw = (): { result: number } | undefined => {
      const result = attempt();
      if (result !== PENDING) return { result };
      this.abandon(job, kill);
      return undefined;
    };
    return blockOnWorkers(
      { subject: this.owner, lists: [record + L.R_REPLIES], pace: REPLY_PACE, attempt, withdraw },
      timeout,
    );
  }

  callSync(input: unknown, options: (WaitOptions & JobOptions) | undefined, selector = 0): unknown {
    let timeout = beginSync(options);
    const kill = checkFlag(options?.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.submit(input, true, options?.transfer, selector);
    if (runTimeout < Infinity) {
      const deadline = now() + timeout;
      wasm.job_flag(job, L.JOB_TIMED);
      this.blockWhile(job, L.JOB_QUEUED, timeout, kill);
      timeout = Math.min(runTimeout, Math.max(deadline - now(), 0));
    }
    return this.resultOf(job, this.blockWhile(job, L.JOB_RUNNING, timeout, kill), false);
  }
}
