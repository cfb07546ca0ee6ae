// Making a thread: reserve its slot, put its task in its cell, and have the supervisor start a worker. run.ts is the
// new thread's side.

import * as L from "../../assembly/layout.js";
import { richWith } from "../attachments/attachments.js";
import { encode } from "../codec/encode.js";
import { putInCell } from "../objects/cell.js";
import { describe, start } from "../objects/create.js";
import { type Binding, defaultSpecialBindings, Special } from "../places/special.js";
import { newMessageChannel } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { AdoptedWorker, WorkerLink, WorkerSettings } from "../platform/types.js";
import {
  finishBeforeExit,
  sendToSupervisor,
  startMessageFor,
  supervisorPort,
} from "../requests/supervisor-port.js";
import { checkArray, checkFlag, checkName, checkOptions, refuse } from "../runtime/check.js";
import { Claim, type NameOption } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, myId, reserveThread, wasm } from "../runtime/instance.js";
import { watch } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import type { RoleName } from "./roles.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "./source.js";
import { Thread } from "./thread.js";
import { checkWorkerOptions, type WorkerOptions } from "./worker-options.js";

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

/** @internal What a new thread finds in its cell. */
export interface Task {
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

/** Ends the worker when the thread is destroyed, and tells the supervisor of its exit. Disposes of the handle. */
async function watchOwnWorker(thread: Thread, worker: WorkerLink): Promise<void> {
  const id = thread.$threadId;
  let exited = false;
  let terminated = false;
  const exit = worker.exited.then((cause) => {
    exited = true;
    if (thread.$at && thread.alive) thread.$died(cause);
    sendToSupervisor({ type: "exited", id });
  });
  const attempt = (): undefined | typeof PENDING => {
    // This is read first, or a thread that halted and was reaped meanwhile would be left without being terminated.
    const { alive } = thread;
    if (!terminated && thread.$is(L.DOOMED)) {
      terminated = true;
      worker.terminate();
    }
    return exited || !alive ? undefined : PENDING;
  };
  await watch(thread, thread.$at + L.WAITERS, attempt, [exit]);
  thread.dispose();
}

/** The function of a `{ worker }` source cannot be sent to the supervisor, so this thread makes the worker. */
function startOwnWorker(thread: Thread, makeWorker: () => object): void {
  const id = thread.$threadId;
  const twin = withReserve(() => thread.$twin());
  let link: AdoptedWorker | undefined;
  try {
    const worker = makeWorker();
    if (typeof (worker as Worker | undefined)?.terminate !== "function")
      refuse("What { worker } gives", "a Worker", worker);
    const { port1, port2 } = newMessageChannel();
    link = platform.adoptWorker(worker, startMessageFor(id, port2));
    sendToSupervisor({ type: "watch", id, creator: myId, port: port1, identity: link.identity }, [port1]);
  } catch (error) {
    link?.terminate();
    twin.dispose();
    throw error;
  }
  watchOwnWorker(twin, link);
  // This comes last because the caller reaps the id after an error, and the worker must not then enter it.
  link.start();
}

/** @internal Starts a thread. If this returns, the thread runs or fails to start, however full the heap gets. */
export function launch(task: Task, { name, flags, workerOptions, transfer, makeWorker }: Launch): Thread {
  start();
  const mode = richWith(transfer);
  supervisorPort();
  const id = reserveThread(false);
  let thread: Thread | undefined;
  try {
    thread = new Thread(new Claim(allocated(wasm.thread_describe(id, flags | L.SPAWNED, describe(name)))));
    putInCell(thread.$at + L.CELL, encode(task, mode));
    if (makeWorker) startOwnWorker(thread, makeWorker);
    else sendToSupervisor({ type: "start", id, creator: myId, settings: workerOptions });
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
  const { name, args = [], initialBindings = defaultSpecialBindings, ...rest } = checkOptions(options);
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
