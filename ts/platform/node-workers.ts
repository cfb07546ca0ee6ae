// Starting Node's workers.

import type * as Threads from "node:worker_threads";
import { build, builtin, HOST_FUNCTIONS, host, isNodeItself, newSharedWords } from "./host.js";
import { flagsWithoutPreloads, withWorkerFlags } from "./node-flags.js";
import type { AdoptedWorker, StalledStart, StartMessage, WorkerLink, WorkerSettings } from "./types.js";

interface WorkerData extends StartMessage {
  script: string;
  /** V8's bytecode for the script, which spares the worker parsing it. V8 ignores one that does not fit. */
  codeCache?: Uint8Array;
  /** For a supervisor that was started without the process's preloads: the flags that its workers should have. */
  execArgv?: string[];
  /** For a supervisor: where it leaves the error that ends it, as a length in bytes and then UTF-8. */
  failure?: Int32Array;
}

/**
 * What a worker runs first. The library is not part of this text, which Node parses twice and with no cache.
 * A worker inherits --input-type, so the text must work both as a script and as a module. This is a function because
 * esbuild keeps a template with substitutions even if it is unused, and the browser build must not name Node's modules.
 */
const bootstrap = (): string => `{
  const start = (require) => {
    globalThis.require ??= require;
    const { workerData } = require("node:worker_threads");
    const { failure } = workerData;
    if (failure) process.on("uncaughtExceptionMonitor", (error) => {
      Atomics.store(failure, 0, Buffer.from(failure.buffer, 4).write(String(error)));
    });
    const { Script } = require("node:vm");
    const compiled = new Script(workerData.script, { filename: "lockword", cachedData: workerData.codeCache });
    compiled.runInThisContext()({ require, compiled, ${HOST_FUNCTIONS} }, workerData);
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
let ownMessage: WorkerData | undefined;
let codeCache: Uint8Array | undefined;

/** @internal Deno says "exit" as soon as a worker is asked to end, though it may run on. There, its port tells. */
export function exitIsDeath(): boolean {
  return !process.versions.deno;
}

/** @internal It is kept from the first call, so that the library needs `workerData` only until it has booted. */
export function ownStartMessage(): WorkerData | undefined {
  const { workerData } = builtin("worker_threads");
  if (workerData?.lockword === build && workerData.port) ownMessage ??= workerData;
  return ownMessage;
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

function newWorker(workerData: WorkerData, settings: WorkerSettings): WorkerLink {
  const { Worker, SHARE_ENV } = builtin("worker_threads");
  const env = (settings.env ?? SHARE_ENV) as Threads.WorkerOptions["env"];
  const options: Threads.WorkerOptions = { ...settings, env, workerData, argv: process.argv.slice(2) };
  return linkTo(
    new Worker(bootstrap(), { ...options, eval: true, transferList: transferListOf(workerData) }),
  );
}

function startSupervisor(given: WorkerData, serving: Int32Array, settings: WorkerSettings): WorkerLink {
  const data = { ...given, serving, failure: newSharedWords(FAILURE_WORDS) };
  const startWith = (execArgv: string[]): WorkerLink =>
    newWorker({ ...data, execArgv: [...process.execArgv] }, { ...settings, execArgv });
  const flags = isNodeItself && flagsWithoutPreloads();
  const supervisor = flags ? withWorkerFlags(flags, flags, startWith) : newWorker(data, settings);
  started = data;
  supervisor.exited.then(() => {
    if (started === data) started = undefined;
  });
  return supervisor;
}

/** @internal */
export function startWorker(script: string, message: StartMessage, settings: WorkerSettings): WorkerLink {
  const own = ownStartMessage();
  if (message.serving)
    return startSupervisor({ ...message, script: `(${script})` }, message.serving, settings);
  // The cache fits only the very text from which this thread, the supervisor, was compiled.
  const data = { ...message, script: own?.script ?? `(${script})`, codeCache: sharedCodeCache() };
  const flags = settings.execArgv ?? own?.execArgv;
  if (!flags) return newWorker(data, settings);
  const startWith = (execArgv: string[]): WorkerLink => newWorker(data, { ...settings, execArgv });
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
