// A new thread, from its startMessage to its end.

import * as L from "../../assembly/layout.js";
import { putInCell } from "../objects/cell.js";
import { build } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { StartMessage } from "../platform/types.js";
import { checkFunction, checkOptions } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { connect, enter, isConnected, leave, myId, read, record, wasm } from "../runtime/instance.js";
import type { Orders } from "./launch.js";
import { type Outcome, readLater, settle } from "./outcome.js";
import { exposed, load } from "./source.js";
import { link } from "./supervisor-port.js";
import { currentThread } from "./thread.js";
import { upperLayers } from "./upper-layers.js";

/** @internal The thread's source has loaded, so a failure from now on is not a failure to start. */
export function markStarted(): void {
  wasm.thread_flag(read(record + L.R_THREAD), L.LOADED);
}

function conclude(outcome: Outcome): void {
  if (!myId) return;
  try {
    currentThread().$settle(outcome);
  } catch {
    // The heap has no room even for a handle.
    settle(read(record + L.R_THREAD), outcome);
  }
}

async function run(): Promise<void> {
  const thread = read(record + L.R_THREAD);
  let ending = false;
  const finish = (outcome: Outcome): void => {
    if (ending) return;
    ending = true;
    conclude(outcome);
    platform.exit(leave);
  };
  platform.onEnd(
    (cause) => finish({ why: "threw", cause }),
    (code) => {
      if (ending) return;
      conclude({ why: `exited with code ${code} before its function was done` });
      leave();
    },
  );
  try {
    const { spec, args, bindings = [], role } = await readLater<Orders>(thread + L.CELL, true);
    putInCell(thread + L.CELL, 0, 1);
    for (const [variable, value] of [...bindings].reverse()) variable.$bind(value);
    if (role) return finish({ value: await upperLayers.roles[role](spec, ...(args as never[])) });
    const body = await load(spec);
    markStarted();
    finish({ value: await body(...args) });
  } catch (cause) {
    finish({ why: read(thread + L.FLAGS) & L.LOADED ? "threw" : "failed to start", cause });
  }
}

/** @internal */
export async function boot(startMessage: StartMessage): Promise<void> {
  if (startMessage.lockword !== build)
    throw new UnsupportedError("The worker's file uses another version of lockword");
  if (isConnected())
    throw new UnsupportedError("A worker's file may use lockword only inside the functions that it exposes");
  // This writes nothing, and keeps the worker's other tasks from making a heap of their own meanwhile.
  connect(startMessage.memory, startMessage.module);
  if (!(await platform.enterThread(startMessage))) return;
  enter(startMessage.id);
  link.home = startMessage.home;
  if (!startMessage.supervisor) {
    link.port = startMessage.port;
    return run();
  }
  const { port1, port2 } = new MessageChannel();
  link.port = port1;
  upperLayers.serve(port2);
  upperLayers.serve(startMessage.port);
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
