import type { AsyncWaitOptions, Gate, Pool, Runtime } from "../index.js";

export interface ProcessQueueOptions {
  name?: string | null;
  /** How many programs run at once. Default: 1. */
  concurrency?: number;
  /** How many jobs may wait beyond those. Default: Infinity. */
  maxQueue?: number;
}

/** `timeout` counts from the call, so it includes the time in the queue. */
export interface ProcessOptions extends AsyncWaitOptions {
  /** Default: the working directory at the time of the call. */
  cwd?: string | URL;
  /** The child's whole environment. Default: `process.env` at the time of the call. */
  env?: Record<string, string | undefined>;
  /** Written to its stdin, which is then closed. */
  input?: string | Uint8Array;
  /** The most bytes it may write to each of stdout and stderr. Default: 16 MiB. */
  maxBuffer?: number;
  /** Whether stdout and stderr come as strings or as Buffers. Default: "utf8". */
  encoding?: "utf8" | "buffer";
}

export interface ProcessResult<Output = string> {
  /** Null if a signal ended it. */
  exitCode: number | null;
  /** Such as "SIGSEGV"; null if it exited. */
  signal: string | null;
  stdout: Output;
  stderr: Output;
}

export interface ProcessQueueStats {
  concurrency: number;
  queued: number;
  running: number;
  /** Those that ran to their end, whatever their exit code. */
  completed: number;
  /** Those that could not start, wrote too much, or were cancelled or stopped. */
  failed: number;
}

/** @internal One program to run, with every default filled in by the thread that submits it. */
export interface Program {
  command: string;
  args: string[];
  cwd: string;
  env: Record<string, string>;
  input: string | Uint8Array | undefined;
  maxBuffer: number;
  encoding: "utf8" | "buffer";
}

/** @internal A job of the pool. The dispatcher has no other way to learn of its queue. */
export interface Job extends Pick<Parts, "runtime" | "halt"> {
  program: Program;
}

/** @internal A queue's meta. */
export interface Parts {
  name: string | undefined;
  concurrency: number;
  maxQueue: number;
  /** Its one worker is the dispatcher, which runs `concurrency` jobs at once. */
  pool: Pool<Job, ProcessResult<string | Uint8Array>>;
  /** Opened by `stop({ drain: false })`. */
  halt: Gate;
  runtime: Runtime;
  /** A closure of client.ts, for threads that have not imported it. */
  connect(parts: Parts, title: string): Client;
}

/** @internal */
export interface Client {
  run(...args: unknown[]): Promise<unknown>;
  runSync(...args: unknown[]): unknown;
  stop(options: unknown): Promise<void>;
  stopSync(options: unknown): void;
  stats(): ProcessQueueStats;
  /** For the printed form. */
  state(): string;
}
