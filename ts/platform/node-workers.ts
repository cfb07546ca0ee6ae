// Starting Node's workers.
//
// A supervisor finds its start message in `workerData`, since the thread that starts it may block at once. In any other
// worker `workerData` is the user's. Such a worker asks for its message on `parentPort`, and is answered on a port of
// its own, since a preload may listen to `parentPort` or unreference it.

import type * as Threads from "node:worker_threads";
import { build, builtin, HOST_FUNCTIONS, host, isNodeItself, newSharedWords } from "./host.js";
import { flagsWithoutPreloads, withWorkerFlags } from "./node-flags.js";
import type {
  AdoptedWorker,
  EarlyStart,
  StalledStart,
  StartMessage,
  WorkerLink,
  WorkerSettings,
} from "./types.js";

interface NodeStartMessage extends StartMessage {
  script: string;
  /** V8's bytecode for the script, which spares the worker parsing it. V8 ignores one that does not fit. */
  codeCache?: Uint8Array;
  /** For a supervisor that was started without the process's preloads: the flags that its workers should have. */
  execArgv?: string[];
  /** For a supervisor: where it leaves the error that ends it, as a length in bytes and then UTF-8. */
  failure?: Int32Array;
}

/** What a preload needs to use the library before its worker has a start message. It is environment data. */
interface Advance extends EarlyStart {
  lockword: string;
  /** The worker's `threadId`, once that is known. Workers that a preload starts inherit this too, and must ignore it. */
  addressee: Int32Array;
}

const ADVANCE = "lockword start";
/** The key under which a worker sends the port for its start message. */
const READY = "lockword ready";

/**
 * What a worker runs first. The library is not part of this text, which Node parses twice and with no cache.
 * A worker inherits --input-type, so the text must work both as a script and as a module. This is a function because
 * esbuild keeps a template with substitutions even if it is unused, and the browser build must not name Node's modules.
 */
const bootstrap = (isSupervisor: boolean): string => `{
  const boot = (require, message) => {
    const { failure } = message;
    if (failure) process.on("uncaughtExceptionMonitor", (error) => {
      Atomics.store(failure, 0, Buffer.from(failure.buffer, 4).write(String(error)));
    });
    const { Script } = require("node:vm");
    const compiled = new Script(message.script, { filename: "lockword", cachedData: message.codeCache });
    compiled.runInThisContext()({ require, compiled, ${HOST_FUNCTIONS} }, message);
  };
  const start = (require) => {
    globalThis.require ??= require;
    const { MessageChannel, parentPort, workerData } = require("node:worker_threads");
    if (${isSupervisor}) return boot(require, workerData);
    const { port1, port2 } = new MessageChannel();
    port1.on("message", (message) => {
      port1.close();
      boot(require, message);
    });
    parentPort.postMessage({ "${READY}": port2 }, [port2]);
  };
  if (typeof require === "function") start(require);
  else import("node:module").then((module) => start(module.createRequire(process.cwd() + "/")));
}`;

/** A blocked thread does not hear that a worker has failed. If that worker ran no code, only a time-out can tell. */
const STALLED_SUPERVISOR: StalledStart = {
  afterMs: 30_000,
  message: "lockword's supervisor thread has not started: use the promise form, whose error gives the cause",
};

const FAILURE_WORDS = 256;

/** Of the supervisor that this thread has started: the word that it sets once it takes requests, and its `failure`. */
let started: { serving: Int32Array; failure: Int32Array } | undefined;
let advance: Advance | undefined;
let codeCache: Uint8Array | undefined;

/** @internal Deno says "exit" as soon as a worker is asked to end, though it may run on. There, its port tells. */
export function exitIsDeath(): boolean {
  return !process.versions.deno;
}

function supervisorsMessage(): NodeStartMessage | undefined {
  const { workerData } = builtin("worker_threads");
  return workerData?.lockword === build && workerData.serving ? workerData : undefined;
}

/** @internal */
export function ownStartMessage(): EarlyStart | undefined {
  const { getEnvironmentData, threadId } = builtin("worker_threads");
  const found = isNodeItself ? (getEnvironmentData(ADVANCE) as Advance | undefined) : undefined;
  if (found?.lockword === build) {
    Atomics.wait(found.addressee, 0, 0);
    if (Atomics.load(found.addressee, 0) === threadId) advance = found;
  }
  return advance ?? supervisorsMessage();
}

/** @internal In a worker that is booting. The workers that it starts from now on inherit nothing of the library's. */
export function withdrawAdvance(): void {
  if (ownStartMessage() && advance) builtin("worker_threads").setEnvironmentData(ADVANCE, undefined);
}

