// The promises that one thread has pending on one pool or actor, and their time-outs and signals.

import * as L from "../../assembly/layout.js";
import { i32, out, wasm } from "../runtime/instance.js";
import { ignore } from "../supervised/background.js";
import { type Limits, onLimit } from "../waiting/async-wait.js";
import { timedOut } from "../waiting/wait.js";
import { abandon, hasEnded, type JobOwner, overdueJob, phaseOf, takeResult } from "./caller.js";
import {
  type AwaitedCall,
  addCall,
  addList,
  type CallList,
  removeCall,
  removeList,
  updateWait,
} from "./replies.js";
import { isThenable } from "./runner.js";

/** The reason for an abort by the library itself, which never kills a worker. */
export const WITHDRAWN: unique symbol = Symbol("withdrawn");

/** The calls in the order of their submission. While it has any, it pins the owner's handle. */
export class PendingCalls implements CallList {
  index = 0;
  first: Call | undefined = undefined;
  last: Call | undefined = undefined;
  /** Pending calls still need the address after the handle has been disposed of. */
  readonly ownerAt: number;
  /** Set while answers wait for one that is being fetched. It resolves once they have all been given. */
  delayed: Promise<void> | undefined = undefined;

  constructor(readonly owner: JobOwner) {
    this.ownerAt = owner.$live();
  }

  get title(): string {
    return this.owner.$title();
  }

  link(call: Call): void {
    call.previous = this.last;
    if (this.last) this.last.next = call;
    else {
      this.first = call;
      this.owner.$pin();
      addList(this);
    }
    this.last = call;
  }

  unlink({ previous, next }: Call): void {
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    if (this.first) return;
    removeList(this);
    this.owner.$unpin();
  }

  /** Jobs start in the order of their submission, so none has started behind one that is still queued. */
  pollStarted(): void {
    for (let call = this.first; call && phaseOf(call.job) !== L.JOB_QUEUED; call = call.next) call.poll();
  }
}

/** The promise of a job that has just been submitted, with `nextTag()`. */
export class Call implements AwaitedCall {
  previous: Call | undefined = undefined;
  next: Call | undefined = undefined;
  private resolve: (result: unknown) => void = ignore;
  private reject: (error: unknown) => void = ignore;
  readonly promise: Promise<unknown>;
  private readonly tag: number;
  /** Starts the timer of its `runTimeout`. */
  private onStart: (() => void) | undefined = undefined;
  /** Removes its timers and its signal's listener. */
  private cleanUp: (() => void) | undefined = undefined;

  constructor(
    private readonly list: PendingCalls,
    readonly job: number,
    readonly background: boolean,
  ) {
    this.promise = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
    list.link(this);
    this.tag = addCall(this);
  }

  /** `name` is for a time-out's error. */
  limit(limits: Limits, runTimeout: number, kill: boolean, name: string | undefined): void {
    this.expireAt(limits, kill, name);
    if (runTimeout < Infinity) {
      this.onStart = () => {
        this.onStart = undefined;
        this.expireAt({ timeout: runTimeout, signal: undefined }, kill, name);
      };
      wasm.job_time(this.job);
      // There is no news of a start that came before that.
      if (phaseOf(this.job) !== L.JOB_QUEUED) this.onStart();
    }
    // Encoding runs getters, which may have aborted the signal since it was checked.
    if (limits.signal?.aborted) this.abort(limits.signal.reason, kill);
  }

  private expireAt(limits: Limits, kill: boolean, name: string | undefined): void {
    const earlier = this.cleanUp;
    const expire = (aborted?: AbortSignal): void =>
      aborted
        ? this.abort(aborted.reason, kill)
        : this.expire(
            (wasQueued) => timedOut(overdueJob(this.list.owner, name, wasQueued), limits.timeout),
            kill,
          );
    const latest = onLimit(limits, expire, this.background);
    if (!latest) return;
    this.cleanUp = () => {
      earlier?.();
      latest();
    };
  }

  private abort(reason: unknown, kill: boolean): void {
    this.expire(() => reason, kill && reason !== WITHDRAWN);
  }

  /** A time-out or an abort. A result that is there already wins, and the news of it settles the call. */
  private expire(errorOf: (wasQueued: boolean) => unknown, kill: boolean): void {
    if (hasEnded(this.job)) return;
    this.cancel(errorOf, kill);
    updateWait();
  }

  cancel(errorOf: (wasQueued: boolean) => unknown, kill: boolean): void {
    this.detach();
    this.reject(errorOf(abandon(this.list.ownerAt, this.job, kill)));
    this.list.unlink(this);
  }

  /**
   * Old news of another job with the same tag can come before the news of earlier calls. So the calls just before
   * this one go first if they have ended too, which keeps one worker's or one actor's answers in order.
   */
  poll(): void {
    if (this.previous && !hasEnded(this.job)) {
      this.noticeStart();
      return;
    }
    let first: Call = this;
    while (first.previous && hasEnded(first.previous.job)) first = first.previous;
    for (; first !== this; first = first.next as Call) first.collect();
    this.collect();
  }

  private noticeStart(): void {
    if (this.onStart && phaseOf(this.job) !== L.JOB_QUEUED) this.onStart();
  }

  private collect(): void {
    const number = wasm.job_collect(this.job);
    const isNumber = !Number.isNaN(number);
    const phase = i32[out];
    if (!isNumber && phase <= L.JOB_RUNNING) {
      this.noticeStart();
      return;
    }
    this.detach();
    try {
      const result = isNumber ? number : takeResult(this.list.owner, this.job, phase, true);
      if (this.list.delayed || isThenable(result)) this.settleInTurn(result);
      else this.resolve(result);
    } catch (error) {
      if (this.list.delayed) this.settleInTurn(Promise.reject(error));
      else this.reject(error);
    }
    this.list.unlink(this);
  }

  private settleInTurn(result: unknown): void {
    const { list } = this;
    const turn = Promise.allSettled([result, list.delayed]).then(([own]) => {
      if (list.delayed === turn) list.delayed = undefined;
      if (own.status === "fulfilled") this.resolve(own.value);
      else this.reject(own.reason);
    });
    list.delayed = turn;
  }

  /** From here on neither news nor a limit can reach the call. It stays linked while it needs its owner. */
  private detach(): void {
    removeCall(this.tag, this);
    this.cleanUp?.();
  }
}
