// lockword/node: what only Node can do.

import {
  type AsyncWaitOptions,
  type Handle,
  makeClosure,
  makeGate,
  makePool,
  runtime,
  type StopOptions,
  type WaitOptions,
} from "./index.js";
import { hooksOf } from "./process-queue/hooks.js";
import type {
  Parts,
  ProcessOptions,
  ProcessQueueOptions,
  ProcessQueueStats,
  ProcessResult,
} from "./process-queue/types.js";
import { checkInteger, checkLimit, checkName, checkOptions } from "./runtime/check.js";

export type { ProcessOptions, ProcessQueueOptions, ProcessQueueStats, ProcessResult };

type Binary = { encoding: "buffer" };
type Textual = { encoding?: "utf8" };
type Blocking = Omit<ProcessOptions, "signal">;
/** Buffer, without making Node's types a condition of compiling. */
type Bytes = typeof globalThis extends { Buffer: { alloc(size: number): infer B } } ? B : Uint8Array;

/** Runs programs in the order they came, so many at a time. Any thread may submit. */
export interface ProcessQueue extends Handle {
  readonly name: string | undefined;
  readonly stats: ProcessQueueStats;
  /** How the program ended, whatever its exit code. No shell is used. A time-out or abort ends it. */
  run(command: string, args?: readonly string[], options?: ProcessOptions & Textual): Promise<ProcessResult>;
  run(
    command: string,
    args: readonly string[],
    options: ProcessOptions & Binary,
  ): Promise<ProcessResult<Bytes>>;
  runSync(command: string, args?: readonly string[], options?: Blocking & Textual): ProcessResult;
  runSync(command: string, args: readonly string[], options: Blocking & Binary): ProcessResult<Bytes>;
  /** Refuses new jobs and waits for the accepted ones; with `{ drain: false }`, ends and rejects those. */
  stop(options?: StopOptions & AsyncWaitOptions): Promise<void>;
  stopSync(options?: StopOptions & WaitOptions): void;
  /** Stops the queue, then drops the handle. */
  [Symbol.asyncDispose](): Promise<void>;
}

/**
 * client.ts and dispatcher.ts, each as the text of one function; see build/embed.mjs. They run in threads
 * that have not imported this file, and a user's bundler leaves a string alone.
 */
declare const PROCESS_QUEUE: { client: string; dispatcher: string };

function functionOf<F>(text: string): F {
  return new Function(`return ${text}`)();
}

export function makeProcessQueue(options?: ProcessQueueOptions): ProcessQueue {
  const { concurrency = 1, maxQueue = Infinity, ...rest } = checkOptions(options);
  const name = checkName(rest.name);
  checkInteger(concurrency, "concurrency", 1, 2 ** 20);
  checkLimit(maxQueue, "maxQueue");
  const { newQueue } = hooksOf(runtime);
  const connect = makeClosure(functionOf<Parts["connect"]>(PROCESS_QUEUE.client));
  const halt = makeGate({ name: "process queue halted" });
  // A pool has room for its maxQueue and one job for each worker.
  const pool: Parts["pool"] = makePool(functionOf<() => never>(PROCESS_QUEUE.dispatcher), {
    name: name ?? "process-queue",
    workerCount: 1,
    concurrencyPerWorker: concurrency,
    maxQueue,
  });
  try {
    return newQueue({ name, concurrency, maxQueue, pool, halt, runtime, connect }) as ProcessQueue;
  } catch (error) {
    pool.stop().catch(() => {});
    throw error;
  } finally {
    pool.dispose();
    halt.dispose();
  }
}
