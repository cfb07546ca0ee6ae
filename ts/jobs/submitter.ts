// The caller's side of a mailbox of jobs. Jobs start in order, so of a desk's calls only those before the
// first one still queued can have news, and one wait serves all of a thread's calls.

import * as L from "../../assembly/layout.js";
import { stillLive } from "../channels/queue.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { threadAt, threadWithId } from "../objects/lookup.js";
import { beginAsync, type Limits, onLimit, Task } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import { checkFlag } from "../runtime/check.js";
import { ClosedError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { heapFull, i32, out, read, record, wasm } from "../runtime/instance.js";
import { type AsyncWaitOptions, PENDING, timedOut, type Wait, type WaitOptions } from "../runtime/wait.js";
import { patiently } from "../supervisor/supervisor.js";
import { consumeLater, consumeRich, isDelayed, richWith } from "../threads/attachments.js";
import { abnormalExit, outcomeOf } from "../threads/outcome.js";
import type { Thread } from "../threads/thread.js";

export interface JobOptions {
  /** Ports and buffers inside the job to move rather than copy. */
  transfer?: readonly object[];
  /** Whether a time-out or abort kills the worker, if the job is running. Default: false. */
  kill?: boolean;
}

/** @internal A pool or an actor. */
export interface Office extends Handle {
  /** The error for CLOSED or WAIT from a submission, or for JOB_REFUSED. */
  $refusal(code: number): Error;
}

class Call {
  next: Call | undefined = undefined;
  cleanUp: (() => void) | undefined = undefined;
  readonly resolve = newResolve;
  readonly reject = newReject;
  /** `job` is 0 once it is settled. */
  constructor(public job: number) {}
}

// One executor for every call's promise saves making a closure for each.
let newResolve: (result: unknown) => void;
let newReject: (error: unknown) => void;
function capture(resolve: typeof newResolve, reject: typeof newReject): void {
  newResolve = resolve;
  newReject = reject;
}

/** Each look at a job takes its cache line from the runner, which writes to it several times. */
const REPLY_PACE = 200;

let open: Desk[] = [];
let pending = 0;
let task: Task<void> | undefined;
let replies: Wait<void> | undefined;

function collect(): undefined | typeof PENDING {
  const before = pending;
  let idle = false;
  for (const desk of open) if (!desk.deliver()) idle = true;
  if (idle) {
    if (open.length === 1) open.pop();
    else open = open.filter((desk) => desk.isOpen);
  }
  return pending < before || !pending ? undefined : PENDING;
}

function listen(): void {
  replies ??= { subject: "jobs", lists: [record + L.R_REPLIES], pace: REPLY_PACE, attempt: collect };
  task = pending ? new Task(replies, listen, interruptAll) : undefined;
}

function interruptAll(error: unknown): void {
  task = undefined;
  for (const desk of open) desk.abandonAll(error);
  collect();
}

function lostError(job: number): Error {
  const thread = threadAt<Thread>(job + L.JOB_CORPSE) as Thread;
  try {
    return abnormalExit(`The job was lost: ${thread.$title()}`, outcomeOf(thread));
  } finally {
    thread.dispose();
  }
}

function abandon(job: number, kill: boolean): void {
  const runner = wasm.job_abort(job, kill);
  wasm.job_forget(job);
  if (!kill || !runner) return;
  patiently(() => {
    const thread = threadWithId<Thread>(runner);
    // Any thread runs a job for a moment, when it refuses the queued ones.
    if (thread?.$is(L.SUPERVISED)) wasm.thread_flag(thread.$at, L.DOOMED);
    thread?.dispose();
  });
}

/** @internal */
export class Desk {
  isOpen = false;
  private first: Call | undefined = undefined;
  private last: Call | undefined = undefined;

  constructor(
    private readonly office: Office,
    private readonly mailbox: number,
  ) {}

  submit(input: unknown, wanted: boolean, transfer?: readonly object[]): number {
    const { office, mailbox } = this;
    if (transfer) this.checkRoom();
    const token =
      typeof input === "number" && transfer === undefined ? 0 : tokenOf(input, richWith(transfer));
    if (!office.$at) stillLive(office, token);
    const job = wasm.job_submit(mailbox, numberOf(input), token, wanted);
    if (job > 0) return job;
    throw job === L.HEAP_FULL ? heapFull() : office.$refusal(job);
  }

  /** A refusal after the transfer would lose what was transferred. */
  private checkRoom(): void {
    const { office, mailbox } = this;
    office.$live();
    if (wasm.queue_closed(mailbox)) throw office.$refusal(L.CLOSED);
    const { queued, running } = this.count();
    if (queued + running >= read(mailbox + L.CAPACITY) >>> 0) throw office.$refusal(L.WAIT);
  }

  count(): { queued: number; running: number; completed: number; failed: number } {
    const { mailbox } = this;
    // In the order in which a job is counted out, so that no difference is negative.
    const [failed, finished, started] = [L.JOBS_FAILED, L.JOBS_FINISHED, L.JOBS_STARTED].map((field) =>
      Number(wasm.word_get(mailbox + field)),
    );
    const accepted = wasm.queue_accepted(mailbox);
    return {
      queued: Math.max(accepted - started, 0),
      running: Math.max(started - finished, 0),
      completed: Math.max(finished - failed, 0),
      failed,
    };
  }

  /** The office may have been disposed of while calls kept its object alive. */
  private refusal(): Error {
    return this.office.$at
      ? this.office.$refusal(L.JOB_REFUSED)
      : new ClosedError("The job was refused by a stop");
  }

  /** The result of a job that has ended, which is then forgotten. */
  private resultOf(job: number, phase: number, mayAwait: boolean): unknown {
    try {
      if (phase === L.JOB_LOST) throw lostError(job);
      if (phase === L.JOB_REFUSED) throw this.refusal();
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

  private close(call: Call): number {
    const { job } = call;
    call.job = 0;
    call.cleanUp?.();
    pending--;
    return job;
  }

  /** False if the job has not ended. */
  private settle(call: Call, phase: number): boolean {
    if (phase <= L.JOB_RUNNING) return false;
    try {
      call.resolve(this.resultOf(this.close(call), phase, true));
    } catch (error) {
      call.reject(error);
    }
    return true;
  }

  /** Settles the calls that have ended. False if none is left. */
  deliver(): boolean {
    let before: Call | undefined;
    for (let call = this.first; call; call = call.next) {
      const number = call.job ? wasm.job_collect(call.job) : NaN;
      let phase = 0;
      if (Number.isNaN(number)) phase = call.job && i32[out];
      else {
        this.close(call);
        call.resolve(number);
      }
      if (phase === L.JOB_QUEUED) break;
      if (phase && !this.settle(call, phase)) {
        before = call;
        continue;
      }
      if (before) before.next = call.next;
      else this.first = call.next;
      if (!call.next) this.last = before;
    }
    if (this.isOpen && !this.first) {
      this.isOpen = false;
      this.office.$unpin();
    }
    return this.isOpen;
  }

  private giveUp(call: Call, error: unknown, kill: boolean): void {
    if (!call.job || this.settle(call, wasm.job_state(call.job) & L.JOB_PHASE)) return;
    abandon(this.close(call), kill);
    call.reject(error);
  }

  abandonAll(error: unknown): void {
    for (let call = this.first; call; call = call.next) this.giveUp(call, error, false);
  }

  private enqueue(call: Call): void {
    if (this.last) this.last.next = call;
    else this.first = call;
    this.last = call;
    if (!this.isOpen) {
      this.isOpen = true;
      this.office.$pin();
      open.push(this);
    }
    pending++;
    if (!task) listen();
  }

  private limit(call: Call, limits: Limits, kill: boolean): void {
    call.cleanUp = onLimit(limits, (aborted) => {
      const error = aborted ? aborted.reason : timedOut(`a job of ${this.office.$title()}`, limits.timeout);
      this.giveUp(call, error, kill);
      // The wait for replies must not outlast the last of them.
      if (!pending) task?.giveUp(undefined);
    });
  }

  /** Throws if the job is not accepted. */
  call(input: unknown, options: (AsyncWaitOptions & JobOptions) | undefined): Promise<unknown> {
    const limits = beginAsync(options);
    const kill = options !== undefined && checkFlag(options.kill, "kill", false);
    const job = this.submit(input, true, options?.transfer);
    const promise = new Promise(capture);
    const call = new Call(job);
    this.enqueue(call);
    if (options !== undefined) this.limit(call, limits, kill);
    return promise;
  }

  callSync(input: unknown, options: (WaitOptions & JobOptions) | undefined): unknown {
    const timeout = beginSync(options);
    const kill = checkFlag(options?.kill, "kill", false);
    const job = this.submit(input, true, options?.transfer);
    const attempt = (): number | typeof PENDING => {
      const phase = wasm.job_state(job) & L.JOB_PHASE;
      return phase > L.JOB_RUNNING ? phase : PENDING;
    };
    const withdraw = (): { result: number } | undefined => {
      const result = attempt();
      if (result !== PENDING) return { result };
      abandon(job, kill);
      return undefined;
    };
    const phase = block(
      { subject: this.office, lists: [record + L.R_REPLIES], pace: REPLY_PACE, attempt, withdraw },
      timeout,
    );
    return this.resultOf(job, phase, false);
  }
}
