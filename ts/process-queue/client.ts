// A queue's methods, in each thread that has a handle to it. The build makes this file a text: see ts/node.ts.

import type { AsyncWaitOptions, StopOptions } from "../index.js";
import { checkFlag, checkOptions, checkTime, refuse } from "../runtime/check.js";
import { programOf } from "./program.js";
import type { Client, Job, Parts, ProcessOptions } from "./types.js";

/** @internal */
export default function connect(parts: Parts, title: string): Client {
  const { pool, halt, runtime, concurrency, maxQueue } = parts;
  const poolTitle = `#<POOL ${JSON.stringify(pool.name)}>`;

  /** The pool's errors name the pool, of which the user knows nothing. */
  function rethrow(error: unknown, signal?: AbortSignal): never {
    if (error === signal?.reason || !(error instanceof runtime.LockwordError)) throw error;
    const { message, stack } = error;
    error.message =
      error instanceof runtime.QueueFullError
        ? `${title} has ${maxQueue} jobs waiting, its maxQueue: try again later`
        : message.replace(poolTitle, () => title);
    error.stack = stack?.replace(message, () => error.message);
    throw error;
  }

  function jobOf(command: unknown, args: unknown, options?: ProcessOptions): Job {
    return { program: programOf(command, args, options), runtime, halt };
  }

  /** A call that the pool would refuse must not have ended the children first. */
  function beginStop(options: (StopOptions & AsyncWaitOptions) | undefined): void {
    const { drain, timeout = 0, signal } = checkOptions(options);
    checkTime(timeout, "timeout");
    if (signal !== undefined && typeof signal?.addEventListener !== "function")
      refuse("signal", "an AbortSignal", signal);
    if (signal?.aborted) throw signal.reason;
    if (!checkFlag(drain, "drain", true)) halt.open();
  }

  function stats(): ReturnType<Client["stats"]> {
    const { queued, running, completed, failed } = pool.stats;
    return { concurrency, queued, running, completed, failed };
  }

  return {
    stats,

    state() {
      const { queued, running } = stats();
      const stopped = String(pool).startsWith(`${poolTitle.slice(0, -1)} Stopped`);
      return `${stopped ? "Stopped, " : ""}${running} of ${concurrency} running, ${queued} queued`;
    },

    run(command, args, options?: ProcessOptions) {
      const job = jobOf(command, args, options);
      const { timeout, signal } = options ?? {};
      return pool.run(job, { timeout, signal }).catch((error) => rethrow(error, signal));
    },

    runSync(command, args, options?: ProcessOptions) {
      try {
        return pool.runSync(jobOf(command, args, options), { timeout: options?.timeout });
      } catch (error) {
        return rethrow(error);
      }
    },

    stop(options?: StopOptions & AsyncWaitOptions) {
      beginStop(options);
      return pool.stop(options).catch((error) => rethrow(error, options?.signal));
    },

    stopSync(options?: StopOptions) {
      try {
        beginStop(options);
        pool.stopSync(options);
      } catch (error) {
        rethrow(error);
      }
    },
  };
}
