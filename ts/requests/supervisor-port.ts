// The way to the supervisor: the one thread that never blocks, and so can start, watch and clean up after
// all the others. A page's main thread is its own supervisor. Any other root (see group.ts) starts one when needed.
//
// Whoever sends a request first adds one to the group's count of open requests, and the supervisor subtracts
// one when it has finished with it. A request to start a thread stays open for that thread's life. So at a
// count of zero only the root is left, and a supervisor may retire by swapping the zero for RETIRED. The root's
// next addition then finds that, and it starts another.

import * as L from "../../assembly/layout.js";
import { routeOutput } from "../output/output.js";
import { build, host, newMessageChannel, newSharedWords } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { StartMessage, WorkerLink, WorkerSettings } from "../platform/types.js";
import { libraryPrelude } from "../runtime/compiler-helpers.js";
import { UnsupportedError } from "../runtime/errors.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, canBlock, memory, module, myId, reserveThread, wasm } from "../runtime/instance.js";
import { pump } from "../waiting/async-wait.js";
import { ensureGroup, group, isRoot } from "./group.js";
import type { Request } from "./requests.js";

const RETIRED = -(2 ** 30);

let port: MessagePort | undefined;
let script: string | undefined;
/** In the root, until its supervisor is seen to serve: the word that will say so, and whom to tell if it never does. */
let starting: { serving: Int32Array; onRefusal: ((error: Error) => void)[] } | undefined;

/**
 * @internal The supervisor's own code, for a root that has to do its work: a page's main thread, or one whose supervisor
 * failed to start. That code makes threads and so imports this file. ts/index.ts therefore supplies it.
 */
export const localSupervisor = {} as { serve(port: MessagePort): void; supervise(key: string): unknown };

/** @internal */
export function startMessageFor(id: number, itsPort: MessagePort): StartMessage {
  return { lockword: build, memory, module, id, port: itsPort, group: ensureGroup() };
}

/** @internal */
export function startWorker(message: StartMessage, settings: WorkerSettings): WorkerLink {
  script ??= `function (host, message) {${libraryPrelude()}
    host.base = (${host.base});
    host.library = (${host.library});
    return host.library(host)[Symbol.for("lockword.internal")].boot(message);
  }`;
  return platform.startWorker(script, message, settings);
}

function startSupervisor(itsPort: MessagePort): void {
  const id = reserveThread(true);
  const start: typeof starting = { serving: newSharedWords(1), onRefusal: [] };
  let worker: WorkerLink;
  try {
    withReserve(() => wasm.drop(allocated(wasm.thread_describe(id, L.SERVICE, 0))));
    const message = { ...startMessageFor(id, itsPort), serving: start.serving };
    worker = startWorker(message, { name: "lockword supervisor" });
  } catch (error) {
    wasm.thread_reap(id);
    throw error;
  }
  wasm.thread_launched(id, myId);
  starting = start;
  worker.exited.then((cause) => {
    if (!myId) return;
    wasm.thread_reap(id);
    if (!Atomics.load(start.serving, 0)) {
      port = starting = undefined;
      Atomics.store(group.openRequests, 0, 0);
      const message = `lockword's supervisor thread could not start: ${cause ?? "it exited"}`;
      for (const refused of start.onRefusal) refused(new UnsupportedError(message, { cause }));
    } else if (cause !== undefined) {
      // Its workers have died with it, and only it knew of their pools.
      throw new Error("lockword's supervisor thread has died, and all of its threads with it", { cause });
    }
  });
}

/** @internal In a new thread. */
export function setSupervisorPort(given: MessagePort): void {
  port = given;
}

/** @internal Starts the supervisor if there is none. */
export function supervisorPort(): MessagePort {
  if (!port) {
    const { port1, port2 } = newMessageChannel();
    ensureGroup();
    if (canBlock) startSupervisor(port2);
    else localSupervisor.serve(port2);
    port = port1;
  }
  return port;
}

/** @internal In the root, while its supervisor may still fail to start: the word that it sets once it serves. */
export function supervisorServes(): Int32Array | undefined {
  return starting?.serving;
}

/** @internal `onRefusal` is called if the supervisor fails to start. The next request then starts another. */
export function sendToSupervisor(
  request: Request,
  transfer: readonly unknown[] = [],
  onRefusal?: (error: Error) => void,
): void {
  const { openRequests } = ensureGroup();
  if (request.type !== "store" && request.type !== "fetch") routeOutput();
  if (Atomics.add(openRequests, 0, 1) < 0) {
    Atomics.store(openRequests, 0, 1);
    port = undefined;
  }
  try {
    supervisorPort().postMessage(request, transfer as Transferable[]);
  } catch (error) {
    closeRequest();
    throw error;
  }
  if (starting && Atomics.load(starting.serving, 0)) starting = undefined;
  if (onRefusal) starting?.onRefusal.push(onRefusal);
}

/** @internal True if that was the last open request. */
export function closeRequest(): boolean {
  return Atomics.sub(group.openRequests, 0, 1) === 1;
}

/** @internal In the supervisor. If true, no request will ever come again. */
export function tryToRetire(): boolean {
  return Atomics.compareExchange(group.openRequests, 0, 0, RETIRED) === 0;
}

function isBusy(): boolean {
  if (!myId) return false;
  routeOutput();
  if (wasm.work_remains()) return true;
  // The last of the work may have left something for a background wait, such as a pool's onError.
  pump();
  return false;
}

/** @internal Call after starting work that must be finished before the process exits. */
export function finishBeforeExit(): void {
  if (isRoot()) platform.linger(isBusy);
}