function linkTo(worker: Threads.Worker): WorkerLink {
  let cause: unknown;
  worker.unref();
  worker.on("error", (error) => {
    cause = error;
  });
  return {
    terminate: () => void worker.terminate().catch(() => {}),
    exited: new Promise((resolve) => worker.once(exitIsDeath() ? "exit" : "error", () => resolve(cause))),
    identity: worker.threadId,
  };
}

function transferListOf(message: StartMessage): Threads.MessagePort[] {
  return [message.port as unknown as Threads.MessagePort];
}

/** In the supervisor. The cache is in shared memory, so that its workers need no copies. */
function sharedCodeCache(): Uint8Array | undefined {
  if (!codeCache && isNodeItself && host.compiled) {
    const bytes = host.compiled.createCachedData();
    codeCache = new Uint8Array(new SharedArrayBuffer(bytes.length));
    codeCache.set(bytes);
  }
  return codeCache;
}

function newWorker(isSupervisor: boolean, options: Threads.WorkerOptions): Threads.Worker {
  const { Worker, SHARE_ENV } = builtin("worker_threads");
  const env = (options.env ?? SHARE_ENV) as Threads.WorkerOptions["env"];
  return new Worker(bootstrap(isSupervisor), { ...options, env, argv: process.argv.slice(2), eval: true });
}

function newSupervisor(workerData: NodeStartMessage, settings: WorkerSettings): WorkerLink {
  return linkTo(newWorker(true, { ...settings, workerData, transferList: transferListOf(workerData) }));
}

/** Bun and Deno run no preloads in a worker. */
function withAdvance({ memory, module, id }: StartMessage, make: () => Threads.Worker): Threads.Worker {
  if (!isNodeItself) return make();
  const { setEnvironmentData } = builtin("worker_threads");
  const addressee = newSharedWords(1);
  setEnvironmentData(ADVANCE, { lockword: build, memory, module, id, addressee } satisfies Advance);
  try {
    const worker = make();
    Atomics.store(addressee, 0, worker.threadId);
    Atomics.notify(addressee, 0);
    return worker;
  } finally {
    setEnvironmentData(ADVANCE, undefined);
  }
}

function newThread(message: NodeStartMessage, settings: WorkerSettings): WorkerLink {
  const worker = withAdvance(message, () => newWorker(false, settings));
  // The supervisor learns that a worker has stopped when this port closes.
  const callOff = (): void => {
    worker.off("message", answer);
    message.port.close();
  };
  const answer = (request: { [READY]?: Threads.MessagePort } | undefined): void => {
    const port = request?.[READY];
    if (!port) return;
    worker.off("message", answer).off("exit", callOff);
    worker.once("exit", () => port.close());
    port.postMessage(message, transferListOf(message));
  };
  return linkTo(worker.on("message", answer).once("exit", callOff));
}

function startSupervisor(given: NodeStartMessage, serving: Int32Array, settings: WorkerSettings): WorkerLink {
  const data = { ...given, serving, failure: newSharedWords(FAILURE_WORDS) };
  const startWith = (execArgv: string[]): WorkerLink =>
    newSupervisor({ ...data, execArgv: [...process.execArgv] }, { ...settings, execArgv });
  const flags = isNodeItself && flagsWithoutPreloads();
  const supervisor = flags ? withWorkerFlags(flags, flags, startWith) : newSupervisor(data, settings);
  started = data;
  supervisor.exited.then(() => {
    if (started === data) started = undefined;
  });
  return supervisor;
}

/** @internal */
export function startWorker(script: string, message: StartMessage, settings: WorkerSettings): WorkerLink {
  const own = supervisorsMessage();
  if (message.serving)
    return startSupervisor({ ...message, script: `(${script})` }, message.serving, settings);
  // The cache fits only the very text from which this thread, the supervisor, was compiled.
  const data = { ...message, script: own?.script ?? `(${script})`, codeCache: sharedCodeCache() };
  const flags = settings.execArgv ?? own?.execArgv;
  if (!flags) return newThread(data, settings);
  const startWith = (execArgv: string[]): WorkerLink => newThread(data, { ...settings, execArgv });
  return withWorkerFlags(flags, own?.execArgv ?? process.execArgv, startWith);
}

/** @internal */
export function adoptWorker(given: unknown, message: StartMessage): AdoptedWorker {
  const worker = given as Threads.Worker;
  return { ...linkTo(worker), start: () => worker.postMessage(message, transferListOf(message)) };
}

/** @internal */
export function stalledStart(): StalledStart | undefined {
  if (!started || Atomics.load(started.serving, 0)) return undefined;
  const length = Atomics.load(started.failure, 0);
  if (!length) return STALLED_SUPERVISOR;
  const cause = Buffer.from(started.failure.buffer, 4, length).toString();
  return { afterMs: 0, message: `lockword's supervisor thread could not start: ${cause}` };
}
