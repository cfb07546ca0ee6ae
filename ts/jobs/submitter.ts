// Submitting jobs to a pool or an actor: with no wait for the result, with a promise of it, or blocking for it.

import * as L from "../../assembly/layout.js";
import { RICH, richWith } from "../attachments/attachments.js";
import { numberOf, tokenOf } from "../codec/encode.js";
import { stillLive } from "../objects/create.js";
import { checkFlag, checkTime } from "../runtime/check.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, now, record, wasm } from "../runtime/instance.js";
import { blockOnWorkers } from "../supervised/worker-launcher.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { type AsyncWaitOptions, PENDING, type WaitOptions } from "../waiting/wait.js";
import { abandon, type JobOwner, phaseOf, takeResult } from "./caller.js";
import type { JobQueue } from "./job-queue.js";
import { Call, PendingCalls } from "./pending-calls.js";
import { nextTag } from "./replies.js";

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

  constructor(
    private readonly owner: JobOwner,
    private readonly queue: JobQueue,
  ) {
    this.queueAt = queue.$live();
  }

  /** Resolves once no answer waits for a fetch, so that a stop or a join does not come before the last answers. */
  answered(): Promise<void> | undefined {
    return this.pending?.delayed;
  }

  /** Gives the job, or throws why it was not accepted. Only a `wanted` job may be looked at afterwards. */
  submit(
    input: unknown,
    wanted: boolean,
    transfer?: readonly object[],
    selector = 0,
    tagged = false,
  ): number {
    const { owner } = this;
    const job =
      transfer === undefined
        ? this.enqueue(
            input,
            typeof input === "number" ? 0 : tokenOf(input, RICH),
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
    const token = tokenOf(input, { ...richWith(transfer), beforeTransfer: () => this.checkRoom() });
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

  /** Throws, and does not reject, if the job is not accepted. */
  call(input: unknown, options: (AsyncWaitOptions & JobOptions) | undefined, selector = 0): Promise<unknown> {
    const limits = beginAsync(options);
    this.pending ??= new PendingCalls(this.owner);
    if (options === undefined)
      return new Call(this.pending, this.submit(input, true, undefined, selector, true), false).promise;
    const kill = checkFlag(options.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.submit(input, true, options.transfer, selector, true);
    const call = new Call(this.pending, job, options.$background === true);
    call.limit(limits, runTimeout, kill);
    return call.promise;
  }

  callSync(input: unknown, options: (WaitOptions & JobOptions) | undefined, selector = 0): unknown {
    let timeout = beginSync(options);
    const kill = checkFlag(options?.kill, "kill", false);
    const runTimeout = runTimeoutOf(options);
    const job = this.submit(input, true, options?.transfer, selector);
    if (runTimeout < Infinity) {
      const deadline = now() + timeout;
      wasm.job_time(job);
      this.blockWhile(job, L.JOB_QUEUED, timeout, kill);
      timeout = Math.min(runTimeout, Math.max(deadline - now(), 0));
    }
    return takeResult(this.owner, job, this.blockWhile(job, L.JOB_RUNNING, timeout, kill), false);
  }

  /** Blocks until the job is past `phase`, and gives its phase then. If it throws, the job is abandoned. */
  private blockWhile(job: number, phase: number, timeout: number, kill: boolean): number {
    const ownerAt = this.owner.$at;
    const attempt = (): number | typeof PENDING => {
      const present = phaseOf(job);
      return present > phase ? present : PENDING;
    };
    const withdraw = (): { result: number } | undefined => {
      const result = attempt();
      if (result !== PENDING) return { result };
      abandon(ownerAt, job, kill);
      return undefined;
    };
    return blockOnWorkers({ subject: this.owner, lists: [record + L.R_REPLIES], attempt, withdraw }, timeout);
  }
}
