// Node, and Bun and Deno through their copies of its modules.

import type * as Threads from "node:worker_threads";
import { builtin, clock, delay, isInSandbox, isNodeItself, setTimeout } from "./host.js";
import { runImportPreloads } from "./node-flags.js";
import { importModule, relayWatchedFiles, reportWatchedFiles, resolveModule } from "./node-modules.js";
import { adoptWorker, ownStartMessage, startWorker, withdrawAdvance } from "./node-workers.js";
import { nextPause } from "./polling.js";
import type { StartMessage, Workers } from "./types.js";

/** The most that a thread's end is put off by its file operations, since a read from a pipe may never finish. */
const FILE_TIMEOUT_MS = 10_000;

/** Node's own listeners get no event object. From Node 22 on, the first MessageEvent loads all of `fetch`. */
function on(port: MessagePort, event: string, listener: (data: never) => void): void {
  if (isNodeItself) (port as unknown as Threads.MessagePort).on(event, listener as () => void);
  else port.addEventListener(event, (event) => listener((event as MessageEvent).data as never));
}

function hasFileOperations(): boolean {
  return process.getActiveResourcesInfo().some((kind) => /^(FSReq|CloseReq|FileHandleCloseReq)/.test(kind));
}

/** @internal */
export function nodeWorkers(): Workers {
  const { setImmediate } = isNodeItself ? builtin("timers") : globalThis;
  let lingering = false;
  let hooked = false;
  let fileDeadline: number | undefined;

  return {
    linger(busy) {
      if (lingering) return;
      lingering = true;
      const check = (pause: number): void => {
        lingering = busy();
        if (lingering) setTimeout(check, pause, nextPause(pause));
      };
      setTimeout(check, 1, 2);
      // Another thread can start work after this one has seen the last of it.
      if (!hooked) process.on("beforeExit", () => lingering || check(1));
      hooked = true;
    },

    resolveModule,
    importModule,
    startWorker,
    adoptWorker,

    listen(port, onMessage, onError, background) {
      on(port, "message", onMessage);
      on(port, "messageerror", onError);
      port.start();
      if (background) (port as unknown as Partial<Threads.MessagePort>).unref?.();
    },

    whenStopped: (port, threadId, atOnce) =>
      new Promise((resolve) =>
        on(port, "close", () => {
          atOnce(threadId as number);
          if (isNodeItself) resolve();
          // In Bun and Deno nothing is waited for after this. The pause lets the worker's maker report a cause first.
          else setTimeout(resolve, 100);
        }),
      ),

    enterRoot() {
      if (isNodeItself) relayWatchedFiles();
      return { isTemporary: isNodeItself && isInSandbox() };
    },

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
      // A key that Deno receives before it has loaded this can be posted on only as an empty object.
      if (process.versions.deno) void crypto.subtle;
      reportWatchedFiles();
      withdrawAdvance();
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

    async finishFileOperations() {
      if (!isNodeItself) return;
      // One operation's callback begins the next before the event loop moves on, so a chain shows no gap.
      await new Promise((resolve) => setImmediate(resolve));
      fileDeadline ??= clock() + FILE_TIMEOUT_MS;
      while (hasFileOperations() && clock() < fileDeadline) await delay(1);
    },

    exit(last) {
      process.on("exit", last);
      process.exit();
    },

    receiveNow: (port) =>
      builtin("worker_threads").receiveMessageOnPort(port as unknown as Threads.MessagePort)?.message,
  };
}
