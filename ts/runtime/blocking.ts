// The blocking form of a wait.

import * as L from "../../assembly/layout.js";
import { platform } from "../platform/index.js";
import { checkFunction, checkTime } from "./check.js";
import { UnsupportedError } from "./errors.js";
import { canBlock, i32, interrupt, now, wasm } from "./instance.js";
import { beginSpin, spin, spinPaid } from "./spin.js";
import {
  type Attempt,
  interrupted,
  isInterrupted,
  isPending,
  PENDING,
  RESERVED,
  timedOut,
  timeoutOf,
  titleOf,
  type Wait,
  type WaitOptions,
  writeNote,
} from "./wait.js";

let scopeDeadline = Infinity;

function checkBlocking(options: WaitOptions | undefined): number {
  if (!canBlock) {
    throw new UnsupportedError(
      "A page's main thread and worklets may not block: use the form without Sync and await it, or a try form",
    );
  }
  const timeout = timeoutOf(options);
  if (isInterrupted()) throw interrupted();
  return timeout;
}

/** The first step of every blocking operation. Gives the time-out. */
export function beginSync(options: WaitOptions | undefined): number {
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

/** How long a wait with no deadline may sleep. That is limited while a worker of this thread's has yet to start. */
function untilStalled(since: number): number {
  const stalled = platform.stalledStart();
  if (!stalled) return Infinity;
  const left = since + stalled.afterMs - now();
  if (left > 0) return left;
  throw new UnsupportedError(stalled.message);
}

function sleepUntil<T>(wait: Wait<T>, since: number, deadline: number): Attempt<T> {
  const { lists } = wait;
  const how = wait.alone ? L.AS_SLEEPER : L.AS_WATCHER;
  let result: Attempt<T> = PENDING;
  let noted = false;
  try {
    for (;;) {
      for (const list of lists) wasm.wait_enlist(list, how);
      result = wait.attempt(since);
      if (!isPending(result)) return result;
      let left = deadline - now();
      if (left === Infinity) left = untilStalled(since);
      if ((isInterrupted() && !wait.stubborn) || left <= 0) return PENDING;
      if (!noted) {
        noted = true;
        if (deadline === Infinity) wait.beforeSleep?.();
        writeNote(0, titleOf(wait.subject));
      }
      wasm.wait_sleep(result === RESERVED ? Math.min(left, L.RESERVED_NAP) : left);
    }
  } finally {
    wasm.wait_leave(lists[0], how, how === L.AS_SLEEPER && isPending(result));
    if (noted) {
      writeNote(0, "");
      if (wait.beforeSleep) wasm.deadlock_end();
    }
  }
}

/** Gives the wait's result, or throws why there is none. */
export function block<T>(wait: Wait<T>, timeout: number): T {
  const since = now();
  const deadline = wait.stubborn ? since + timeout : Math.min(since + timeout, scopeDeadline);
  let result: Attempt<T> = PENDING;
  try {
    if (deadline > since) {
      if (wait.eager) result = wait.attempt(since);
      if (isPending(result) && wait.lists[0] && beginSpin()) {
        while (isPending(result) && spin(wait.pace ?? 0)) result = wait.attempt(since);
        if (!isPending(result)) spinPaid();
      }
      if (isPending(result)) result = sleepUntil(wait, since, deadline);
    } else result = wait.attempt(since);
  } catch (error) {
    wait.withdraw?.(since);
    throw error;
  }
  if (!isPending(result)) return result;
  const late = wait.withdraw?.(since);
  if (late) return late.result;
  throw !wait.stubborn && isInterrupted()
    ? interrupted()
    : timedOut(wait.subject, Math.max(deadline - since, 0));
}

/** Until the deadline of `withDeadline`. */
export function timeLeft(): number {
  return scopeDeadline - now();
}
