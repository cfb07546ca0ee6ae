// What locks and read-write locks share: guards, and the wait for one.

import * as L from "../../assembly/layout.js";
import { handleAt, quoted, threadAt, threadInSlot } from "../objects/lookup.js";
import { hasLine, schedule } from "../runtime/async-wait.js";
import { DeadlockError, LockError } from "../runtime/errors.js";
import { disposeKey, type Handle } from "../runtime/handle.js";
import { myId, read, wasm } from "../runtime/instance.js";
import { PENDING, RESERVED, type Wait } from "../runtime/wait.js";

/** @internal */
export interface Guarded extends Handle {
  $release(how: number, at: number): void;
}

/** One hold of a lock. */
export class Guard {
  /** True if the lock is important and its last holder ended without releasing it. */
  abandoned: boolean;
  /** @internal */ held = true;
  /** @internal */ readonly lock: Guarded;
  /** @internal What the lock needs to know to release it. */ readonly how: number;
  /** @internal The lock's address, if nothing but this guard can release it: then it outlasts a `dispose()`. */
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
    if (this.held) {
      this.held = false;
      this.lock.$release(this.how, this.pinned || this.lock.$live());
      if (this.pinned) this.$passOn();
    } else if (read(this.lock.$live() + L.FLAGS) & L.SAFE) {
      throw new LockError(`This guard of ${this.lock.$title()} has been released already`);
    }
  }

  /** @internal This thread's next task in line need not hear of the release by way of the event loop. */
  private $passOn(): void {
    if (hasLine(this.pinned)) schedule();
    this.lock.$unpin();
  }

  /** Releases it, unless that has been done. */
  declare [Symbol.dispose]: () => void;
}

function finish(guard: Guard): void {
  if (guard.held) guard.release();
}

Guard.prototype[disposeKey] = function (this: Guard): void {
  finish(this);
};

/** @internal */
export function holdingSync<T>(guard: Guard, body: (guard: Guard) => T): T {
  try {
    return body(guard);
  } finally {
    finish(guard);
  }
}

/** @internal */
export async function holding<T>(acquired: Promise<Guard>, body: (guard: Guard) => T): Promise<Awaited<T>> {
  const guard = await acquired;
  try {
    return await body(guard);
  } finally {
    finish(guard);
  }
}

function checkForCycle(lock: number, writing: boolean): void {
  const search = wasm.deadlock_begin(lock, writing);
  if (!search) return;
  const steps: string[] = [];
  try {
    let holder = myId & L.SLOT_MASK;
    do {
      const waiter = wasm.deadlock_waiter(search, holder);
      const wanted = handleAt(wasm.deadlock_lock(search, waiter));
      steps.unshift(
        `${quoted(threadInSlot(waiter))} waits for ${wanted?.$title()}, held by ${quoted(threadInSlot(holder))}`,
      );
      wanted?.dispose();
      holder = waiter;
    } while (holder !== (myId & L.SLOT_MASK));
  } finally {
    wasm.drop(search);
  }
  throw new DeadlockError(`Deadlock: ${steps.join("; ")}. Take the locks in one order, or give a time-out`);
}

/**
 * @internal The wait for a lock. `acquire` asks the core, `granted` makes the result, and `writing` tells the
 * two sides of a read-write lock apart.
 */
export function lockWait<T>(
  lock: Handle,
  writing: boolean,
  acquire: (at: number, since: number) => number,
  granted: (result: number) => T,
): Wait<T> {
  const at = lock.$live();
  return {
    subject: lock,
    lists: [at + L.WAITERS],
    alone: read(at + L.KIND) === L.LOCK,
    key: writing ? at + 1 : at,
    pace: 2000,
    eager: writing,
    attempt(since) {
      const result = acquire(at, since);
      if (result >= 0) return granted(result);
      if (result === L.WAIT) return PENDING;
      if (result === L.RESERVED) return RESERVED;
      throw new DeadlockError(
        result === L.DEAD_OWNER
          ? `${lock.$title()} will never be free: ${quoted(threadAt(at + L.LOCK_CORPSE))} ended while holding it. Make it with { important: true } to take it over`
          : `${quoted(threadInSlot(myId))} would block for ever on ${lock.$title()}, which it holds itself. Release it first, or await the lock`,
      );
    },
    beforeSleep: read(at + L.FLAGS) & L.SAFE ? () => checkForCycle(at, writing) : undefined,
    withdraw: (since) => wasm.turn_leave(at, since),
  };
}
