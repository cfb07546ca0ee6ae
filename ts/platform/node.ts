import type * as Threads from "node:worker_threads";
import { host, setTimeout } from "./host.js";
import type { Platform, StartMessage, WorkerLink } from "./types.js";

interface Builtins {
  fs: typeof import("node:fs");
  os: typeof import("node:os");
  path: typeof import("node:path");
  url: typeof import("node:url");
  util: typeof import("node:util");
  worker_threads: typeof Threads;
  child_process: typeof import("node:child_process");
}

/** @internal Loads on first use, which keeps importing quick. */
export function builtin<Name extends keyof Builtins>(name: Name): Builtins[Name] {
  return host.require?.(`node:${name}`) as Builtins[Name];
}

/** A worker's own streams go through its maker's event loop, which loses them if that never turns again. */
function writeDirectly(stream: NodeJS.WriteStream, fd: number): void {
  stream._writev = (chunks, done) => {
    const bytes = Buffer.concat(chunks.map(({ chunk, encoding }) => Buffer.from(chunk, encoding)));
    for (let at = 0; at < bytes.length; ) {
      try {
        at += builtin("fs").writeSync(fd, bytes, at);
      } catch (error) {
        if ((error as { code?: string }).code !== "EAGAIN") break;
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    }
    done();
  };
}

/** Deno says "exit" as soon as a worker is asked to end, though it may run on. There, its port tells. */
const exitIsDeath = (): boolean => !process.versions.deno;

function linkTo(worker: Threads.Worker): WorkerLink {
  let cause: unknown;
  worker.unref();
  worker.on("error", (error) => {
    cause = error;
  });
  return {
    certain: exitIsDeath() && !process.versions.bun,
    terminate: () => void worker.terminate().catch(() => {}),
    dead: new Promise((resolve) => worker.once(exitIsDeath() ? "exit" : "error", () => resolve(cause))),
  };
}

/** @internal */
export function nodePlatform(): Platform {
  const { setImmediate, setInterval } = globalThis;
  let holder: NodeJS.Timeout | undefined;
  let lingering = false;
  let hooked = false;
  const transferOf = (startMessage: StartMessage) => [startMessage.port as unknown as Threads.MessagePort];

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

    resolveModule(module) {
      const isPath =
        module.startsWith(".") || builtin("path").isAbsolute(module) || builtin("fs").existsSync(module);
      return isPath ? builtin("url").pathToFileURL(module).href : module;
    },

    startWorker(script, startMessage, { resourceLimits, env, execArgv } = {}) {
      const threads = builtin("worker_threads");
      // The worker inherits --input-type, so the text must work both as a script and as a module.
      const code = `{const start = (function (require) { globalThis.require ??= require;
        (${script})({ require }, require("node:worker_threads").workerData) });
        typeof require == "function" ? start(require)
          : import("node:module").then((module) => start(module.createRequire(process.cwd() + "/")))}`;
      return linkTo(
        new threads.Worker(code, {
          eval: true,
          workerData: startMessage,
          transferList: transferOf(startMessage),
          env: env ?? threads.SHARE_ENV,
          execArgv,
          argv: process.argv.slice(2),
          resourceLimits,
        }),
      );
    },

    adoptWorker(worker, startMessage) {
      (worker as Threads.Worker).postMessage(startMessage, transferOf(startMessage));
      return linkTo(worker as Threads.Worker);
    },

    onStartMessage(greet) {
      const { parentPort } = builtin("worker_threads");
      const listener = (message: StartMessage | undefined): void => {
        if (!message?.lockword) return;
        parentPort?.off("message", listener);
        greet(message);
      };
      parentPort?.on("message", listener);
    },

    // The pause lets the worker's maker, who may know the cause, report it first.
    whenGone: (port) =>
      new Promise((resolve) => port.addEventListener("close", () => setTimeout(resolve, 100))),

    enterThread() {
      writeDirectly(process.stdout, 1);
      writeDirectly(process.stderr, 2);
      // A worker that starts from text skips --import, which is how loaders such as tsx get in. One that
      // starts from a file has run them, and may not find them from here.
      const { importModule } = host;
      host.importModule = async (url) => {
        for (const [, loader] of process.execArgv.join("\n").matchAll(/^--import[=\n](.*)/gm))
          await importModule(loader).catch(() => {});
        return importModule(url);
      };
      return true;
    },

    onEnd(failed, exiting) {
      process.on("uncaughtException", (error) => {
        // A handler of the user's own means that the thread goes on, as it would in any worker.
        if (process.listenerCount("uncaughtException") === 1) failed(error);
      });
      process.on("exit", exiting);
    },

    onLeaving: (last) => process.on("exit", last),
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
      builtin("worker_threads").receiveMessageOnPort(port as unknown as Threads.MessagePort),
  };
}
