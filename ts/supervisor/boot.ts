// A new worker, from its start message until it runs as a thread or serves as the supervisor.

import { runActorThread } from "../actors/host.js";
import { redirectOutput } from "../output/output.js";
import { build, newMessageChannel } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { StartMessage } from "../platform/types.js";
import { runPoolWorker } from "../pools/worker.js";
import { joinGroup } from "../requests/group.js";
import { setSupervisorPort } from "../requests/supervisor-port.js";
import { checkFunction, checkOptions } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { connect, enter, isConnected, myId } from "../runtime/instance.js";
import { runThread } from "../threads/run.js";
import { exposed } from "../threads/source.js";
import { serve } from "./supervisor.js";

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
  // Nobody could see this thread to its end if the supervisor failed to start. It then stays here until it is terminated.
  if (message.supervisorServes) Atomics.wait(message.supervisorServes, 0, 0);
  if (!(await platform.enterThread(message))) return;
  enter(message.id);
  joinGroup(message.group);
  redirectOutput(message.group.output, !message.serving);
  if (!message.serving) {
    setSupervisorPort(message.port);
    return runThread({ pool: runPoolWorker, actor: runActorThread });
  }
  // The supervisor sends requests too, when it starts the workers of a pool.
  const { port1, port2 } = newMessageChannel();
  setSupervisorPort(port1);
  serve(port2);
  serve(message.port);
  Atomics.store(message.serving, 0, 1);
  Atomics.notify(message.serving, 0);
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
