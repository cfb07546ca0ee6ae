// Submitting jobs to a pool or an actor: with no wait for the result, with a promise of it, or blocking for it.

import * as L from "../../assembly/layout.js";
import { RICH, richWith } from "../attachments/attachments.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { stillLive } from "../objects/create.js";
import { checkFlag, checkTime } from "../runtime/check.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, now, record, wasm } from "../runtime/instance.js";
import { ignore } from "../supervised/background.js";
import { blockOnWorkers } from "../supervised/worker-launcher.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { type AsyncWaitOptions, PENDING } from "../waiting/wait.js";
import { abandon, type JobOwner, overdueJob, phaseOf, takeResult } from "./caller.js";
import type { JobQueue } from "./job-queue.js";
import { Call, PendingCalls } from "./pending-calls.js";
import { nextTag } from "./replies.js";
import { Carried, callTracer, payloadOf, traceCall } from "./tracing.js";

export interface JobOptions {
  /** Ports and buffers inside the job to move rather than copy. */
  transfer?: readonly object[] | undefined;
  /** Whether a time-out or abort kills the worker, if the job is running. Default: false. */
  kill?: boolean | undefined;
  /** As `timeout`, but counted from when the job starts to run. */
  runTimeout?: number | undefined;
  /** @internal The call's promise does not keep the process alive, and ignores interrupts. */
  $background?: boolean;
}

export type CallOptions = AsyncWaitOptions & JobOptions;

/** @internal */
export function runTimeoutOf(options: JobOptions | undefined): number {
  return options?.runTimeout === undefined ? Infinity : checkTime(options.runTimeout, "runTimeout");
}

/** The most that queueing a job can take from the heap: a page for jobs, and a page for the queue's next segment. */
const QUEUEING_BYTES = 2 * L.PAGE_BYTES;

/** @internal Submits jobs through one handle of a pool or an actor. */
export class Submitter {
  private pending: PendingCalls | undefined = undefined;
  private readonly queueAt: number;

  /** `unnamed` is the selector of a job that is given none; see names.ts. */
  constructor(
    private readonly owner: JobOwner,
    private readonly queue: JobQueue,
    private readonly unnamed: number,
  ) {
    this.queueAt = queue.$live();
  }

  /** Resolves once no answer waits for a fetch, so that a stop or a join does not come before the last answers. */
  answered(): Promise<void> | undefined {
    return this.pending?.delayed;
  }

  /** The selector of a job with that input that is given none. */
  selectorFor(_input: unknown): number {
    return this.unnamed;
  }

  /** Gives the job, or throws why it was not accepted. Only a `wanted` job may be looked at afterwards. */
  submit(input: unknown, wanted: boolean, transfer?: readonly object[], selector = 0): number {
    selector ||= this.selectorFor(input);
    return callTracer.active
      ? this.submitTraced(input, wanted, transfer, selector)
      : this.accept(input, wanted, transfer, selector, false);
  }

  private submitTraced(
    input: unknown,
    wanted: boolean,
    transfer: readonly object[] | undefined,
    selector: number,
  ): number {
    let job = 0;
    traceCall(this.owner, selector, input, (sent) => {
      job = this.accept(sent, wanted, transfer, selector, false);
    });
    return job;
  }

  /** Throws, and does not reject, if the job is not accepted. */
  call(input: unknown, options: CallOptions | undefined, selector = 0): Promise<unknown> {
    selector ||= this.selectorFor(input);
    if (!callTracer.active) return this.awaitJob(input, options, selector);
    return this.traced(this.awaitJob, input, options, selector) as Promise<unknown>;
  }

  callSync(input: unknown, options: CallOptions | undefined, selector = 0): unknown {
    selector ||= this.selectorFor(input);
    if (!callTracer.active) return this.blockOnJob(input, options, selector);
    return this.traced(this.blockOnJob, input, options, selector);
  }

  private traced(
    method: Submitter["blockOnJob"],
    input: unknown,
    options: CallOptions | undefined,
    selector: number,
  ): unknown {
    return traceCall(this.owner, selector, input, (sent) => method.call(this, sent, options, selector));
  }

  private nameOf(input: unknown, selector: number): string | undefined {
    return this.owner.$jobName?.(selector, input instanceof Carried ? input.pair.input : input);
  }

