// The process queue's handle. It is a part of the main Node build, so that a thread can receive one without
// having imported lockword/node.

import * as L from "../../assembly/layout.js";
import { type Gate, makeGate } from "../locks/gate.js";
import { newObject } from "../objects/create.js";
import { createPool } from "../pools/create.js";
import { type StopOptions, stopAndDispose } from "../pools/pool-base.js";
import { checkFlag, checkInteger, checkName } from "../runtime/check.js";
import { asyncDisposeKey, defineHandle, Named, Type } from "../runtime/handle.js";
import { knownOptions } from "../runtime/known-options.js";
import { type AsyncWaitOptions, signalOf, timeoutOf, type WaitOptions } from "../waiting/wait.js";
import { DEFAULT_NAME, DispatcherPool, type Job } from "./dispatcher.js";
import { programOf } from "./program.js";
import type { ProcessOptions, ProcessQueueOptions, ProcessQueueStats } from "./types.js";

interface Parts extends Pick<Job, "halt"> {
  name: string | undefined;
  concurrency: number;
  pool: DispatcherPool;
}

/** ts/node.ts has its public type. */
class ProcessQueue extends Named {
  private get $pool(): DispatcherPool {
    return this.$meta<Parts>().pool;
  }

  private $jobOf(command: unknown, args: unknown, options: ProcessOptions | undefined): Job {
    return { program: programOf(command, args, options), halt: this.$meta<Parts>().halt };
  }

  async run(command: unknown, args?: unknown, options?: ProcessOptions): Promise<unknown> {
    const job = this.$jobOf(command, args, options);
    return this.$pool.$run(job, { timeout: options?.timeout, signal: options?.signal });
  }

  runSync(command: unknown, args?: unknown, options?: ProcessOptions): unknown {
    return this.$pool.$runSync(this.$jobOf(command, args, options), { timeout: options?.timeout });
  }

  /** The options are checked first, since a call that the pool refuses must not have ended the children. */
  private $beginStop(options: (StopOptions & AsyncWaitOptions) | undefined): void {
    timeoutOf(options);
    signalOf(options);
    if (!checkFlag(options?.drain, "drain", true)) this.$meta<Parts>().halt.open();
  }

  async stop(options?: StopOptions & AsyncWaitOptions): Promise<void> {
    this.$beginStop(options);
    return this.$pool.stop(options);
  }

  stopSync(options?: StopOptions & WaitOptions): void {
    this.$beginStop(options);
    this.$pool.stopSync(options);
  }

  get stats(): ProcessQueueStats {
    const { queued, running, completed, failed } = this.$pool.stats;
    return { concurrency: this.$meta<Parts>().concurrency, queued, running, completed, failed };
  }

  override $printState(): string {
    return this.$pool.$printState();
  }
}

function makeProcessQueue(options: ProcessQueueOptions | undefined): Named {
  const {
    concurrency = 1,
    maxQueue,
    ...rest
  } = knownOptions(options, "makeProcessQueue", { name: true, concurrency: true, maxQueue: true });
  const name = checkName(rest.name);
  checkInteger(concurrency, "concurrency", 1, 2 ** 20);
  const settings = {
    name: name ?? DEFAULT_NAME,
    workerCount: 1,
    concurrencyPerWorker: concurrency,
    maxQueue,
  };
  // The pool loads no source, since the library has its function.
  const pool = createPool(DispatcherPool, {}, settings, {});
  let halt: Gate | undefined;
  try {
    halt = makeGate({ name: "process queue halted" });
    return new ProcessQueue(newObject(L.PLAIN, { name, concurrency, pool, halt } satisfies Parts));
  } catch (error) {
    pool.stop().catch(() => {});
    throw error;
  } finally {
    pool.dispose();
    halt?.dispose();
  }
}

/** @internal Only the Node build calls this, so the other leaves this folder out. Gives the queue's maker. */
export function installProcessQueue(): typeof makeProcessQueue {
  defineHandle(Type.ProcessQueue, "PROCESS-QUEUE", ProcessQueue);
  defineHandle(Type.DispatcherPool, "PROCESS-QUEUE", DispatcherPool);
  Object.assign(ProcessQueue.prototype, { [asyncDisposeKey]: stopAndDispose });
  return makeProcessQueue;
}
