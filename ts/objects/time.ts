import { beginAsync, later } from "../runtime/async-wait.js";
import { beginSync, block, withDeadline } from "../runtime/blocking.js";
import { checkTime } from "../runtime/check.js";
import { now } from "../runtime/instance.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../runtime/wait.js";
import { start } from "./create.js";

/** A wait on nothing, which succeeds if it is given up no sooner than `ms` from now. */
function pause(ms: number): Wait<void> {
  const end = now() + checkTime(ms, "The time to sleep");
  return {
    subject: `a sleep of ${ms} ms`,
    lists: [0],
    attempt: () => PENDING,
    withdraw: () => (now() >= end ? { result: undefined } : undefined),
  };
}

export async function sleep(ms: number, options?: AsyncWaitOptions): Promise<void> {
  start();
  const { timeout, signal } = beginAsync(options);
  const wait = pause(ms);
  // Even the shortest sleep lets the event loop turn.
  return later(wait, { timeout: Math.min(Math.max(ms, 0.001), timeout), signal });
}

export function sleepSync(ms: number, options?: WaitOptions): void {
  start();
  const timeout = beginSync(options);
  block(pause(ms), Math.min(ms, timeout));
}

/** One deadline over every blocking wait inside `body`. It does not stop code that is not waiting. */
export function withTimeoutSync<T>(ms: number, body: () => T): T {
  start();
  beginSync(undefined);
  return withDeadline(ms, body);
}
