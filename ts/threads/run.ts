// A new thread, from its start message to its end.

import * as L from "../../assembly/layout.js";
import { upperLayers } from "../group/upper-layers.js";
import { putInCell } from "../objects/cell.js";
import { redirectOutput } from "../output/output.js";
import { build, newMessageChannel } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { StartMessage } from "../platform/types.js";
import { joinGroup } from "../requests/group.js";
import { setSupervisorPort } from "../requests/supervisor-port.js";
import { checkFunction, checkOptions } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { withReserve } from "../runtime/heap.js";
import { connect, enter, isConnected, myId, wasm } from "../runtime/instance.js";
import { ownThread, threadHas } from "../runtime/thread-fields.js";
import { exitWatchedThread } from "./exit.js";
import type { Task } from "./launch.js";
import { type Outcome, readLater, settle } from "./outcome.js";
import { roles } from "./roles.js";
import { exposed, load } from "./source.js";
import { currentThread, type Thread } from "./thread.js";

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

/** Takes the task out of the thread's cell, and runs it. */
async function runTask(cell: number): Promise<unknown> {
  const { spec, args, bindings = [], role } = await readLater<Task>(cell, true);
  putInCell(cell, 0, 1);
  await platform.runPreloads?.();
  for (const [variable, value] of [...bindings].reverse()) variable.$bind(value);
  if (role) return roles[role](spec, ...(args as never[]));
  const body = await load(spec);
  markStarted();
  return body(...args);
}

async function run(): Promise<void> {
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
    conclude({ value: await runTask(thread + L.CELL) });
  } catch (cause) {
    return fail(cause, threadHas(thread, L.LOADED) ? "threw" : "failed to start");
  }
  if (platform.finishFileOperations) await platform.finishFileOperations();
  exit();
}

/** @internal */
export async function boot(message: StartMessage): Promise<void> {
  if (message.lockword !== build) {
    throw new UnsupportedError(
      `The worker's file uses another version of lockword, ${build}, than the thread that started it, ${message.lockword}: use one version everywhere`,
    );
  }
  // A preload that uses the library has entered the heap already.
  if (myId !== message.id || !platform.ownStartMessage?.()) {
    if (isConnected())
      throw new UnsupportedError(
        "A worker's file may use lockword only inside the functions that it exposes",
      );
    // This writes nothing, and keeps the worker's other tasks from making a heap of their own meanwhile.
    connect(message.memory, message.module);
  }
  if (!(await platform.enterThread(message))) return;
  enter(message.id);
  joinGroup(message.group);
  redirectOutput(message.group.output, !message.serving);
  if (!message.serving) {
    setSupervisorPort(message.port);
    return run();
  }
  // The supervisor sends requests too, when it starts the workers of a pool.
  const { port1, port2 } = newMessageChannel();
  setSupervisorPort(port1);
  upperLayers.serve(port2);
  upperLayers.serve(message.port);
  Atomics.store(message.serving, 0, 1);
}

let listening = false;

/** In the file of a `{ worker }` source: offers its functions by name. */
export function expose(functions: Record<string, (...args: never[]) => unknown>): void {
  for (const [name, body] of Object.entries(checkOptions(functions ?? null, "The functions"))) {
    exposed[name] = checkFunction(body, name);
  }
  if (!listening) platform.onStartMessage(boot);
  listening = true;
}
