// The read-write lock. WORD is the writer, as in lock.ts, and LOCK_READERS has a bit for each thread that
// reads, so that a dead reader can be found; the bindings count a thread's read guards.
//
// A reader sets its bit and then reads WORD; a writer sets WORD and then reads the bits. Whoever finds the other
// undoes its own mark before it waits. A waiting writer reserves the lock at once, which holds back new readers.

import {
  ABANDONED,
  BLOCKING,
  BY_THE_DEAD,
  DEAD_OWNER,
  DEAD_READER,
  DEADLOCK,
  DONE,
  FLAGS,
  G_SLOT_HIGH,
  IMPORTANT,
  LOCK_ABANDONED,
  LOCK_READERS,
  REF_TARGET,
  RESERVED,
  RWLOCK,
  SLOTS,
  WAIT,
  WAITERS,
  WORD,
} from "../layout";
import { bit, cas, clear64, get, or, or64, read, read64, write } from "../memory/access";
import { allocZeroed, clearHeldBlock } from "../memory/heap";
import { discard, object_new } from "../memory/ownership";
import { myId, mySlot } from "../memory/self";
import { endTurn, mayPass, reserveTurn, STARVING, turn_leave } from "../waiting/fairness";
import { wake_all } from "../waiting/wait-list";
import { isMine, reapHolder, recordDeadHolder, taken } from "./lock";

/** Long, because a writer's turn has to outlast the readers that were there before it. */
const PATIENCE = 1000;

/**
 * The address of the word that has a thread slot's bit. The block of readers starts with an empty link, so that
 * threads/sweep.ts can free it as a list of one block.
 */
function readersAt(lock: i32, slot: i32): i32 {
  return read(lock + LOCK_READERS) + 8 + ((slot >> 6) << 3);
}

export function rwlock_new(flags: i32, meta: i32): i32 {
  const ref = object_new(RWLOCK, 64, flags, meta);
  if (!ref) return 0;
  const readers = allocZeroed(8 + SLOTS / 8);
  if (!readers) {
    discard(ref);
    return 0;
  }
  clearHeldBlock();
  write(get(ref + REF_TARGET) + LOCK_READERS, readers);
  return ref;
}

/** Whether the thread in that slot is a reader. A walk of the heap can meet a lock that has no block of readers yet. */
export function rwlock_reads(lock: i32, slot: i32): bool {
  return read(lock + LOCK_READERS) !== 0 && (read64(readersAt(lock, slot)) & bit(slot)) !== 0;
}

function anyReader(lock: i32): bool {
  for (let slot = 0, end = read(G_SLOT_HIGH); slot < end; slot += 64)
    if (read64(readersAt(lock, slot))) return true;
  return false;
}

/** Gives what `lock_acquire` does. After a holder's death, every reader gets ABANDONED until a writer gets it. */
export function rwlock_read(lock: i32, how: i32, since: f64): i32 {
  const reading = rwlock_reads(lock, mySlot());
  while (true) {
    // If this thread reads already, any writer in WORD is about to find its bit and back off.
    const writer = reading ? 0 : read(lock + WORD);
    if (writer === BY_THE_DEAD) return DEAD_OWNER;
    if (writer) {
      if (how === BLOCKING && isMine(writer)) return DEADLOCK;
      if (reserveTurn(lock, since, STARVING)) continue;
      return WAIT;
    }
    if (!(reading && how === BLOCKING) && !mayPass(lock, since, how, PATIENCE)) return RESERVED;
    if (reading) break;
    or64(readersAt(lock, mySlot()), bit(mySlot()));
    if (!read(lock + WORD)) break;
    rwlock_end_read(lock);
  }
  turn_leave(lock, since);
  return read(lock + LOCK_ABANDONED) ? ABANDONED : DONE;
}

/** Called when the thread releases the last of its read guards. */
export function rwlock_end_read(lock: i32): void {
  clear64(readersAt(lock, mySlot()), bit(mySlot()));
  if (read64(lock + WAITERS) && !anyReader(lock)) wake_all(lock + WAITERS);
}

export function rwlock_write(lock: i32, how: i32, since: f64): i32 {
  if (how === BLOCKING && (isMine(read(lock + WORD)) || rwlock_reads(lock, mySlot()))) return DEADLOCK;
  while (true) {
    const writer = read(lock + WORD);
    if (writer === BY_THE_DEAD || read(lock + FLAGS) & DEAD_READER) return DEAD_OWNER;
    if (writer || anyReader(lock)) {
      if (reserveTurn(lock, since, 0)) continue;
      return WAIT;
    }
    if (!mayPass(lock, since, how, PATIENCE)) return RESERVED;
    if (!cas(lock + WORD, 0, myId)) continue;
    // A reaper sets DEAD_READER before it clears the dead reader's bit, so at least one of the two is seen here.
    if (!anyReader(lock) && !(read(lock + FLAGS) & DEAD_READER)) break;
    rwlock_end_write(lock);
  }
  endTurn(lock, since);
  return taken(lock);
}

export function rwlock_end_write(lock: i32): void {
  write(lock + WORD, 0);
  wake_all(lock + WAITERS);
}

export function reapRwLock(lock: i32): void {
  reapHolder(lock);
  if (!rwlock_reads(lock, mySlot())) return;
  if (read(lock + FLAGS) & IMPORTANT) write(lock + LOCK_ABANDONED, 1);
  else {
    recordDeadHolder(lock);
    or(lock + FLAGS, DEAD_READER);
  }
  rwlock_end_read(lock);
  wake_all(lock + WAITERS);
}
