// LispWorks' locks.

import { type Guard, Lock, LockError, makeLock as makeAnyLock } from "../index.js";
import { checkFunction, refuse } from "../runtime/check.js";
import { flagOf, keywordsOf, type Seconds, within } from "./conventions.js";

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

function checked(lock: Lock): Lock {
  return lock instanceof Lock ? lock : refuse("lock", "a lock", lock);
}

/** Checking `whostate` catches a time-out that was put in its place. */
function acquire(lock: Lock, whostate: Whostate, timeout: Seconds): Guard | null {
  checked(lock);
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
    checked(lock).release();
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
  return checked(lock).name;
}
