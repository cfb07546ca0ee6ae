// The locks of LispWorks and of bordeaux-threads, which here are the same kind of lock.

import { type Guard, Lock, LockError, makeLock as makeAnyLock, type Thread } from "../index.js";
import { checkFunction, refuse } from "../runtime/check.js";
import {
  flagOf,
  keywordsOf,
  millisecondsOf,
  type Seconds,
  type TimeoutOption,
  within,
} from "./conventions.js";

export interface LockOptions {
  /** Default: "Anon". */
  name?: string | null | undefined;
  /** If its holder ends, it is freed. Default: false. */
  importantP?: boolean | null | undefined;
  /** Checks who unlocks it, and reports deadlocks. Default: true. */
  safep?: boolean | null | undefined;
  /** The thread that holds it may lock it again. Default: true. */
  recursivep?: boolean | null | undefined;
}

type Whostate = string | null | undefined;

/** @internal */
export function checkLock(lock: Lock): Lock {
  return lock instanceof Lock ? lock : refuse("lock", "a lock", lock);
}

/** Checking `whostate` catches a time-out that was put in its place. */
function acquire(lock: Lock, whostate: Whostate, timeout: Seconds): Guard | null {
  checkLock(lock);
  if (whostate != null && typeof whostate !== "string")
    refuse("whostate, which comes before the time-out,", "a string or null", whostate);
  return within(timeout, (options) => lock.acquireSync(options));
}

export function makeLock(options?: LockOptions): Lock {
  const keywords = keywordsOf(options, ["name", "importantP", "safep", "recursivep"]);
  return makeAnyLock({
    name: keywords.name,
    important: flagOf(keywords.importantP, "importantP", false),
    safe: flagOf(keywords.safep, "safep", true),
    recursive: flagOf(keywords.recursivep, "recursivep", true),
  });
}

/** Blocks until the thread has the lock. False if `timeout` seconds pass first. */
export function processLock(lock: Lock, whostate?: Whostate, timeout?: Seconds): boolean {
  return acquire(lock, whostate, timeout) !== null;
}

/** Undoes one `processLock`. If the thread does not hold the lock it throws, or without `errorp` gives false. */
export function processUnlock(lock: Lock, errorp?: boolean | null): boolean {
  const throws = flagOf(errorp, "errorp", true);
  try {
    checkLock(lock).release();
    return true;
  } catch (error) {
    if (throws || !(error instanceof LockError)) throw error;
    return false;
  }
}

/** What `body` gives with the lock held. After a time-out it is not run, and the result is null. */
export function withLock<T>(lock: Lock, body: () => T): T;
export function withLock<T>(lock: Lock, whostate: Whostate, body: () => T): T;
export function withLock<T>(lock: Lock, whostate: Whostate, timeout: Seconds, body: () => T): T | null;
export function withLock<T>(lock: Lock, ...rest: unknown[]): T | null {
  const body = checkFunction(rest.pop() as () => T, "The body, which comes last,");
  const guard = acquire(lock, rest[0] as Whostate, rest[1] as Seconds);
  if (!guard) return null;
  try {
    return body();
  } finally {
    guard.release();
  }
}

export function lockName(lock: Lock): string {
  return checkLock(lock).name;
}

/** The thread that holds the lock, or null. */
export function lockOwner(lock: Lock): Thread | null {
  return checkLock(lock).owner ?? null;
}

export function lockLockedP(lock: Lock): boolean {
  return checkLock(lock).locked;
}

export function lockOwnedByCurrentProcessP(lock: Lock): boolean {
  return checkLock(lock).$isHeldByThisThread;
}

/** Whether its holder may lock it again, and not whether it has. */
export function lockRecursiveP(lock: Lock): boolean {
  return checkLock(lock).$isRecursive;
}

/** Whether the thread got the lock. Without `wait` it tries once. */
export function acquireLock(
  lock: Lock,
  options?: TimeoutOption & { wait?: boolean | null | undefined },
): boolean {
  const { wait, timeout } = keywordsOf(options, ["wait", "timeout"]);
  if (flagOf(wait, "wait", true)) return processLock(lock, null, timeout);
  millisecondsOf(timeout, "timeout");
  return checkLock(lock).tryAcquire() !== undefined;
}

/** Undoes one `acquireLock`, and gives the lock. Throws LockError if the thread does not hold it. */
export function releaseLock(lock: Lock): Lock {
  checkLock(lock).release();
  return lock;
}

/** What `body` gives with the lock held. After a time-out it is not run, and the result is null. */
export function withLockHeld<T>(lock: Lock, body: () => T): T;
export function withLockHeld<T>(lock: Lock, options: TimeoutOption, body: () => T): T | null;
export function withLockHeld<T>(lock: Lock, ...rest: unknown[]): T | null {
  const body = checkFunction(rest.pop() as () => T, "The body, which comes last,");
  return withLock(lock, null, keywordsOf(rest[0] as TimeoutOption | undefined, ["timeout"]).timeout, body);
}
