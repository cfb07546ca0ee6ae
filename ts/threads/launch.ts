// Making a thread: reserve its slot, put what it runs in its cell, and have the supervisor start a worker. run.ts is the
// new thread's side.

import * as L from "../../assembly/layout.js";
import { richWith } from "../attachments/attachments.js";
import { encode } from "../codec/encode.js";
import { putInCell } from "../objects/cell.js";
import { describe, start } from "../objects/create.js";
import { threadWithId } from "../objects/lookup.js";
import { type Binding, defaultSpecialBindings, Special } from "../places/special.js";
import { newMessageChannel } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { WorkerSettings } from "../platform/types.js";
import {
  finishBeforeExit,
  sendToSupervisor,
  startMessageFor,
  supervisorPort,
  supervisorServes,
} from "../requests/supervisor-port.js";
import { checkArray, checkFlag, checkName, refuse } from "../runtime/check.js";
import { HeapFullError } from "../runtime/errors.js";
import { Claim, type NameOption } from "../runtime/handle.js";
import { allocated, myId, reserveThread, wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "./source.js";
import { Thread } from "./thread.js";
import { checkWorkerOptions, WORKER_KEYS, type WorkerOptions } from "./worker-options.js";

export interface ThreadOptions extends NameOption, WorkerOptions {
  /** Ports and buffers inside `args` to move rather than copy. */
  transfer?: readonly object[] | undefined;
  /** The thread's own bindings of special variables. Default: `defaultSpecialBindings`. */
  initialBindings?: readonly Binding[] | undefined;
  /** Keeps a failure from being printed; `join` throws it either way. Default: false. */
  trapConditions?: boolean | undefined;
  /** Lets a Node process exit while the thread runs. Default: false. */
  daemon?: boolean | undefined;
}

/** @internal */
export type RoleName = "pool" | "actor";

/** @internal What a new thread finds in its cell. */
export interface ThreadStart {
  spec: Spec;
  args: readonly unknown[];
  bindings?: readonly Binding[];
  /** The library's routine that runs in place of the function. */
  role?: RoleName;
}

/** @internal */
export interface Launch {
  name: string | undefined;
  flags: number;
  workerOptions?: WorkerSettings;
  transfer?: readonly object[];
  makeWorker?: () => object;
}

/** For a thread whose worker has exited, or will never enter the heap. */
function recordDeath(id: number, cause: unknown): void {
  let thread: Thread | undefined;
  try {
    thread = myId ? threadWithId<Thread>(id) : undefined;
  } catch (error) {
    // The cause would find no room either.
    if (!(error instanceof HeapFullError)) throw error;
  }
  if (thread?.alive) thread.$died(cause);
  thread?.dispose();
}

function failStart(id: number, cause: unknown): void {
  recordDeath(id, cause);
  wasm.thread_reap(id);
}

/**
 * The function of a `{ worker }` source cannot be sent to the supervisor, so this thread makes the worker. It decides
 * nothing after that: it passes on the supervisor's order to terminate the worker, and the news of its exit.
 */
function startOwnWorker(id: number, makeWorker: () => object): void {
  const worker = makeWorker();
  if (typeof (worker as Worker | undefined)?.terminate !== "function")
    refuse("What { worker } gives", "a Worker", worker);
  const { port1: port, port2: itsPort } = newMessageChannel();
  const { port1: control, port2: relay } = newMessageChannel();
  const message = startMessageFor(id, itsPort);
  const link = platform.adoptWorker(worker, message);
  try {
    const made = { port, control, identity: link.identity };
    sendToSupervisor({ type: "start", id, maker: myId, made }, [port, control], (error) => {
      link.terminate();
      failStart(id, error);
    });
  } catch (error) {
    link.terminate();
    throw error;
  }
  // Nothing may be thrown from here on, since the caller would reap the id, and the worker might then enter it.
  platform.listen(relay, link.terminate, link.terminate, true);
  link.exited.then((cause) => {
    recordDeath(id, cause);
    relay.postMessage("exited");
  });
  message.supervisorServes = supervisorServes();
  try {
    link.start();
  } catch (cause) {
    recordDeath(id, cause);
    link.terminate();
    itsPort.close();
  }
}

/** @internal Starts a thread. If this returns, the thread runs or fails to start, however full the heap gets. */
export function launch(
  what: ThreadStart,
  { name, flags, workerOptions, transfer, makeWorker }: Launch,
): Thread {
  start();
  const mode = richWith(transfer);
  supervisorPort();
  const id = reserveThread(false);
  let thread: Thread | undefined;
  try {
    thread = new Thread(new Claim(allocated(wasm.thread_describe(id, flags | L.SPAWNED, describe(name)))));
    putInCell(thread.$at + L.CELL, encode(what, mode));
    if (makeWorker) startOwnWorker(id, makeWorker);
    else
      sendToSupervisor({ type: "start", id, maker: myId, settings: workerOptions }, [], (error) =>
        failStart(id, error),
      );
  } catch (error) {
    thread?.dispose();
    wasm.thread_reap(id);
    throw error;
  }
  wasm.thread_launched(id, myId);
  finishBeforeExit();
  return thread;
}

/** Starts a thread, which ends when its function returns or its promise settles. */
export function makeThread<Result>(
  source: () => Result,
  options?: ThreadOptions & { args?: [] | undefined },
): Thread<Awaited<Result>>;
export function makeThread<Args extends unknown[], Result>(
  source: (...args: Args) => Result,
  options: ThreadOptions & { args: [...Args] },
): Thread<Awaited<Result>>;
export function makeThread<Result = unknown>(
  source: ModuleSource | WorkerSource,
  options?: ThreadOptions & { args?: readonly unknown[] | undefined },
): Thread<Result>;
export function makeThread(source: unknown, options?: ThreadOptions & { args?: readonly unknown[] }): Thread {
  const spec = specOf(source, "thread");
  const given = knownOptions(options, "makeThread", {
    ...WORKER_KEYS,
    name: true,
    args: true,
    transfer: "transferList",
    initialBindings: true,
    trapConditions: true,
    daemon: true,
  });
  const { name, args = [], initialBindings = defaultSpecialBindings, ...rest } = given;
  for (const binding of checkArray(initialBindings, "initialBindings")) {
    if (!(Array.isArray(binding) && binding[0] instanceof Special))
      refuse("A binding", "[defvar, value]", binding);
  }
  return launch(
    { spec, args: checkArray(args, "args"), bindings: initialBindings },
    {
      name: checkName(name),
      flags:
        (checkFlag(rest.daemon, "daemon", false) ? 0 : L.KEEPS_ALIVE) |
        (checkFlag(rest.trapConditions, "trapConditions", false) ? L.TRAPS : 0),
      workerOptions: checkWorkerOptions(rest, source),
      transfer: rest.transfer,
      makeWorker: workerMakerOf(source),
    },
  );
}
