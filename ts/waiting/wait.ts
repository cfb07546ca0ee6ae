// What the blocking and the promise form of every operation share. An operation tries the core once; if
// that says to wait, it describes the wait as a `Wait`, and hands it to `block` or to `waitAsync`.

import * as L from "../../assembly/layout.js";
import { checkOptions, checkTime, refuse } from "../runtime/check.js";
import { InterruptedError, TimeoutError } from "../runtime/errors.js";
import { i32, interrupt, resign, wasm } from "../runtime/instance.js";
import { ownThread, threadHas } from "../runtime/thread-fields.js";

export interface WaitOptions {
  /** In milliseconds. The default is for ever; 0 is one try. */
  timeout?: number | undefined;
}

export interface AsyncWaitOptions extends WaitOptions {
  /** An abort rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

/** @internal What an attempt gives when it must go on waiting. */
export const PENDING: unique symbol = Symbol();
/** @internal As PENDING, but no wake-up may come: look again soon. */
export const RESERVED: unique symbol = Symbol();
/** @internal */
export type Attempt<T> = T | typeof PENDING | typeof RESERVED;

/** @internal Usually a handle. It is pinned while a promise waits, and named in errors and dumps. */
export interface Subject {
  $title(): string;
  $pin(): void;
  $unpin(): void;
}

/** @internal */
export interface Wait<T> {
  /** What is waited for. An array stands for the channels of a select. */
  subject: Subject | Subject[] | string;
  /** The addresses of the wait lists that are woken when an attempt might succeed. Nobody wakes list 0. */
  lists: number[];
  /** True if any waiter on the list can use its wake-up, so that one at a time is woken. */
  wakeOne?: boolean;
  /**
   * A thread's promises with the same key form a queue, of which only the first is attempted when the list is woken.
   * Whatever keeps one waiting must therefore keep all behind it waiting too. An array has a key for each list.
   */
  key?: number | number[];
  /** For each list, where it stands in that queue: lower ranks go first. Without them, the oldest goes first. */
  ranks?: number[];
  /** True if its queue is only there to save attempts and keeps no order, so it may be attempted from any position. */
  overtakes?: boolean;
  /** The first attempt is made at once, since it does more than the try before it: it reserves, offers or sends. */
  eager?: boolean;
  /** True if looking again at once would slow down the thread that it waits for, as at a lock or a full channel. */
  unhurried?: boolean;
  /** True while only other code of this same thread can end the wait, so that spinning would be in vain. */
  needsOwnThread?: () => boolean;
  /** The library's own wait: it ignores interrupts, is left out of dumps, and does not keep a process alive. */
  background?: boolean;
  /** Ignores interrupts and the deadline of `withTimeoutSync`. */
  uninterruptible?: boolean;
  /** What it gives when its own time-out ends it, in place of throwing. */
  onTimeout?: { result: T } | undefined;
  attempt(): Attempt<T>;
  /** Called once before a thread first sleeps without a deadline. */
  beforeSleep?: (() => void) | undefined;
  /** Called when the wait is given up, or `attempt` threw. Gives a result if one came meanwhile. */
  // biome-ignore lint/suspicious/noConfusingVoidType: most waits have nothing to give
  withdraw?(): { result: T } | void;
}

/** @internal */
export function isPending(result: unknown): result is typeof PENDING | typeof RESERVED {
  return result === PENDING || result === RESERVED;
}

/** @internal */
export function titleOf(subject: Wait<unknown>["subject"]): string {
  if (typeof subject === "string") return subject;
  return Array.isArray(subject)
    ? `a select over ${subject.slice(0, 8).map(titleOf).join(", ")}`
    : subject.$title();
}

/** @internal */
export function timedOut(subject: Wait<unknown>["subject"], timeout: number): TimeoutError {
  return new TimeoutError(`Timed out after ${Math.round(timeout)} ms waiting for ${titleOf(subject)}`);
}

/** @internal */
export function timeoutOf(options: WaitOptions | undefined): number {
  const { timeout } = checkOptions(options, "A wait's options, such as { timeout },");
  return timeout === undefined ? Infinity : checkTime(timeout, "timeout");
}

/** @internal Throws if it has aborted already. */
export function signalOf(options: AsyncWaitOptions | undefined): AbortSignal | undefined {
  const signal = options?.signal;
  if (signal === undefined) return undefined;
  if (typeof signal?.addEventListener !== "function") refuse("signal", "an AbortSignal", signal);
  if (signal.aborted) throw signal.reason;
  return signal;
}

/**
 * @internal Never returns in a thread that is being killed. Node's own functions begin to fail in such a thread a moment
 * before its code is stopped, so this comes before any report of their failure.
 */
export function haltIfDoomed(): void {
  const thread = ownThread();
  if (!thread || !threadHas(thread, L.DOOMED)) return;
  const never = new Int32Array(new SharedArrayBuffer(4));
  const core = wasm;
  // Ending a worker breaks off the wait below, and a handler of errors may then run.
  resign();
  core.thread_flag(thread, L.HALTED);
  for (;;) Atomics.wait(never, 0, 0);
}

/**
 * @internal Whether an interrupt is pending. `destroy()` sets the flag too: a doomed thread that notices it
 * stops here, which spares its reaper the wait for a browser to end it.
 */
export function isInterrupted(): boolean {
  if (!Atomics.load(i32, interrupt)) return false;
  haltIfDoomed();
  return true;
}

/** @internal Clears the pending interrupt. The caller must throw `interruptedError()` somewhere, or restore it. */
export function clearInterrupt(): void {
  Atomics.store(i32, interrupt, 0);
  // A destroy() that came just now must not be forgotten.
  if (threadHas(ownThread(), L.DOOMED)) restoreInterrupt();
}

/** @internal Keeps an interrupt that ended no wait for the next one. */
export function restoreInterrupt(): void {
  Atomics.store(i32, interrupt, 1);
}

/** @internal */
export function interruptedError(): InterruptedError {
  return new InterruptedError("The wait was ended by thread.interrupt()");
}

/** @internal */
export function throwIfInterrupted(): void {
  if (!isInterrupted()) return;
  clearInterrupt();
  throw interruptedError();
}
