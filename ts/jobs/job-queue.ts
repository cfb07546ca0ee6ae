// The worker's side of a mailbox of jobs; see assembly/jobs/job.ts.

import * as L from "../../assembly/layout.js";
import { newQueue } from "../channels/queue.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { defineHandle, Handle, Type } from "../runtime/handle.js";
import { i32, out, read, record, wasm } from "../runtime/instance.js";
import { isInterrupted, PENDING, type Wait } from "../runtime/wait.js";
import { consumeLater, consumeRich, isDelayed } from "../threads/attachments.js";
import { errorMessage } from "../threads/outcome.js";
import { modeOfResult } from "./move.js";

export class Mailbox extends Handle {}

defineHandle(Type.Mailbox, "MAILBOX", Mailbox);

/** `capacity` counts the jobs that are running too. */
export function makeMailbox(capacity: number): Mailbox {
  return new Mailbox(newQueue(L.MAILBOX, capacity, undefined));
}

/**
 * The wait for a job, or CLOSED. The caller keeps the mailbox alive. A thread that has other work must not
 * `claim`: a job would wait behind that work, and die with it. It gets 0 when it should try to take one.
 */
export function jobWait(mailbox: number, claim: boolean): Wait<number> {
  return {
    subject: "a job",
    lists: [mailbox + L.RECEIVERS],
    quiet: true,
    attempt() {
      if (!claim) return wasm.channel_has_message(mailbox) || wasm.queue_closed(mailbox) ? 0 : PENDING;
      const job = wasm.job_take(mailbox);
      return job === L.WAIT ? PENDING : job;
    },
  };
}

/** Calls `body` with the job's input, which in a browser may have to be awaited first. */
export function withInput<T>(job: number, body: (input: unknown, extra: T) => unknown, extra: T): unknown {
  const number = wasm.word_take(job + L.JOB_INPUT);
  if (!Number.isNaN(number)) return body(number, extra);
  const token = i32[out];
  return isDelayed(token)
    ? consumeLater(token).then((input) => body(input, extra))
    : body(consumeRich(token), extra);
}

export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof value === "object" && typeof (value as PromiseLike<unknown> | null)?.then === "function";
}

function finish(job: number, phase: number, number: number, token: number): number {
  const state = wasm.job_finish(job, phase, number, token);
  // The kill that is on its way must not find this thread in another's job.
  if (state & L.JOB_KILLED) {
    wasm.thread_flag(read(record + L.R_THREAD), L.DOOMED);
    isInterrupted();
  }
  return state;
}

/** Whether a failure of the job would go unheard unless the runner reports it. */
export function isUnheard(job: number): boolean {
  return !(wasm.job_state(job) & (L.JOB_WANTED | L.JOB_ABORTED));
}

export function fail(job: number, error: unknown): void {
  const wanted = wasm.job_state(job) & L.JOB_WANTED;
  finish(job, L.JOB_THREW, 0, (wanted && errorMessage(error)) || L.TOKEN_CLOSED);
}

export function succeed(job: number, result: unknown): void {
  let token = 0;
  try {
    if (typeof result !== "number" && wasm.job_state(job) & L.JOB_WANTED)
      token = tokenOf(result, modeOfResult(result));
  } catch (error) {
    fail(job, error);
    return;
  }
  finish(job, L.JOB_RETURNED, numberOf(result), token);
}

/**
 * Closes the mailbox and refuses what is queued. `unheard` is called for each job that has no caller, before
 * the job ends and lets the process exit.
 */
export function refuseAll(mailbox: number, unheard?: () => void): void {
  wasm.channel_close(mailbox);
  for (let job = wasm.job_take(mailbox); job > 0; job = wasm.job_take(mailbox)) {
    if (isUnheard(job)) unheard?.();
    wasm.job_finish(job, L.JOB_REFUSED, 0, 0);
  }
}
