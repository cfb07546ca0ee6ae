// The handle to a thread: joining, interrupting and destroying it. launch.ts makes threads.

import * as L from "../../assembly/layout.js";
import { start } from "../objects/create.js";
import { threadInSlot } from "../objects/lookup.js";
import { DeadlockError, UnsupportedError } from "../runtime/errors.js";
import { defineHandle, Named, Type } from "../runtime/handle.js";
import { myId, read, wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { threadHas, threadIdOf } from "../runtime/thread-fields.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import {
  type AsyncWaitOptions,
  PENDING,
  signalOf,
  timeoutOf,
  type Wait,
  type WaitOptions,
} from "../waiting/wait.js";
import { abnormalExit, type Outcome, resultLater, resultOf, settle } from "./outcome.js";

export class Thread<Result = unknown> extends Named {
  override get name(): string {
    return super.name ?? `thread-${this.$threadId}`;
  }

  /** @internal */
  get $threadId(): number {
    return threadIdOf(this.$live());
  }

  /** @internal Node's `threadId` of it, or -1 while it has yet to start. */
  get $workerId(): number {
    return read(this.$live() + L.THREAD_WORKER) - 1;
  }

  /** @internal */
  $is(flags: number): boolean {
    return threadHas(this.$live(), flags);
  }

  /** @internal Whether the library started it, and so can end it. */
  get $isSpawned(): boolean {
    return this.$is(L.SPAWNED);
  }

  /** @internal Whether `destroy` has been called. It may not be dead yet. */
  get $isDestroyed(): boolean {
    return this.$is(L.DOOMED);
  }

  /** True until it has ended and all that it held has been given up. */
  get alive(): boolean {
    return !this.$is(L.ENDED);
  }

  /** @internal */
  $endWait(): Wait<void> {
    const at = this.$live();
    return {
      subject: this,
      lists: [at + L.WAITERS],
      // Waits queue up behind one another only while they have something to wait for.
      key: this.alive ? at + L.WAITERS : 0,
      attempt: () => (threadHas(at, L.ENDED) ? undefined : PENDING),
    };
  }

  private joining(): Wait<void> {
    if (this.alive && this.$threadId === myId) throw new DeadlockError(`${this.$title()} cannot join itself`);
    return this.$endWait();
  }

  /** What its function gave. Any thread may join, any number of times. */
  async join(options?: AsyncWaitOptions): Promise<Result> {
    const limits = beginAsync(options);
    return resultLater(this, () => waitAsync(this.joining(), limits)) as Promise<Result>;
  }

  joinSync(options?: WaitOptions): Result {
    const timeout = beginSync(options);
    block(this.joining(), timeout);
    return resultOf(this) as Result;
  }

  /** Makes its current or next wait throw InterruptedError. */
  interrupt(): void {
    ensureStack();
    if (this.alive) wasm.thread_interrupt(this.$at);
  }

  /**
   * Kills it wherever it is, without running its `finally` blocks. Resolves once it is known to be dead.
   * A time-out or an abort ends only the wait for that.
   */
  async destroy(options?: AsyncWaitOptions): Promise<void> {
    ensureStack();
    const limits = { timeout: timeoutOf(options), signal: signalOf(options) };
    if (!this.$isSpawned)
      throw new UnsupportedError(`${this.$title()} was not started by lockword, which cannot end it`);
    if (this.alive) wasm.thread_flag(this.$at, L.DOOMED);
    await waitAsync({ ...this.$endWait(), uninterruptible: true }, limits);
  }

  /** @internal Records that its worker has stopped, unless the thread has left an outcome of its own. */
  $died(cause: unknown): void {
    if (this.$is(L.DOOMED)) this.$settle({ why: "was destroyed" });
    else if ((cause as { code?: string } | undefined)?.code === "ERR_WORKER_OUT_OF_MEMORY")
      this.$settle({ why: "ran out of memory", cause });
    else this.$settle({ why: this.$is(L.LOADED) ? "died" : "failed to start", cause });
  }

  /** @internal Records how it ended, unless that is known already, and prints a failure. */
  $settle(outcome: Outcome): void {
    const recorded = settle(this.$live(), outcome);
    if (recorded?.why && !this.$is(L.TRAPS | L.DOOMED)) console.error(abnormalExit(this.$title(), recorded));
  }

  /** @internal */
  override $printState(): string {
    return this.alive ? "Running" : "Ended";
  }
}

defineHandle(Type.Thread, "THREAD", Thread);

let current: Thread | undefined;

export function currentThread(): Thread {
  start();
  if (!current?.$at) current = threadInSlot<Thread>(myId);
  return current as Thread;
}

/** The live threads that share this heap. */
export function allThreads(): Thread[] {
  start();
  const threads: Thread[] = [];
  for (let slot = 1; slot < read(L.G_SLOT_HIGH); slot++) {
    const thread = threadInSlot<Thread>(slot);
    if (thread?.$is(L.SERVICE | L.ENDED)) thread.dispose();
    else if (thread) threads.push(thread);
  }
  return threads;
}
