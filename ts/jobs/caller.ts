// What the caller of a job can do with it: look at it, take its result, or give it up. The caller must do one of
// the last two, exactly once, since the job stays allocated until then.

import * as L from "../../assembly/layout.js";
import { consumeLater, consumeRich, isDelayed } from "../attachments/attachments.js";
import { threadAt } from "../objects/lookup.js";
import { ClosedError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { heapFull, i32, out, wasm } from "../runtime/instance.js";
import { abnormalExit, outcomeOf } from "../threads/outcome.js";
import type { Thread } from "../threads/thread.js";
import { DEFAULT_NAME } from "./names.js";

/** A pool or an actor. */
export interface JobOwner extends Handle {
  /** The error for a submission that gave CLOSED or WAIT, or for a job that ended as JOB_REFUSED. */
  $refusal(code: number): Error;
  /** The export that such a job calls, or DEFAULT_NAME. The library's own pools lack this, and are not traced. */
  $jobName?(selector: number, input: unknown): string;
}

/** Phases only rise, and those above JOB_RUNNING are the ways in which a job can end. */
export function phaseOf(job: number): number {
  return wasm.job_state(job) & L.JOB_PHASE;
}

export function hasEnded(job: number): boolean {
  return phaseOf(job) > L.JOB_RUNNING;
}

function lostError(job: number): Error {
  return withReserve(() => {
    const thread = threadAt<Thread>(job + L.JOB_DEAD_RUNNER) as Thread;
    try {
      return abnormalExit(`The job was lost: ${thread.$title()}`, outcomeOf(thread));
    } finally {
      thread.dispose();
    }
  }, "failure");
}

/**
 * Gives or throws the result of a job that has ended in `phase`. With `mayAwait` the result may be a promise,
 * because what only postMessage can carry has to be fetched from the supervisor.
 */
export function takeResult(owner: JobOwner, job: number, phase: number, mayAwait: boolean): unknown {
  try {
    if (phase === L.JOB_LOST) throw lostError(job);
    if (phase === L.JOB_REFUSED)
      throw owner.$at ? owner.$refusal(phase) : new ClosedError("The job was refused by a stop");
    const number = wasm.word_take(job + L.JOB_RESULT);
    if (!Number.isNaN(number)) return number;
    const token = i32[out];
    if (token < 0) throw heapFull();
    if (phase === L.JOB_THREW) throw consumeRich(token);
    return mayAwait && isDelayed(token) ? consumeLater(token) : consumeRich(token);
  } finally {
    wasm.job_forget(job);
  }
}

/** Cancels a queued job and gives true, or aborts a running one. `ownerAt` is the address of its pool or actor. */
export function abandon(ownerAt: number, job: number, kill: boolean): boolean {
  const runner = wasm.job_abort(job, kill);
  const wasQueued = (wasm.job_state(job) & L.JOB_UNRUN) !== 0;
  wasm.job_forget(job);
  if (kill && runner) wasm.workers_kill(ownerAt, runner);
  return wasQueued;
}

/** What a TimeoutError says was waited for. */
export function overdueJob(owner: JobOwner, name: string | undefined, wasQueued: boolean): string {
  const job = name === undefined || name === DEFAULT_NAME ? "a job" : `the job ${JSON.stringify(name)}`;
  return `${job} of ${owner.$title()}, which was ${wasQueued ? "still queued" : "running"}`;
}
