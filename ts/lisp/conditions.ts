// The condition variables and semaphores of the Lisp library bordeaux-threads.

import {
  Condition,
  type Lock,
  makeSemaphore as makeAnySemaphore,
  makeCondition,
  Semaphore,
} from "../index.js";
import { checkInteger, refuse } from "../runtime/check.js";
import { keywordsOf, millisecondsOf, type TimeoutOption, within } from "./conventions.js";
import { checkLock } from "./locks.js";

interface NameOption {
  name?: string | null | undefined;
}

interface CountOption {
  count?: number | undefined;
}

function checkCondition(condition: Condition): Condition {
  return condition instanceof Condition ? condition : refuse("cv", "a condition variable", condition);
}

function checkSemaphore(semaphore: Semaphore): Semaphore {
  return semaphore instanceof Semaphore ? semaphore : refuse("semaphore", "a semaphore", semaphore);
}

export function makeConditionVariable(options?: NameOption): Condition {
  return makeCondition(keywordsOf(options, ["name"]));
}

/** Releases the lock until notified. False after the time-out. Either way the lock is held again. */
export function conditionWait(cv: Condition, lock: Lock, options?: TimeoutOption): boolean {
  const timeout = millisecondsOf(keywordsOf(options, ["timeout"]).timeout, "timeout");
  return checkCondition(cv).waitSync(checkLock(lock).$guardOfThread(), { timeout });
}

export function conditionNotify(cv: Condition): true {
  checkCondition(cv).notify();
  return true;
}

export function conditionBroadcast(cv: Condition): true {
  checkCondition(cv).broadcast();
  return true;
}

/** Its `count` is 0 by default. */
export function makeSemaphore(options?: NameOption & CountOption): Semaphore {
  return makeAnySemaphore(keywordsOf(options, ["name", "count"]));
}

export function signalSemaphore(semaphore: Semaphore, options?: CountOption): true {
  const { count = 1 } = keywordsOf(options, ["count"]);
  checkSemaphore(semaphore).signal(checkInteger(count, "count", 1, 2 ** 31 - 1));
  return true;
}

/** Blocks until it has taken one from the count. False after the time-out. */
export function waitOnSemaphore(semaphore: Semaphore, options?: TimeoutOption): boolean {
  checkSemaphore(semaphore);
  return within(keywordsOf(options, ["timeout"]).timeout, (limit) => semaphore.waitSync(limit)) !== null;
}
