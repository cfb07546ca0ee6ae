import type { AsyncWaitOptions } from "../waiting/wait.js";

export interface ProcessQueueOptions {
  name?: string | null | undefined;
  /** How many programs run at once. Default: 1. */
  concurrency?: number | undefined;
  /** How many jobs may wait beyond those. Default: Infinity. */
  maxQueue?: number | undefined;
}

/** `timeout` counts from the call, so it includes the time in the queue. */
export interface ProcessOptions extends AsyncWaitOptions {
  /** Default: the working directory at the time of the call. */
  cwd?: string | URL | undefined;
  /** The child's whole environment. Default: `process.env` at the time of the call. */
  env?: Record<string, string | undefined> | undefined;
  /** Written to its stdin, which is then closed. */
  input?: string | Uint8Array | undefined;
  /** The most bytes it may write to each of stdout and stderr. Default: 16 MiB. */
  maxBuffer?: number | undefined;
  /** Whether stdout and stderr come as strings or as Buffers. Default: "utf8". */
  encoding?: "utf8" | "buffer" | undefined;
}

export interface ProcessResult<Output = string> {
  /** Null if a signal ended it. */
  exitCode: number | null;
  /** Such as "SIGSEGV", or "SIG34" for a real-time signal; null if it exited. */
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
