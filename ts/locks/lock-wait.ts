// The wait for a lock or a read-write lock, and the errors that take the place of waiting for ever.

import * as L from "../../assembly/layout.js";
import { handleAt, quoted, threadInSlot } from "../objects/lookup.js";
import { DeadlockError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { myId, wasm } from "../runtime/instance.js";
import { PENDING, RESERVED, type Wait } from "../waiting/wait.js";
import { deadHolderOf, isHeldBy, isReadBy, isReadWrite, isSafe, waitersOf } from "./state.js";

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

/** The error for DEAD_OWNER or DEADLOCK. Naming a thread takes a handle, for which a full heap has no room. */
function refusal(lock: Handle, at: number, code: number): DeadlockError {
  const name = withReserve(
    () => quoted(code === L.DEAD_OWNER ? deadHolderOf(at) : threadInSlot(myId)),
    "failure",
  );
  return new DeadlockError(
    code === L.DEAD_OWNER
      ? `${lock.$title()} will never be free: ${name} ended while holding it. Make it with { important: true } to take it over`
      : `${name} would block for ever on ${lock.$title()}, which it holds itself. Release it first, or await the lock`,
  );
}

/** The key of this thread's queue for a lock, or for one side of a read-write lock. */
export function queueKeyOf(at: number, writing: boolean): number {
  return writing ? at + 1 : at;
}

/**
 * `acquire` asks the core, `granted` makes the result, and `writing` tells the two sides of a read-write lock apart.
 * For `since`, see assembly/waiting/fairness.ts.
 */
export function lockWait<T>(
  lock: Handle,
  at: number,
  writing: boolean,
  acquire: (since: number) => number,
  granted: (result: number) => T,
): Wait<T> {
  const since = wasm.turn_begin();
  return {
    subject: lock,
    lists: [waitersOf(at)],
    wakeOne: !isReadWrite(at),
    key: queueKeyOf(at, writing),
    unhurried: true,
    needsOwnThread: () => isHeldBy(at, myId) || (writing && isReadBy(at, myId)),
    // A writer reserves the lock at its first attempt, which holds back new readers.
    eager: writing,
    attempt() {
      const result = acquire(since);
      if (result >= 0) return granted(result);
      if (result === L.WAIT) return PENDING;
      if (result === L.RESERVED) return RESERVED;
      throw refusal(lock, at, result);
    },
    beforeSleep: isSafe(at) ? () => checkForCycle(at, writing) : undefined,
    withdraw: () => wasm.turn_leave(at, since),
  };
}
