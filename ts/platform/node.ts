// Node, and Bun and Deno through their copies of its modules.

import type * as Threads from "node:worker_threads";
import { build, builtin, delay, isNodeItself, performance, setTimeout } from "./host.js";
import { importModule, reportWatchedFiles, resolveModule } from "./node-modules.js";
import { releaseOutput } from "./node-output.js";
import { hasPreloads, runImportPreloads, withoutPreloads, withWorkerFlags } from "./node-preloads.js";
import type { Platform, StalledStart, StartMessage, WorkerLink, WorkerSettings } from "./types.js";

interface NodeStartMessage extends StartMessage {
  /** For a supervisor that was started without the process's preloads: the flags that its workers should have. */
  execArgv?: string[];
}

/** The most that a thread's end is put off by its file operations, since a read from a pipe may never finish. */
const FILE_PATIENCE_MS = 10_000;

/** A blocked thread does not hear that a worker has failed, so time is all that it has to go by. */
const STALLED_SUPERVISOR: StalledStart = {
  afterMs: 30_000,
  message: "lockword's supervisor thread has not started: use the promise form, whose error gives the cause",
};

/** The word by which the supervisor that this thread is starting will say that it serves. */
let serving: Int32Array | undefined;

/** Deno says "exit" as soon as a worker is asked to end, though it may run on. There, its port tells. */
const exitIsDeath = (): boolean => !process.versions.deno;

function ownStartMessage(): NodeStartMessage | undefined {
  const { workerData } = builtin("worker_threads");
  return workerData?.lockword === build && workerData.port ? workerData : undefined;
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

const transferOf = (message: StartMessage) => [message.port as unknown as Threads.MessagePort];

function startWorker(script: string, message: StartMessage, settings: WorkerSettings): WorkerLink {
  const threads = builtin("worker_threads");
  // The worker inherits --input-type, so the text must work both as a script and as a module.
  const code = `{
    const start = (function (require) {
      globalThis.require ??= require;
      (${script})({ require }, require("node:worker_threads").workerData);
    });
    if (typeof require === "function") start(require);
    else import("node:module").then((module) => start(module.createRequire(process.cwd() + "/")));
  }`;
  const start = (execArgv: string[] | undefined, workerData: NodeStartMessage = message): WorkerLink =>
    linkTo(
      new threads.Worker(code, {
        eval: true,
        name: settings.name,
        workerData,
        transferList: transferOf(message),
        env: settings.env ?? threads.SHARE_ENV,
        argv: process.argv.slice(2),
        execArgv,
        resourceLimits: settings.resourceLimits,
      }),
    );
  if (!message.serving) {
    const inherited = settings.execArgv ? undefined : ownStartMessage()?.execArgv;
    return inherited ? withWorkerFlags(inherited, start) : start(settings.execArgv);
  }
  const supervisor =
    isNodeItself && hasPreloads()
      ? withoutPreloads((flags) => start(flags, { ...message, execArgv: [...process.execArgv] }))
      : start(undefined);
  serving = message.serving;
  supervisor.exited.then(() => {
    if (serving === message.serving) serving = undefined;
  });
  return supervisor;
}

function hasFileOperations(): boolean {
  return process.getActiveResourcesInfo().some((kind) => /^(FSReq|CloseReq|FileHandleCloseReq)/.test(kind));
}

/** @internal */
export function nodePlatform(): Platform {
  const { setImmediate, setInterval } = isNodeItself ? builtin("timers") : globalThis;
  let holder: NodeJS.Timeout | undefined;
  let lingering = false;
  let hooked = false;

  return {
    heapBytes: 2 ** 30,
    cores: () => builtin("os").availableParallelism(),

    soon: (task) => setImmediate(task),

    keepAlive(on) {
      if (on) holder ??= setInterval(() => {}, 2 ** 30);
      if (on) holder?.ref();
      else holder?.unref();
    },

    linger(busy) {
      if (lingering) return;
      lingering = true;
      const check = (pause: number): void => {
        lingering = busy();
        if (lingering) setTimeout(check, pause, Math.min(2 * pause, 50));
      };
      setTimeout(check, 1, 2);
      // Another thread can start work after this one has seen the last of it.
      if (!hooked) process.on("beforeExit", () => lingering || check(1));
      hooked = true;
    },

    resolveModule,
    importModule,
    startWorker,

    adoptWorker(worker, message) {
      (worker as Threads.Worker).postMessage(message, transferOf(message));
      return linkTo(worker as Threads.Worker);
    },

    stalledStart: () => (serving && !Atomics.load(serving, 0) ? STALLED_SUPERVISOR : undefined),

    whenStopped: (port, threadId) =>
      new Promise((resolve) =>
        port.addEventListener("close", () => {
          releaseOutput(threadId as number);
          // The pause lets the worker's maker, who may know the cause, report it first.
          setTimeout(resolve, 100);
        }),
      ),

    ownStartMessage,

    onStartMessage(boot) {
      const { parentPort } = builtin("worker_threads");
      const listener = (message: StartMessage | undefined): void => {
        if (!message?.lockword) return;
        parentPort?.off("message", listener);
        boot(message);
      };
      parentPort?.on("message", listener);
    },

    enterThread() {
      reportWatchedFiles();
      return true;
    },

    // A worker that started from a file has run them.
    runPreloads: async () => ownStartMessage() && runImportPreloads(),

    onEnd(failed, exiting) {
      process.on("uncaughtException", (error) => {
        // A handler of the user's own means that the thread goes on, as it would in any worker.
        if (process.listenerCount("uncaughtException") === 1) failed(error);
      });
      process.on("exit", exiting);
    },

    onLeaving(last) {
      let idle = false;
      process.on("beforeExit", () => {
        idle = true;
        // This runs only if another listener has found more work.
        setImmediate(() => (idle = false)).unref?.();
      });
      process.on("exit", () => last(idle));
    },

    async finishFileOperations() {
      if (!isNodeItself) return;
      // One operation's callback begins the next before the event loop moves on, so a chain shows no gap.
      await new Promise((resolve) => setImmediate(resolve));
      const deadline = performance.now() + FILE_PATIENCE_MS;
      while (hasFileOperations() && performance.now() < deadline) await delay(1);
    },

    workerId: () => builtin("worker_threads").threadId,

    onWorkerGone: (gone) =>
      exitIsDeath() &&
      process.on("worker", (worker) => {
        // By its exit, a worker has forgotten its id.
        const { threadId } = worker;
        worker.once("exit", () => gone(threadId));
      }),

    exit(last) {
      process.on("exit", last);
      process.exit();
    },

    receiveNow: (port) =>
      builtin("worker_threads").receiveMessageOnPort(port as unknown as Threads.MessagePort)?.message,
  };
}
