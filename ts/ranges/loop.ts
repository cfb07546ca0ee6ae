// One loop as all of its threads see it: what to run, which ranges are left, and who failed first.
//
// A range belongs to the thread that moves NEXT past it, so the ranges cover the count exactly once. A thread
// looks at FAILURE before it takes a range, so it takes none after a failure.
//
// In a reduction, a thread whose results are too far ahead of FOLDED waits before it takes another range. The range that
// is to be folded next has been taken already, so that cannot hold up the fold.

import * as L from "../../assembly/layout.js";
import type { Channel } from "../channels/channel.js";
import { discard, tokenOf } from "../codec/encode.js";
import { type Context, outsideJob } from "../jobs/context.js";
import { isThenable } from "../jobs/runner.js";
import { putInCell } from "../objects/cell.js";
import { isAlive } from "../objects/lookup.js";
import type { FixnumArray } from "../places/arrays.js";
import { sharedNow } from "../runtime/clock.js";
import { capacity, heapFull, myId, wasm } from "../runtime/instance.js";
import { retainedBytes } from "../runtime/retained.js";
import type { Body, Spec } from "../threads/source.js";
import { waitAsync } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";

// The elements of a loop's state.
/** The first index that no range has taken. */
const NEXT = 0;
/** 0 while all is well; then TIMED_OUT, or the member whose error the call throws. */
const FAILURE = 1;
/** In a reduction, the first index whose result the caller has yet to fold. */
const FOLDED = 2;
/**
 * The threads in a loop are its members, and each is known by the index of its element, which holds its thread's
 * id while it takes part. The caller comes first and the helpers follow.
 */
export const CALLER = 3;

export const TIMED_OUT = -1;

/** The share of the heap that the results of one reduction may hold while they wait to be folded. */
const RESULTS_SHARE = 1 / 32;

export type RangeResult = [start: number, end: number, value: unknown];

/** What the caller asks for. It is encoded once, into the state's cell, from which every member copies it. */
export interface Work {
  spec: Spec;
  args: readonly unknown[];
  count: number;
  /** 0 lets the library choose. */
  grain: number;
  threads: number;
  /** By `sharedNow`. */
  deadline: number;
  /** False if the caller takes ranges too. It cannot await one, so no member may. */
  mayAwait: boolean;
  /** Where a reduction's ranges send their results. */
  results: Channel<RangeResult> | undefined;
}

/**
 * By their states, the signals of the loops that this thread awaits. A job's signal is aborted by another thread, and tells
 * its listeners only when it is read or the event loop turns. So while the thread takes ranges, it reads these between them.
 */
export const awaitedSignals = new Map<FixnumArray, AbortSignal>();

export function stateLength(threads: number): number {
  return CALLER + 1 + threads;
}

/** Records the failure, unless there has been one. */
export function fail(state: FixnumArray, failure: number): void {
  state.compareAndSwap(FAILURE, 0, failure);
  wasm.wake_all(state.$at + L.WAITERS);
}

export class Loop {
  /** The address of the state's first element. A loop of short ranges cannot afford the array's checks. */
  private readonly elements: number;
  /** This thread's results come in batches. These are the bytes of the present one, and the end of the last. */
  private batchBytes = 0;
  private lastBatchEnd = 0;
  /** How far the caller must have folded before this thread takes another range. */
  private mustBeFolded = 0;
  /** Once this thread has left the loop, its state may be freed or serve another. */
  private hasLeft = false;

  /** `job` is the one by which a helper takes part. */
  constructor(
    readonly state: FixnumArray,
    readonly work: Work,
    private readonly job?: Context,
  ) {
    this.elements = state.$live() + L.DATA;
  }

  private get(index: number): number {
    return wasm.fixnum_get(this.elements + 8 * index);
  }

  get failure(): number {
    return this.get(FAILURE);
  }

  /** Looks for a time-out and for deaths first. False once this thread has left the loop. */
  get hasFailed(): boolean {
    if (this.hasLeft) return false;
    this.checkDeadline();
    this.checkMembers();
    return this.failure !== 0;
  }

  /** Whether no range is left to take. Some may still be running. */
  get isOver(): boolean {
    return this.failure !== 0 || this.get(NEXT) >= this.work.count;
  }

  get isHeldBack(): boolean {
    return this.mustBeFolded > 0 && this.get(FOLDED) < this.mustBeFolded && !this.isOver;
  }

  noteFolded(index: number): void {
    this.state.set(FOLDED, index);
    wasm.wake_all(this.state.$at + L.WAITERS);
  }

