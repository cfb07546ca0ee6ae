// Guards, for locks and read-write locks.

import * as L from "../../assembly/layout.js";
import { LockError } from "../runtime/errors.js";
import { disposeKey, type Handle } from "../runtime/handle.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { hasWaiters, schedule } from "../waiting/async-wait.js";
import { isSafe } from "./state.js";

/** @internal */
export interface Guarded extends Handle {
  /** `at` is the lock's address, which the handle no longer knows once it has been disposed of. */
  $release(how: number, at: number): void;
}

/** One hold of a lock. */
export class Guard {
  /** True if the lock is important and its last holder ended without releasing it. */
  abandoned: boolean;
  /** @internal */ held = true;
  /** @internal */ readonly lock: Guarded;
  /** @internal What the lock needs to know to release it. */ readonly how: number;
  /**
   * @internal The lock's address, if nothing but this guard can release it: the guard then pins the handle. Else 0,
   * and the lock sees to it that a `dispose()` does not keep the guard from releasing.
   */
  readonly pinned: number;

  /** @internal `result` is DONE or ABANDONED. */
  constructor(lock: Guarded, how: number, result: number, pinned = 0) {
    if (pinned) lock.$pin();
    this.pinned = pinned;
    this.lock = lock;
    this.how = how;
    this.abandoned = result === L.ABANDONED;
  }

  release(): void {
    ensureStackToRelease();
    if (this.held) this.$finish();
    else if (isSafe(this.lock.$live()))
      throw new LockError(`This guard of ${this.lock.$title()} has been released already`);
  }

  /** @internal Releases it, unless that has been done. The caller has made sure of the stack. */
  $finish(): void {
    if (!this.held) return;
    this.held = false;
    if (this.pinned) this.$releasePinned();
    else this.lock.$release(this.how, this.lock.$at);
  }

  /** @internal */
  private $releasePinned(): void {
    try {
      this.lock.$release(this.how, this.pinned);
      // This thread's next promise in the queue need not hear of the release by way of the event loop.
      if (hasWaiters(this.pinned)) schedule();
    } finally {
      this.lock.$unpin();
    }
  }

  /** Releases it, unless that has been done. */
  declare [Symbol.dispose]: () => void;
}

Guard.prototype[disposeKey] = function (this: Guard): void {
  if (this.held) this.release();
};

/** @internal */
export function holdingSync<T>(guard: Guard, body: (guard: Guard) => T): T {
  try {
    return body(guard);
  } finally {
    guard.$finish();
  }
}

/** @internal */
export async function holding<T>(acquired: Promise<Guard>, body: (guard: Guard) => T): Promise<Awaited<T>> {
  const guard = await acquired;
  try {
    return await body(guard);
  } finally {
    guard.$finish();
  }
}
