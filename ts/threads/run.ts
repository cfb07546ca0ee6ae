// A new thread, from its greeting to its end.

import * as L from "../../assembly/layout.js";
import { putInCell } from "../objects/cell.js";
import { build } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { Greeting } from "../platform/types.js";
import { checkFunction, checkOptions } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { connect, enter, isConnected, leave, myId, read, record, wasm } from "../runtime/instance.js";
import { serve } from "../supervisor/supervisor.js";
import type { Orders } from "./launch.js";
import { type Outcome, readLater, settle } from "./outcome.js";
import { type Body, exposed, load } from "./source.js";
import { link } from "./supervisor-port.js";
import { currentThread } from "./thread.js";

/** @internal Filled in by the layer above. */
export const roles = {} as Record<
  NonNullable<Orders["role"]>,
  (body: Body, ...args: never[]) => Promise<void>
>;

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
  let why = "failed to start";
  try {
    const { spec, args, bindings = [], role } = await readLater<Orders>(thread + L.CELL, true);
    putInCell(thread + L.CELL, 0, 1);
    for (const [variable, value] of [...bindings].reverse()) variable.$bind(value);
    const body = await load(spec);
    wasm.thread_flag(thread, L.LOADED);
    why = "threw";
    finish({ value: await (role ? roles[role](body, ...(args as never[])) : body(...args)) });
  } catch (cause) {
    finish({ why, cause });
  }
}

/** @internal */
export async function boot(greeting: Greeting): Promise<void> {
  if (greeting.lockword !== build)
    throw new UnsupportedError("The worker's file uses another version of lockword");
  if (isConnected())
    throw new UnsupportedError("A worker's file may use lockword only inside the functions that it exposes");
  // This writes nothing, and keeps the worker's other tasks from making a heap of their own meanwhile.
  connect(greeting.memory, greeting.module);
  if (!(await platform.enterThread(greeting))) return;
  enter(greeting.id);
  link.home = greeting.home;
  if (!greeting.supervisor) {
    link.port = greeting.port;
    return run();
  }
  const { port1, port2 } = new MessageChannel();
  link.port = port1;
  serve(port2);
  serve(greeting.port);
}

let listening = false;

/** In the file of a `{ worker }` source: offers its functions by name. */
export function expose(functions: Record<string, (...args: never[]) => unknown>): void {
  for (const [name, body] of Object.entries(checkOptions(functions ?? null, "The functions"))) {
    exposed[name] = checkFunction(body, name);
  }
  if (!listening) platform.onGreeting(boot);
  listening = true;
}