  private accept(
    input: unknown,
    wanted: boolean,
    transfer: readonly object[] | undefined,
    selector: number,
    tagged: boolean,
  ): number {
    const { owner } = this;
    const job =
      transfer === undefined
        ? this.enqueue(
            input,
            typeof input === "number" ? 0 : tokenOf(payloadOf(input), RICH),
            wanted,
            selector,
            tagged,
            false,
          )
        : this.enqueueWithTransfer(input, transfer, wanted, selector, tagged);
    if (job > 0) return job;
    throw job === L.HEAP_FULL ? heapFull() : owner.$refusal(job);
  }

  private enqueue(
    input: unknown,
    token: number,
    wanted: boolean,
    selector: number,
    tagged: boolean,
    pastCapacity: boolean,
  ): number {
    if (!this.owner.$at) stillLive(this.owner, token);
    return wasm.job_submit(
      this.queueAt,
      numberOf(input),
      token,
      wanted,
      selector,
      pastCapacity,
      tagged ? nextTag() : 0,
      input instanceof Carried,
    );
  }

  /**
   * A refusal after the transfer would lose what was transferred, so room is checked just before it. If another
   * thread fills the heap or the queue between the check and the queueing, the job takes the heap's reserve or a
   * place beyond the queue's capacity.
   */
  private enqueueWithTransfer(
    input: unknown,
    transfer: readonly object[],
    wanted: boolean,
    selector: number,
    tagged: boolean,
  ): number {
    const token = tokenOf(payloadOf(input), {
      ...richWith(transfer),
      beforeTransfer: () => this.checkRoom(),
    });
    // Nothing has been transferred if the input has no message or the list is empty.
    if (token < L.HEAP || !transfer.length)
      return this.enqueue(input, token, wanted, selector, tagged, false);
    return withReserve(() => this.enqueue(input, token, wanted, selector, tagged, true), "failure");
  }

  private checkRoom(): void {
    const { owner, queue } = this;
    owner.$live();
    if (queue.isClosed) throw owner.$refusal(L.CLOSED);
    if (queue.isFull) throw owner.$refusal(L.WAIT);
    wasm.drop(allocated(wasm.message_new(QUEUEING_BYTES, 0, 0)));
  }

  private awaitJob(input: unknown, options: CallOptions | undefined, selector: number): Promise<unknown> {
    const limits = beginAsync(options);
    this.pending ??= new PendingCalls(this.owner);
    if (options === undefined)
      return new Call(this.pending, this.accept(input, true, undefined, selector, true), false).promise;
    const kill = checkFlag(options.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.accept(input, true, options.transfer, selector, true);
    const call = new Call(this.pending, job, options.$background === true);
    const mayTimeOut = limits.timeout < Infinity || runTimeout < Infinity;
    call.limit(limits, runTimeout, kill, mayTimeOut ? this.nameOf(input, selector) : undefined);
    return call.promise;
  }

  private blockOnJob(input: unknown, options: CallOptions | undefined, selector: number): unknown {
    let timeout = beginSync(options);
    const kill = checkFlag(options?.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.accept(input, true, options?.transfer, selector, false);
    const name = (): string | undefined => this.nameOf(input, selector);
    if (runTimeout < Infinity) {
      const deadline = now() + timeout;
      wasm.job_time(job);
      this.blockWhile(job, L.JOB_QUEUED, timeout, kill, name);
      timeout = Math.min(runTimeout, Math.max(deadline - now(), 0));
    }
    return takeResult(this.owner, job, this.blockWhile(job, L.JOB_RUNNING, timeout, kill, name), false);
  }

  /** Blocks until the job is past `phase`, and gives its phase then. If it throws, the job is abandoned. */
  private blockWhile(
    job: number,
    phase: number,
    timeout: number,
    kill: boolean,
    name: () => string | undefined,
  ): number {
    const { owner } = this;
    const ownerAt = owner.$at;
    // Dumps show the pool or the actor. A time-out's error is made after `withdraw`, and tells of the job.
    let overdue: string | undefined;
    const subject = { $title: (): string => overdue ?? owner.$title(), $pin: ignore, $unpin: ignore };
    const attempt = (): number | typeof PENDING => {
      const present = phaseOf(job);
      return present > phase ? present : PENDING;
    };
    const withdraw = (): { result: number } | undefined => {
      const result = attempt();
      if (result !== PENDING) return { result };
      overdue = overdueJob(owner, name(), abandon(ownerAt, job, kill));
      return undefined;
    };
    return blockOnWorkers({ subject, lists: [record + L.R_REPLIES], attempt, withdraw }, timeout);
  }
}
