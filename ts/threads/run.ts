// A new thread, from entering the heap to its end.

import * as L from "../../assembly/layout.js";
import { unknownInstances } from "../codec/classes.js";
import { putInCell } from "../objects/cell.js";
import { platform } from "../platform/index.js";
import { withReserve } from "../runtime/heap.js";
import { myId, wasm } from "../runtime/instance.js";
import { ownThread, threadHas } from "../runtime/thread-fields.js";
import { exitWatchedThread } from "./exit.js";
import type { RoleName, ThreadStart } from "./launch.js";
import { copierOf, type Outcome, settle } from "./outcome.js";
import { load, type Spec } from "./source.js";
import { currentThread, type Thread } from "./thread.js";

/**
 * The main routines of the threads that work for a pool or an actor. Each loads the source itself and then calls
 * `markStarted`; what it throws before that counts as a failed start.
 */
type Roles = Record<RoleName, (spec: Spec, ...args: never[]) => Promise<void>>;

/** @internal The thread's source has loaded, so a failure from now on is not a failure to start. */
export function markStarted(): void {
  wasm.thread_flag(ownThread(), L.LOADED);
}

function recordOutcome(outcome: Outcome): void {
  if (!myId) return;
  let thread: Thread | undefined;
  try {
    thread = withReserve(currentThread);
  } catch {
    // Even the reserve has no room for a handle, which only printing the failure needs.
  }
  if (thread) thread.$settle(outcome);
  else settle(ownThread(), outcome);
}

function bind({ bindings = [] }: ThreadStart): void {
  for (const [variable, value] of [...bindings].reverse()) variable.$bind(value);
}

/** Takes what the thread was started with out of its cell, and runs it. */
async function runFrom(cell: number, roles: Roles): Promise<unknown> {
  const copy = await copierOf<ThreadStart>(cell, true);
  let start = withReserve(copy);
  const lacksClasses = unknownInstances > 0 && !start.role;
  if (!lacksClasses) putInCell(cell, 0, 1);
  await platform.runPreloads?.();
  bind(start);
  if (start.role) return roles[start.role](start.spec, ...(start.args as never[]));
  const body = await load(start.spec);
  if (lacksClasses) {
    start = withReserve(copy);
    putInCell(cell, 0, 1);
    bind(start);
  }
  markStarted();
  return body(...start.args);
}

/** @internal */
export async function runThread(roles: Roles): Promise<void> {
  const thread = ownThread();
  let concluded = false;
  const conclude = (outcome: Outcome): void => {
    if (concluded) return;
    concluded = true;
    recordOutcome(outcome);
  };
  let exiting = false;
  const exit = (): void => {
    if (exiting) return;
    exiting = true;
    platform.exit(exitWatchedThread);
  };
  const fail = (cause: unknown, why = "threw"): void => {
    conclude({ why, cause });
    exit();
  };
  platform.onEnd(fail, (code) => {
    if (exiting) return;
    exiting = true;
    conclude({ why: `exited with code ${code} before its function was done` });
    exitWatchedThread();
  });
  try {
    conclude({ value: await runFrom(thread + L.CELL, roles) });
  } catch (cause) {
    return fail(cause, threadHas(thread, L.LOADED) ? "threw" : "failed to start");
  }
  if (platform.finishFileOperations) await platform.finishFileOperations();
  exit();
}
