// The pool behind a process queue. Its one worker, the dispatcher, never blocks and is the parent of every
// child, so the limit holds whatever the submitters do.

import type { JobContext } from "../jobs/context.js";
import type { Gate } from "../locks/gate.js";
import { PoolBase } from "../pools/pool-base.js";
import type { JobFunction } from "../pools/worker.js";
import { ClosedError } from "../runtime/errors.js";
import { runChild } from "./child.js";
import type { ProcessResult, Program } from "./types.js";
import { stopWatchdog } from "./watchdog.js";

/** @internal */
export interface Job {
  program: Program;
  /** Opened by `stop({ drain: false })`. */
  halt: Gate;
}

/** A job keeps its place among the running until its processes are gone. */
async function dispatch({ program, halt }: Job, { signal }: JobContext): Promise<ProcessResult<unknown>> {
  const stopped = (when: string): Error =>
    new ClosedError(`The process queue was stopped ${when} ${JSON.stringify(program.command)}`);
  const ending = new AbortController();
  const end = (reason: unknown): void => ending.abort(reason);
  try {
    if (halt.isOpen) throw stopped("before it began");
    signal.throwIfAborted();
    signal.addEventListener("abort", () => end(signal.reason));
    halt.wait({ signal: ending.signal }).then(() => end(stopped("while it ran")), end);
    return await runChild(program, ending);
  } finally {
    ending.abort();
    halt.dispose();
  }
}

/** @internal Names the dispatcher's thread, if the queue has no name. */
export const DEFAULT_NAME = "process-queue";

/** @internal It prints as its queue does, since its errors reach users who know nothing of a pool. */
export class DispatcherPool extends PoolBase {
  override $load(): JobFunction {
    return dispatch as JobFunction;
  }

  $unload(): Promise<void> {
    return stopWatchdog();
  }

  override $printName(): string | undefined {
    return this.name === DEFAULT_NAME ? undefined : this.name;
  }
}
