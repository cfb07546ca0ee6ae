import * as L from "../../assembly/layout.js";
import { encode } from "../codec/encode.js";
import { putInCell } from "../objects/cell.js";
import { describe, start } from "../objects/create.js";
import { type Binding, defaultSpecialBindings, Special } from "../places/special.js";
import { platform } from "../platform/index.js";
import type { ResourceLimits } from "../platform/types.js";
import { checkArray, checkFlag, checkName, checkOptions, refuse } from "../runtime/check.js";
import { Claim, type NameOption } from "../runtime/handle.js";
import { allocated, myId, reserveThread, wasm } from "../runtime/instance.js";
import { richWith } from "./attachments.js";
import { keep } from "./monitor.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "./source.js";
import { ask, greetingFor, seeThrough, supervisorPort } from "./supervisor-port.js";
import { Thread } from "./thread.js";

export interface ThreadOptions extends NameOption {
  /** Ports and buffers inside `args` to move rather than copy. */
  transfer?: readonly object[];
  /** The thread's own bindings of special variables. Default: `defaultSpecialBindings`. */
  initialBindings?: readonly Binding[];
  /** Keeps a failure from being printed; `join` throws it either way. Default: false. */
  trapConditions?: boolean;
  /** Lets a Node process exit while the thread runs. Default: false. */
  daemon?: boolean;
  resourceLimits?: ResourceLimits;
}

/** @internal What a new thread finds in its cell. */
export interface Orders {
  spec: Spec;
  args: readonly unknown[];
  bindings?: readonly Binding[];
  /** The library's routine that runs in place of the function, and gets it as its first argument. */
  role?: "pool" | "actor";
}

/** @internal */
export interface Launch {
  name: string | undefined;
  flags: number;
  limits?: ResourceLimits;
  transfer?: readonly object[];
  makeWorker?: () => object;
}

/** @internal */
export function checkResourceLimits(limits: ResourceLimits | undefined): ResourceLimits | undefined {
  const entries = Object.entries(checkOptions(limits, "resourceLimits")).filter(
    ([, size]) => size !== undefined,
  );
  for (const [key, size] of entries) {
    if (!(typeof size === "number" && size > 0)) refuse(key, "a positive number of megabytes", size);
  }
  return limits && Object.fromEntries(entries);
}

/** Only the thread that holds the function can call it, so this one starts the worker, and ends it if asked. */
function startOwnWorker(thread: Thread, makeWorker: () => object): void {
  const worker = makeWorker();
  if (typeof (worker as Worker | undefined)?.terminate !== "function")
    refuse("What { worker } gives", "a Worker", worker);
  const { port1, port2 } = new MessageChannel();
  const twin = thread.$twin();
  const adopted = platform.adoptWorker(worker, greetingFor(thread.$id, port2));
  ask({ thread: thread.$id, sponsor: myId, port: port1, tether: adopted.tether }, [port1]);
  wasm.thread_launched(thread.$id, myId);
  keep(twin, adopted);
}

/** @internal */
export function launch(orders: Orders, { name, flags, limits, transfer, makeWorker }: Launch): Thread {
  start();
  const mode = richWith(transfer);
  supervisorPort();
  const id = reserveThread(false);
  let thread: Thread | undefined;
  try {
    thread = new Thread(new Claim(allocated(wasm.thread_describe(id, flags | L.SPAWNED, describe(name)))));
    putInCell(thread.$at + L.CELL, encode(orders, mode));
    if (makeWorker) startOwnWorker(thread, makeWorker);
    else ask({ thread: id, sponsor: myId, limits });
  } catch (error) {
    thread?.dispose();
    wasm.thread_reap(id);
    throw error;
  }
  wasm.thread_launched(id, myId);
  seeThrough();
  return thread;
}

/** Starts a thread, which ends when its function returns or its promise settles. */
export function makeThread<Result>(
  source: () => Result,
  options?: ThreadOptions & { args?: [] },
): Thread<Awaited<Result>>;
export function makeThread<Args extends unknown[], Result>(
  source: (...args: Args) => Result,
  options: ThreadOptions & { args: [...Args] },
): Thread<Awaited<Result>>;
export function makeThread<Result = unknown>(
  source: ModuleSource | WorkerSource,
  options?: ThreadOptions & { args?: readonly unknown[] },
): Thread<Result>;
export function makeThread(source: unknown, options?: ThreadOptions & { args?: readonly unknown[] }): Thread {
  const spec = specOf(source);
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
      limits: checkResourceLimits(rest.resourceLimits),
      transfer: rest.transfer,
      makeWorker: workerMakerOf(source),
    },
  );
}
