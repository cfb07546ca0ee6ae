// The blocking form of a wait. It spins for a moment, and then repeats three steps: enlist on the wait lists, attempt
// once more, and sleep. Whoever changes the object reads its list afterwards, so no wake-up falls between them.

import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import { checkFunction, checkTime } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { canBlock, i32, interrupt, now, wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { Backoff } from "./backoff.js";
import {
  type Attempt,
  isInterrupted,
  isPending,
  PENDING,
  RESERVED,
  throwIfInterrupted,
  timedOut,
  timeoutOf,
  titleOf,
  type Wait,
  type WaitOptions,
} from "./wait.js";
import { BLOCKING_STATUS, noteBlockedOn, writeStatus } from "./wait-status.js";

/** A worker that fails to start cannot wake anybody, so a blocked thread checks on it this often. */
const START_POLL_MS = 100;

/** The deadline of the innermost `withTimeoutSync`. */
let scopeDeadline = Infinity;

function checkBlocking(options: WaitOptions | undefined): number {
  if (!canBlock) {
    throw new UnsupportedError(
      "A page's main thread and worklets may not block: use the form without Sync and await it, or a try form",
    );
  }
  const timeout = timeoutOf(options);
  throwIfInterrupted();
  return timeout;
}

/** The first step of every blocking operation. Gives the time-out. */
export function beginSync(options: WaitOptions | undefined): number {
  ensureStack();
  return options === undefined && canBlock && i32[interrupt] === 0 ? Infinity : checkBlocking(options);
}

export function withDeadline<T>(ms: number, body: () => T): T {
  const outer = scopeDeadline;
  scopeDeadline = Math.min(outer, now() + checkTime(ms, "The time-out"));
  try {
    return checkFunction(body, "The body")();
  } finally {
    scopeDeadline = outer;
  }
}

/** @internal How long a wait with no deadline may sleep: not long, while one of this thread's workers is starting. */
export function untilStalled(since: number): number {
  const stalled = basics.stalledStart();
  if (!stalled) return Infinity;
  const left = since + stalled.afterMs - now();
  if (left > 0) return Math.min(left, START_POLL_MS);
  throw new UnsupportedError(stalled.message);
}

/** Gives PENDING if the deadline or an interrupt came first. */
function sleepUntil<T>(wait: Wait<T>, deadline: number): Attempt<T> {
  const { lists } = wait;
  const how = wait.wakeOne ? L.AS_SLEEPER : L.AS_WATCHER;
  let result: Attempt<T> = PENDING;
  let noted = false;
  const since = now();
  try {
    for (;;) {
      for (const list of lists) wasm.wait_enlist(list, how);
      result = wait.attempt();
      if (!isPending(result)) return result;
      const left = deadline === Infinity ? untilStalled(since) : deadline - now();
      if ((isInterrupted() && !wait.uninterruptible) || left <= 0) return PENDING;
      if (!noted) {
        noted = true;
        if (deadline === Infinity) wait.beforeSleep?.();
        noteBlockedOn(deadline === Infinity && typeof wait.key === "number" ? wait.key : 0);
        writeStatus(BLOCKING_STATUS, titleOf(wait.subject));
      }
      wasm.wait_sleep(result === RESERVED ? Math.min(left, L.RESERVED_NAP) : left);
    }
  } finally {
    wasm.wait_leave(lists[0], how, how === L.AS_SLEEPER && isPending(result));
    if (noted) {
      writeStatus(BLOCKING_STATUS, "");
      if (wait.beforeSleep) wasm.deadlock_end();
    }
  }
}

function spinOn<T>(wait: Wait<T>): Attempt<T> {
  if (!wait.lists[0]) return PENDING;
  for (const backoff = new Backoff(wait.unhurried); backoff.spin(); ) {
    const result = wait.attempt();
    if (isPending(result)) continue;
    backoff.succeeded();
    return result;
  }
  return PENDING;
}

/** Gives the wait's result, or throws why there is none. */
export function block<T>(wait: Wait<T>, timeout: number): T {
  const scopeEnds = wait.uninterruptible ? Infinity : scopeDeadline;
  // Most waits have no deadline and end while they spin, so they never need the clock.
  const began = timeout < Infinity || scopeEnds < Infinity ? now() : 0;
  const deadline = Math.min(began + timeout, scopeEnds);
  const mayWait = deadline > began;
  try {
    let result = wait.eager || !mayWait ? wait.attempt() : PENDING;
    if (isPending(result) && mayWait) result = spinOn(wait);
    if (isPending(result) && mayWait) result = sleepUntil(wait, deadline);
    if (!isPending(result)) return result;
  } catch (error) {
    const late = wait.withdraw?.();
    if (late) return late.result;
    throw error;
  }
  const late = wait.withdraw?.();
  if (late) return late.result;
  if (!wait.uninterruptible) throwIfInterrupted();
  // The end of a `withTimeoutSync` is always thrown, or a loop around this wait would never stop.
  if (wait.onTimeout && began + timeout <= scopeEnds) return wait.onTimeout.result;
  throw timedOut(wait.subject, Math.max(deadline - began, 0));
}

/** The milliseconds left until the deadline of the enclosing `withDeadline`; Infinity outside one. */
export function timeLeft(): number {
  return scopeDeadline - now();
}
