// The way to the supervisor: the one thread that never blocks, and so can start, watch and clean up after
// all the others. A page's main thread is its own supervisor. Any other first thread starts one.

import * as L from "../../assembly/layout.js";
import { build, host } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { StartMessage, WorkerLink, WorkerSettings } from "../platform/types.js";
import { pump } from "../runtime/async-wait.js";
import { allocated, canBlock, memory, module, myId, reserveThread, wasm } from "../runtime/instance.js";
import { preludeFor } from "./compiler-helpers.js";
import { upperLayers } from "./upper-layers.js";

export type Request =
  /** Start that reserved thread; or with a port, only watch it, for its maker has started it. */
  | { thread: number; sponsor: number; workerOptions?: WorkerSettings; port?: MessagePort; tether?: unknown }
  /** Look after the pool or actor that is registered under that key. */
  | { supervise: string }
  | { attachment: number; at: number; extras: unknown[]; transfer: unknown[] }
  | { fetch: number; last: boolean; signal?: Int32Array };

export const link = {
  port: undefined as MessagePort | undefined,
  /** The id of the thread that started this thread's supervisor. */
  home: 0,
};

let script: string | undefined;

export function startMessageFor(id: number, port: MessagePort): StartMessage {
  return { lockword: build, memory, module, id, port, home: link.home };
}

export function startWorker(startMessage: StartMessage, settings?: WorkerSettings): WorkerLink {
  const library = String(host.library);
  script ??= `function(host,startMessage){${preludeFor(library)}host.library=(${library});host.importModule=url=>import(url);
    host.library(host)[Symbol.for("lockword.internal")].boot(startMessage)}`;
  return platform.startWorker(script, startMessage, settings);
}

function startSupervisor(port: MessagePort): void {
  const id = reserveThread(true);
  try {
    wasm.drop(allocated(wasm.thread_describe(id, L.SERVICE, 0)));
    startWorker({ ...startMessageFor(id, port), supervisor: true }).dead.then((cause) => {
      throw new Error("lockword's supervisor thread has ended, so no thread can start", { cause });
    });
    wasm.thread_launched(id, myId);
  } catch (error) {
    wasm.thread_reap(id);
    throw error;
  }
}

export function supervisorPort(): MessagePort {
  if (!link.port) {
    const { port1, port2 } = new MessageChannel();
    link.home = myId;
    if (canBlock) startSupervisor(port2);
    else upperLayers.serve(port2);
    link.port = port1;
  }
  return link.port;
}

export function sendToSupervisor(request: Request, transfer: readonly unknown[] = []): void {
  supervisorPort().postMessage(request, transfer as Transferable[]);
}

function isBusy(): boolean {
  if (myId && wasm.work_remains()) return true;
  // The last of the work may have left something for a quiet wait, such as a pool's onError.
  pump();
  return false;
}

/** Call after starting work that must be finished before the process exits. */
export function finishBeforeExit(): void {
  if (link.home === myId) platform.linger(isBusy);
}
