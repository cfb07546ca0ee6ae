// What every thread needs of Node, even one that starts no other.

import { builtin, isNodeItself } from "./host.js";
import { exitIsDeath, ownStartMessage, stalledStart } from "./node-workers.js";
import type { Basics } from "./types.js";

/** @internal */
export function nodeBasics(): Basics {
  const { setImmediate, setInterval } = isNodeItself ? builtin("timers") : globalThis;
  let holder: NodeJS.Timeout | undefined;

  return {
    heapBytes: 2 ** 30,
    cores: () => builtin("os").availableParallelism(),
    soon: (task) => setImmediate(task),

    keepAlive(on) {
      if (on) holder ??= setInterval(() => {}, 2 ** 30);
      if (on) holder?.ref();
      else holder?.unref();
    },

    reportsExits: isNodeItself,
    stalledStart,
    ownStartMessage,

    onLeaving(last) {
      let idle = false;
      const hook = (): void => last(idle);
      process.on("beforeExit", () => {
        idle = true;
        // It goes behind the user's hooks, which may write to views of the memory that it is about to free.
        process.off("exit", hook).on("exit", hook);
        // This runs only if another listener has found more work. Bun would count it as work, and never exit.
        if (isNodeItself) setImmediate(() => (idle = false)).unref();
      });
      process.on("exit", hook);
    },

    workerId: () => builtin("worker_threads").threadId,

    onWorkerGone: (gone) =>
      exitIsDeath() &&
      process.on("worker", (worker) => {
        // By its exit, a worker has forgotten its id.
        const { threadId } = worker;
        worker.once("exit", () => gone(threadId));
      }),
  };
}
