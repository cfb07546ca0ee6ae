// The promises that one thread has pending on one pool or actor, and their time-outs and signals.
//
// Jobs start in the order in which they were submitted. So when the scan (scan.ts) looks for jobs that have ended,
// it can stop at the first one that is still queued: none behind it has started.
//
// The scan's cost still grows with the number of jobs that run at once, and with the number of actors that are being
// asked. So while it is long, a call that it keeps finding unfinished leaves the scan for a wait of its own.

import * as L from "../../assembly/layout.js";
import { InterruptedError } from "../runtime/errors.js";
import { i32, out, wasm } from "../runtime/instance.js";
import { type Limits, onLimit, Task } from "../waiting/async-wait.js";
import { PENDING, timedOut } from "../waiting/wait.js";
import { abandon, type JobOwner, phaseOf, takeResult } from "./caller.js";
import { addCall, addList, type CallList, endScanIfEmpty, isScanLong, removeCall } from "./scan.js";

/** The reason for an abort by the library itself, which never kills a worker. */
export const WITHDRAWN: unique symbol = Symbol("withdrawn");

/** After this many long scans, an unfinished call gets a wait of its own. */
const MOST_LONG_SCANS = 8;

function ignore(): void {}

// One executor for every call's promise saves making a closure for each.
let newResolve: (result: unknown) => void = ignore;
let newReject: (error: unknown) => void = ignore;
function capture(resolve: typeof newResolve, reject: typeof newReject): void {
  newResolve = resolve;
  newReject = reject;
}

/** Left in place, the captured functions would keep the last promise and its result from being collected. */
function forgetCaptured(): void {
  newResolve = newReject = ignore;
}

/** Settles the promise that was last made with `capture`. */
class Call {
  next: Call | undefined = undefined;
  readonly resolve = newResolve;
  readonly reject = newReject;
  longScans = 0;
  /** Its own wait, once it has left the scan. */
  task: Task<number> | undefined = undefined;
  /** Starts the timer of its `runTimeout`. */
  onStart: (() => void) | undefined = undefined;
  /** Removes its timers and its signal's listener. */
  cleanUp: (() => void) | undefined = undefined;

  /** `job` is 0 once the call is settled. */
  constructor(public job: number) {}
}

/** While it has calls, it pins the owner's handle. */
export class PendingCalls implements CallList {
  isScanned = false;
  private first: Call | undefined = undefined;
  private last: Call | undefined = undefined;
  /** Pending calls still need the address after the handle has been disposed of. */
  private readonly ownerAt: number;

  constructor(private readonly owner: JobOwner) {
    this.ownerAt = owner.$live();
  }

  get title(): string {
    return this.owner.$title();
  }

  /** Gives the promise of a job that has just been submitted. */
  add(job: number): Promise<unknown> {
    const promise = new Promise(capture);
    this.addToScan(new Call(job));
    return promise;
  }

  private addToScan(call: Call): void {
    if (this.last) this.last.next = call;
    else this.first = call;
    this.last = call;
    addCall();
    if (!this.isScanned) {
      this.isScanned = true;
      this.owner.$pin();
      addList(this);
    }
  }

  /** A `background` call cannot share the scan's wait, which keeps the process alive and is ended by interrupts. */
  addWithLimits(
    job: number,
    limits: Limits,
    runTimeout: number,
    kill: boolean,
    background: boolean,
  ): Promise<unknown> {
    const promise = new Promise(capture);
    const call = new Call(job);
    forgetCaptured();
    if (background) this.waitAlone(call, true);
    else this.addToScan(call);
    this.limit(call, limits, kill, background);
    if (runTimeout < Infinity) {
      call.onStart = () => {
        call.onStart = undefined;
        this.limit(call, { timeout: runTimeout, signal: undefined }, kill, background);
      };
      wasm.job_flag(job, L.JOB_TIMED);
      // A job that started before the flag was set has woken nobody.
      if (phaseOf(job) !== L.JOB_QUEUED) call.onStart();
    }
    // Encoding runs getters, which may have aborted the signal since it was checked.
    if (limits.signal?.aborted) this.expire(call, limits.signal.reason, kill);
    return promise;
  }

  private limit(call: Call, limits: Limits, kill: boolean, background: boolean): void {
    const earlier = call.cleanUp;
    const expire = (aborted?: AbortSignal): void =>
      this.expire(call, aborted ? aborted.reason : timedOut(`a job of ${this.title}`, limits.timeout), kill);
    const latest = onLimit(limits, expire, background);
    if (!latest) return;
    call.cleanUp = () => {
      earlier?.();
      latest();
    };
  }

  /** A time-out or an abort. A result that is there already wins. */
  private expire(call: Call, error: unknown, kill: boolean): void {
    if (!call.job) return;
    const phase = phaseOf(call.job);
    if (phase > L.JOB_RUNNING) this.settle(call, phase);
    else this.cancel(call, error, kill && error !== WITHDRAWN);
    if (call.task) call.task.giveUp(undefined);
    else endScanIfEmpty();
  }

  /** Even a job that has just ended is given up, so that the interrupt is sure to have an effect. */
  interrupt(message: string): void {
    for (let call = this.first; call; call = call.next)
      if (call.job) this.cancel(call, new InterruptedError(message), false);
  }

  /** Takes the job from a call that is about to be settled. The scan unlinks such calls when it meets them. */
  private detach(call: Call): number {
    const { job } = call;
    call.job = 0;
    call.cleanUp?.();
    if (!call.task) removeCall();
    return job;
  }

  private settle(call: Call, phase: number): void {
    try {
      call.resolve(takeResult(this.owner, this.detach(call), phase, true));
    } catch (error) {
      call.reject(error);
    }
  }

  private cancel(call: Call, error: unknown, kill: boolean): void {
    abandon(this.ownerAt, this.detach(call), kill);
    call.reject(error);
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

  collect(): number {
    let unfinished = 0;
    let before: Call | undefined;
    forgetCaptured();
    for (let call = this.first; call; call = call.next) {
      const phase = this.poll(call);
      if (phase) {
        unfinished++;
        // The first queued call keeps the scan from looking at those behind it, so it leaves only if it is the last.
        const mayLeave = isScanLong() && (phase === L.JOB_RUNNING || !call.next);
        if (mayLeave && ++call.longScans > MOST_LONG_SCANS) {
          removeCall();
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
    return unfinished;
  }

  private waitAlone(call: Call, background: boolean): void {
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
      { subject: owner, lists: [job + L.JOB_WAITERS], background, attempt },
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
}
