import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { beginAsync, hasLine, later } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import { checkFunction, checkInteger, checkName, checkOptions } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { read, wasm } from "../runtime/instance.js";
import { ready } from "../runtime/time-slice.js";
import { type AsyncWaitOptions, PENDING, RESERVED, type Wait, type WaitOptions } from "../runtime/wait.js";

const MOST_PERMITS = 2 ** 31 - 1;

export interface CountOption {
  /** How many permits. Default: 1. */
  count?: number;
}

function checkCount(count: unknown = 1): number {
  return checkInteger(count, "count", 0, MOST_PERMITS);
}

/** Waits for different counts do not queue behind each other. */
function keyOf(at: number, count: number): number {
  return at + count * 2 ** 31;
}

export class Semaphore extends Named {
  get count(): number {
    return read(this.$live() + L.WORD);
  }

  private $take(count: number, how: number): boolean {
    return wasm.semaphore_take(this.$live(), count, how, 0) === L.DONE;
  }

  private waitFor(count: number, how: number): Wait<void> {
    const at = this.$at;
    return {
      subject: this,
      lists: [at + L.WAITERS],
      key: keyOf(at, count),
      attempt(since) {
        const result = wasm.semaphore_take(at, count, how, since);
        return result === L.DONE ? undefined : result === L.WAIT ? PENDING : RESERVED;
      },
      withdraw: (since) => wasm.turn_leave(at, since),
    };
  }

  async wait(options?: AsyncWaitOptions & CountOption): Promise<void> {
    const limits = beginAsync(options);
    const count = checkCount(options?.count);
    const taken = !hasLine(keyOf(this.$live(), count)) && this.$take(count, L.AWAITING);
    return taken ? ready(undefined) : later(this.waitFor(count, L.AWAITING), limits);
  }

  waitSync(options?: WaitOptions & CountOption): void {
    const timeout = beginSync(options);
    const count = checkCount(options?.count);
    if (!this.$take(count, L.BLOCKING)) block(this.waitFor(count, L.BLOCKING), timeout);
  }

  tryWait(count = 1): boolean {
    return this.$take(checkCount(count), L.TRYING);
  }

  signal(count = 1): void {
    if (wasm.semaphore_signal(this.$live(), checkCount(count)) !== L.DONE) {
      throw new RangeError(`${this} can count at most ${MOST_PERMITS} permits`);
    }
  }

  async withPermit<T>(body: () => T, options?: AsyncWaitOptions & CountOption): Promise<Awaited<T>> {
    checkFunction(body, "The body");
    const count = options?.count;
    await this.wait(options);
    try {
      return await body();
    } finally {
      this.signal(count);
    }
  }

  withPermitSync<T>(body: () => T, options?: WaitOptions & CountOption): T {
    checkFunction(body, "The body");
    const count = options?.count;
    this.waitSync(options);
    try {
      return body();
    } finally {
      this.signal(count);
    }
  }

  /** @internal */
  override $printState(): string {
    return `count ${this.count}`;
  }
}

defineHandle(Type.Semaphore, "SEMAPHORE", Semaphore);

export function makeSemaphore(options?: NameOption & { count?: number }): Semaphore {
  const { name, count = 0 } = checkOptions(options);
  checkCount(count);
  const semaphore = new Semaphore(newObject(L.SEMAPHORE, checkName(name)));
  semaphore.signal(count);
  return semaphore;
}
