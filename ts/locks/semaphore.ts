// The handle to a counting semaphore. The algorithm is in assembly/sync/semaphore.ts.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { checkFunction, checkInteger, checkName } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { beginAsync, hasWaiters, type Limits, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, RESERVED, type Wait, type WaitOptions } from "../waiting/wait.js";

const MOST_PERMITS = 2 ** 31 - 1;

export interface CountOption {
  /** How many permits. Default: 1. */
  count?: number | undefined;
}

function checkCount(count: unknown = 1): number {
  return checkInteger(count, "count", 0, MOST_PERMITS);
}

export class Semaphore extends Named {
  get count(): number {
    return wasm.semaphore_count(this.$live());
  }

  private $take(count: number, how: number): boolean {
    return wasm.semaphore_take(this.$live(), count, how, 0) === L.DONE;
  }

  private waitFor(count: number, how: number): Wait<void> {
    const at = this.$at;
    const since = wasm.turn_begin();
    const list = at + L.WAITERS;
    return {
      subject: this,
      // A promise stands in two queues, so that two of them are woken: the oldest, which may have to reserve its
      // turn, and the one that wants fewest. If there are too few permits for that one, there are too few for all.
      lists: [list, list],
      key: [at, list],
      ranks: [0, count],
      overtakes: true,
      attempt() {
        const result = wasm.semaphore_take(at, count, how, since);
        return result === L.DONE ? undefined : result === L.WAIT ? PENDING : RESERVED;
      },
      withdraw: () => wasm.turn_leave(at, since),
    };
  }

  private $acquire(count: number, limits: Limits): Promise<void> {
    const taken = !hasWaiters(this.$live()) && this.$take(count, L.AWAITING);
    return taken ? ready(undefined) : waitAsync(this.waitFor(count, L.AWAITING), limits);
  }

  private $acquireSync(count: number, timeout: number): void {
    if (!this.$take(count, L.BLOCKING)) block(this.waitFor(count, L.BLOCKING), timeout);
  }

  async wait(options?: AsyncWaitOptions & CountOption): Promise<void> {
    const limits = beginAsync(options);
    return this.$acquire(checkCount(options?.count), limits);
  }

  waitSync(options?: WaitOptions & CountOption): void {
    const timeout = beginSync(options);
    this.$acquireSync(checkCount(options?.count), timeout);
  }

  tryWait(count = 1): boolean {
    ensureStack();
    return this.$take(checkCount(count), L.TRYING);
  }

  signal(count = 1): void {
    ensureStackToRelease();
    checkCount(count);
    this.$add(this.$live(), count);
  }

  private $add(at: number, count: number): void {
    if (wasm.semaphore_signal(at, count) !== L.DONE) {
      throw new RangeError(`${this} can count at most ${MOST_PERMITS} permits`);
    }
  }

  /** The permits are given back even if the handle is disposed of meanwhile. */
  async withPermit<T>(body: () => T, options?: AsyncWaitOptions & CountOption): Promise<Awaited<T>> {
    checkFunction(body, "The body");
    const limits = beginAsync(options);
    const count = checkCount(options?.count);
    const at = this.$live();
    this.$pin();
    try {
      await this.$acquire(count, limits);
      try {
        return await body();
      } finally {
        this.$add(at, count);
      }
    } finally {
      this.$unpin();
    }
  }

  withPermitSync<T>(body: () => T, options?: WaitOptions & CountOption): T {
    checkFunction(body, "The body");
    const timeout = beginSync(options);
    const count = checkCount(options?.count);
    this.$acquireSync(count, timeout);
    const at = this.$at;
    this.$pin();
    try {
      return body();
    } finally {
      try {
        this.$add(at, count);
      } finally {
        this.$unpin();
      }
    }
  }

  /** @internal */
  override $printState(): string {
    return `count ${this.count}`;
  }
}

defineHandle(Type.Semaphore, "SEMAPHORE", Semaphore);

export function makeSemaphore(options?: NameOption & { count?: number | undefined }): Semaphore {
  const { name, count = 0 } = knownOptions(options, "makeSemaphore", { name: true, count: "permits" });
  checkCount(count);
  const semaphore = new Semaphore(newObject(L.SEMAPHORE, checkName(name)));
  semaphore.signal(count);
  return semaphore;
}