  checkDeadline(): void {
    const { deadline } = this.work;
    if (deadline !== Infinity && sharedNow() >= deadline) fail(this.state, TIMED_OUT);
  }

  /** A dead thread cannot record its failure, and the caller may be busy in a range, so every member looks. */
  private checkMembers(): void {
    for (let member = CALLER; member <= CALLER + this.work.threads; member++) {
      const id = this.get(member);
      // The second look tells a death in the loop from one that came after the thread had left it.
      if (id && id !== myId && !isAlive(id) && this.get(member) === id) fail(this.state, member);
    }
  }

  /**
   * Without a grain this is guided self-scheduling: ranges start long, so that there are few of them, and grow
   * shorter towards the end, so that the threads finish together.
   */
  private endOfRange(start: number): number {
    const { count, grain, threads } = this.work;
    const length = grain || Math.ceil(Math.max((count - start) / (2 * threads), count / (64 * threads)));
    return Math.min(start + length, count);
  }

  /** The start of a range that is now this thread's, or -1 if it is to take no more. */
  private takeRange(): number {
    if (awaitedSignals.size) for (const signal of awaitedSignals.values()) signal.aborted;
    if (this.hasFailed) return -1;
    for (let start = this.get(NEXT); start < this.work.count && !this.failure; ) {
      const seen = this.state.compareAndSwap(NEXT, start, this.endOfRange(start));
      if (seen === start) return start;
      start = seen;
    }
    return -1;
  }

  /**
   * Runs ranges until none is left, and calls `between` before each. Gives a promise only if `body` does or the
   * thread is held back, so that a plain loop never waits for a microtask.
   */
  runRanges(body: Body, between?: () => void): Promise<void> | undefined {
    let ran: boolean | PromiseLike<boolean>;
    do {
      between?.();
      ran = this.runRange(body);
    } while (ran === true);
    return ran ? this.awaitRanges(body, ran) : undefined;
  }

  private async awaitRanges(body: Body, first: PromiseLike<boolean>): Promise<void> {
    for (let ran = await first; ran; ) ran = await this.runRange(body);
  }

  /** Runs one range. Gives false if there was none to take. */
  private runRange(body: Body): boolean | PromiseLike<boolean> {
    if (this.job && this.isHeldBack) return this.untilFolded(this.job);
    const start = this.takeRange();
    if (start < 0) return false;
    const end = this.endOfRange(start);
    const value = outsideJob(body, [start, end, ...this.work.args]);
    if (!isThenable(value)) return this.report(start, end, value);
    if (this.work.mayAwait) return Promise.resolve(value).then((awaited) => this.report(start, end, awaited));
    // Nobody can await it, and left unhandled its rejection would end a thread that other loops use.
    if (value instanceof Promise) value.catch(() => {});
    throw new TypeError(
      "The function of a blocking parallel loop gave a promise: declare it async, or await the form without Sync",
    );
  }

  /** A helper does not block for this, since its own thread may be the caller. */
  private untilFolded(job: Context): Promise<boolean> {
    return waitAsync({
      subject: "the caller of a reduction",
      lists: [this.state.$at + L.WAITERS, job.$waiters],
      attempt: () => {
        if (job.$unwanted) fail(this.state, CALLER);
        return this.isHeldBack ? PENDING : true;
      },
    });
  }

  /** Drops this thread's references. Those in the arguments stay, since a range may have kept them. */
  dispose(): void {
    this.hasLeft = true;
    this.work.results?.dispose();
    this.state.dispose();
  }

  /** As `dispose`, after a loop that succeeded, but gives the state ready for another. */
  recycle(): FixnumArray {
    this.hasLeft = true;
    this.work.results?.dispose();
    putInCell(this.state.$at + L.CELL, 0);
    this.state.set(NEXT, 0);
    this.state.set(FOLDED, 0);
    return this.state;
  }

  private report(start: number, end: number, value: unknown): true {
    const { results, threads } = this.work;
    if (!results) return true;
    const token = tokenOf([start, end, value]);
    this.batchBytes += retainedBytes(token);
    if (wasm.channel_send(results.$at, 0, token) !== L.DONE) {
      discard(token);
      throw heapFull();
    }
    // A thread fills one batch while the caller folds its last, unless this one alone has used up its share.
    const share = (capacity * RESULTS_SHARE) / threads;
    if (this.batchBytes < share / 2) return true;
    this.mustBeFolded = this.batchBytes < share ? this.lastBatchEnd : end;
    this.lastBatchEnd = end;
    this.batchBytes = 0;
    return true;
  }
}
