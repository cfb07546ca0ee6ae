// The handle to a condition variable. The algorithm is in assembly/sync/condition.ts.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { refuse } from "../runtime/check.js";
import { LockError } from "../runtime/errors.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { allocated, wasm } from "../runtime/instance.js";
import { onlyName } from "../runtime/known-options.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { beginAsync, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { Guard } from "./guard.js";
import { Lock } from "./lock.js";

/** One wait, from releasing the lock to holding it again. Either handle may be disposed of meanwhile. */
class Suspension {
  readonly notified: Wait<boolean>;
  private readonly at: number;
  private readonly lock: Lock;
  private readonly lockAt: number;
  private readonly ticket: number;
  private readonly depth: number;

  constructor(
    private readonly condition: Condition,
    private readonly guard: Guard,
  ) {
    if (!(guard instanceof Guard && guard.lock instanceof Lock))
      refuse("The guard", "that of a makeLock()", guard);
    this.at = condition.$live();
    this.lock = guard.lock;
    this.lockAt = (guard.held && (guard.pinned || this.lock.$local)) || this.lock.$live();
    if (!guard.held)
      throw new LockError(`Waiting on ${condition.$title()} needs a guard that is not released`);
    const ticket = allocated(wasm.condition_enter(this.at));
    this.ticket = ticket;
    this.depth = wasm.lock_suspend(this.lockAt, guard.how === L.AWAITING);
    if (this.depth < 0) {
      wasm.condition_leave(this.at, ticket, false);
      throw this.lock.$notHeld(this.lockAt);
    }
    guard.held = false;
    condition.$pin();
    this.lock.$pin();
    const list = this.at + L.WAITERS;
    this.notified = {
      subject: condition,
      lists: [list],
      // Notifications go to the oldest waiter first.
      key: list,
      overtakes: true,
      onTimeout: { result: false },
      attempt: () => wasm.condition_notified(ticket, false) !== 0 || PENDING,
      withdraw: () => (wasm.condition_notified(ticket, true) ? { result: true } : undefined),
    };
  }

  retake(how: number): Wait<number> {
    return { ...this.lock.$wait(this.lockAt, how, Number), uninterruptible: true };
  }

  resume(result: number): void {
    wasm.lock_restore(this.lockAt, this.guard.how === L.AWAITING, this.depth);
    this.guard.held = true;
    if (!this.guard.pinned && !this.lock.$at) this.lock.$keepForGuards(this.lockAt);
    this.guard.abandoned ||= result === L.ABANDONED;
  }

  end(): void {
    wasm.condition_leave(this.at, this.ticket, this.guard.held);
    this.condition.$unpin();
    // If the lock could not be taken again, the guard cannot be released, so nothing else would unpin the lock.
    if (!this.guard.held && this.guard.pinned) this.lock.$unpin();
    this.lock.$unpin();
  }
}

/** A condition variable. It has no spurious wake-ups, and notifies the longest waiter first. */
export class Condition extends Named {
  /** Releases the guard's lock until notified. False on a time-out. However it ends, the lock is held again. */
  async wait(guard: Guard, options?: AsyncWaitOptions): Promise<boolean> {
    const limits = beginAsync(options);
    const suspension = new Suspension(this, guard);
    try {
      return await waitAsync(suspension.notified, limits);
    } finally {
      try {
        suspension.resume(await waitAsync(suspension.retake(L.AWAITING)));
      } finally {
        suspension.end();
      }
    }
  }

  waitSync(guard: Guard, options?: WaitOptions): boolean {
    const timeout = beginSync(options);
    const suspension = new Suspension(this, guard);
    try {
      return block(suspension.notified, timeout);
    } finally {
      try {
        suspension.resume(block({ ...suspension.retake(L.BLOCKING), unhurried: false }, Infinity));
      } finally {
        suspension.end();
      }
    }
  }

  /** Wakes one waiter, if there is any. */
  notify(): void {
    ensureStackToRelease();
    wasm.condition_notify(this.$live());
  }

  /** Wakes every waiter. */
  broadcast(): void {
    ensureStackToRelease();
    wasm.condition_broadcast(this.$live());
  }
}

defineHandle(Type.Condition, "CONDITION", Condition);

export function makeCondition(options?: NameOption): Condition {
  return new Condition(newObject(L.CONDITION, onlyName(options, "makeCondition")));
}
