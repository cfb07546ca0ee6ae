// The fields of a lock or a read-write lock, for getters, messages and dumps. Every change is made by the core; see
// assembly/sync/lock.ts. Each function takes the lock's address.

import * as L from "../../assembly/layout.js";
import { threadAt, threadWithId } from "../objects/lookup.js";
import { myId, read, wasm } from "../runtime/instance.js";
import type { Thread } from "../threads/thread.js";

function holderWord(lock: number): number {
  return read(lock + L.WORD);
}

export function waitersOf(lock: number): number {
  return lock + L.WAITERS;
}

export function isReadWrite(lock: number): boolean {
  return read(lock + L.KIND) === L.RWLOCK;
}

export function isSafe(lock: number): boolean {
  return (read(lock + L.FLAGS) & L.SAFE) !== 0;
}

export function isRecursive(lock: number): boolean {
  return (read(lock + L.FLAGS) & L.RECURSIVE) !== 0;
}

/** For a read-write lock, "holder" in this file means the writer. */
export function isHeld(lock: number): boolean {
  return holderWord(lock) !== 0;
}

export function holdCount(lock: number): number {
  return isHeld(lock) ? read(lock + L.LOCK_DEPTH) + 1 : 0;
}

/** By the thread itself or by a guard of one of its promises. */
export function isHeldBy(lock: number, threadId: number): boolean {
  return (holderWord(lock) & ~L.BY_TASK) === threadId;
}

export function isHeldByThisThread(lock: number): boolean {
  return holderWord(lock) === myId;
}

export function isHeldByOwnGuard(lock: number): boolean {
  return holderWord(lock) === (myId | L.BY_TASK);
}

export function isReadBy(lock: number, threadId: number): boolean {
  return wasm.rwlock_reads(lock, threadId & L.SLOT_MASK) !== 0;
}

export function readerCount(lock: number): number {
  let readers = 0;
  for (let slot = read(L.G_SLOT_HIGH); slot-- > 1; ) readers += wasm.rwlock_reads(lock, slot);
  return readers;
}

/** The thread that ended while it held or read the lock. */
export function deadHolderOf(lock: number): Thread | undefined {
  return threadAt(lock + L.LOCK_DEAD_HOLDER);
}

export function holderOf(lock: number): Thread | undefined {
  const word = holderWord(lock);
  if (word === L.BY_THE_DEAD) return deadHolderOf(lock);
  return word ? threadWithId(word & ~L.BY_TASK) : undefined;
}
