// Sleeping, and deadlines over several waits. A sleep is a wait like any other, so an interrupt ends it.

import { checkTime } from "../runtime/check.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block, withDeadline } from "../waiting/blocking.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { start } from "./create.js";

/** A wait on nothing. Its end is a success if it may last the whole `ms`, and a TimeoutError otherwise. */
function pause(ms: number, timeout: number): Wait<void> {
  checkTime(ms, "The time to sleep");
  return {
    subject: `a sleep of ${ms} ms`,
    lists: [0],
    onTimeout: ms <= timeout ? { result: undefined } : undefined,
    attempt: () => PENDING,
  };
}

export async function sleep(ms: number, options?: AsyncWaitOptions): Promise<void> {
  start();
  const { timeout, signal } = beginAsync(options);
  // Even the shortest sleep lets the event loop turn.
  return waitAsync(pause(ms, timeout), { timeout: Math.min(Math.max(ms, 0.001), timeout), signal });
}

export function sleepSync(ms: number, options?: WaitOptions): void {
  start();
  const timeout = beginSync(options);
  block(pause(ms, timeout), Math.min(ms, timeout));
}

/** One deadline over every blocking wait inside `body`. It does not stop code that is not waiting. */
export function withTimeoutSync<T>(ms: number, body: () => T): T {
  start();
  beginSync(undefined);
  return withDeadline(ms, body);
}
