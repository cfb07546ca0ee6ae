// lockword/node: what only Node can do.

import {
  type AsyncWaitOptions,
  type Handle,
  type internal,
  runtime,
  type StopOptions,
  UnsupportedError,
  type WaitOptions,
} from "./index.js";
import type {
  ProcessOptions,
  ProcessQueueOptions,
  ProcessQueueStats,
  ProcessResult,
} from "./process-queue/types.js";

export type { ProcessOptions, ProcessQueueOptions, ProcessQueueStats, ProcessResult };

type Binary = { encoding: "buffer" };
type Textual = { encoding?: "utf8" | undefined };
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

export function makeProcessQueue(options?: ProcessQueueOptions): ProcessQueue {
  const { makeProcessQueue: make }: typeof internal = Reflect.get(runtime, Symbol.for("lockword.internal"));
  if (!make)
    throw new UnsupportedError("A process queue needs Node, and this is lockword's build for browsers");
  return make(options) as unknown as ProcessQueue;
}
