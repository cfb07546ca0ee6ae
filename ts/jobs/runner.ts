// The runner's side of a job: taking it from the queue, and ending it.

import * as L from "../../assembly/layout.js";
import { RICH } from "../attachments/attachments.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { wasm } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { errorMessage } from "../threads/outcome.js";
import { haltIfDoomed, isInterrupted, PENDING, type Wait } from "../waiting/wait.js";
import type { JobQueue } from "./job-queue.js";
import { modeOfResult } from "./move.js";

/** What a wait for a job gives in place of one: try `job_take` now. */
export const TRY_AGAIN = 0;

/** The wait that takes the next job, or gives CLOSED. It is for a thread that has nothing else to do. */
export function takeWait(queue: JobQueue): Wait<number> {
  const at = queue.$live();
  return {
    subject: "a job",
    lists: [queue.waiters],
    background: true,
    attempt() {
      const job = wasm.job_take(at);
      return job === L.WAIT ? PENDING : job;
    },
  };
}

/**
 * The wait until a job can be taken or the queue is closed. A thread that has other work must not take the job
 * inside the wait: the job would be held up by whatever ran first, and would die with it.
 */
export function arrivalWait(queue: JobQueue): Wait<number> {
  return {
    subject: "a job",
    lists: [queue.waiters],
    background: true,
    attempt: () => (queue.hasJob || queue.isClosed ? TRY_AGAIN : PENDING),
  };
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && typeof (value as PromiseLike<unknown> | null)?.then === "function";
}

function finish(job: number, phase: number, number: number, token: number): void {
  const state = wasm.job_finish(job, phase, number, token);
  // The caller is about to kill this thread, and the kill must not find it in somebody else's job.
  if (state & L.JOB_KILLED) {
    wasm.thread_flag(ownThread(), L.DOOMED);
    isInterrupted();
  }
}

/** Whether the job was pushed, or its caller has died, so that the runner must report a failure itself. */
export function hasNoCaller(job: number): boolean {
  return !(wasm.job_state(job) & (L.JOB_WANTED | L.JOB_ABORTED));
}

/** TOKEN_CLOSED stands for an error that the heap has no room for. */
function errorToken(job: number, error: unknown): number {
  return (wasm.job_state(job) & L.JOB_WANTED && errorMessage(error)) || L.TOKEN_CLOSED;
}

/** The error may only be an effect of a kill, so a runner calls `haltIfDoomed` before it acts on the error in any way. */
export function fail(job: number, error: unknown): void {
  finish(job, L.JOB_THREW, 0, errorToken(job, error));
}

/** Gives true if parts of the result were moved, so that it is of no more use in this thread. */
export function succeed(job: number, result: unknown): boolean {
  let token = 0;
  let mode = RICH;
  try {
    if (typeof result !== "number" && wasm.job_state(job) & L.JOB_WANTED) {
      mode = modeOfResult(result);
      token = tokenOf(result, mode);
    }
  } catch (error) {
    haltIfDoomed();
    fail(job, error);
    return false;
  }
  finish(job, L.JOB_RETURNED, numberOf(result), token);
  return mode !== RICH;
}

/**
 * Ends the queued jobs without running them: with `error`, or else as refused. `onNoCaller` is called for each one
 * that has no caller, before the job ends and so lets the process exit.
 */
export function rejectQueued(queue: JobQueue, error?: Error, onNoCaller?: () => void): void {
  // An open queue may be refilled as fast as it is emptied.
  for (let left = queue.isClosed ? Infinity : wasm.queue_size(queue.$live()); left > 0; left--) {
    const job = wasm.job_take_unrun(queue.$live());
    if (job < 0) return;
    if (hasNoCaller(job)) onNoCaller?.();
    wasm.job_finish(job, error ? L.JOB_THREW : L.JOB_REFUSED, 0, error ? errorToken(job, error) : 0);
  }
}
