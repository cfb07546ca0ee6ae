// Deadlock detection. A thread that blocks on a safe lock without a time-out writes that in its record. It then
// searches the wait-for graph, from each lock to those holders that are blocked likewise, for a path back to itself.
// The last thread to join a cycle therefore finds it.
//
// No report is false. R_BLOCK_COUNT is odd during such a wait and changes when it ends, and a thread
// releases nothing while it waits. Each holder is checked after its count is read, and all counts are read
// again at the end; if none changed, all the waits and holds were real at one moment.

import {
  BY_THE_DEAD,
  BYTES,
  G_SLOT_HIGH,
  KIND,
  LOCK,
  R_BLOCK_COUNT,
  R_BLOCKED_ON,
  RWLOCK,
  SLOT_MASK,
  SLOTS,
  WORD,
} from "../layout";
import { add, get, read, set, write, zero } from "../memory/access";
import { endVisit, visit } from "../memory/listed";
import { allocOwned, discard } from "../memory/ownership";
import { me, mySlot, recordOf } from "../memory/self";
import { rwlock_reads } from "../sync/rwlock";

/** Added to the address in R_BLOCKED_ON by a writer, whom readers hold up too. */
const WRITING = 1;

// The search keeps an entry for each thread slot, with these fields. COUNT and WANTS are copies of the thread's
// R_BLOCK_COUNT and R_BLOCKED_ON, and NEXT_TO_SEARCH links the queue of the breadth-first search.
/** The slot that waits for a lock which this one holds. In the result, these links form the cycle. */
const WAITER = 0;
const COUNT = 4;
const WANTS = 8;
const NEXT_TO_SEARCH = 12;

function entryOf(search: i32, slot: i32): i32 {
  return search + 16 + (slot << 4);
}

function holds(slot: i32, wants: i32): bool {
  const lock = wants & ~WRITING;
  const word = read(lock + WORD);
  if (word !== BY_THE_DEAD && (word & SLOT_MASK) === slot) return true;
  return wants & WRITING ? get(lock + KIND) === RWLOCK && rwlock_reads(lock, slot) : false;
}

/** Records what the slot waits for. False if it is not blocked on a lock. */
function note(entry: i32, slot: i32): bool {
  const count = read(recordOf(slot) + R_BLOCK_COUNT);
  set(entry + COUNT, count);
  set(entry + WANTS, read(recordOf(slot) + R_BLOCKED_ON));
  return (count & 1) !== 0;
}

/** Whether every thread on the path from `last` back to the caller is still in the same wait. */
function unchanged(search: i32, last: i32): bool {
  for (let slot = last; slot !== mySlot(); slot = get(entryOf(search, slot) + WAITER)) {
    if (read(recordOf(slot) + R_BLOCK_COUNT) !== get(entryOf(search, slot) + COUNT)) return false;
  }
  return true;
}

/** A breadth-first search. True if it came back to the caller. */
function findCycle(search: i32): bool {
  let newest = mySlot();
  note(entryOf(search, newest), newest);
  for (let waiter = newest; waiter; waiter = get(entryOf(search, waiter) + NEXT_TO_SEARCH)) {
    const wants = get(entryOf(search, waiter) + WANTS);
    if (!visit(wants & ~WRITING) || !unchanged(search, waiter)) continue;
    for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) {
      const entry = entryOf(search, slot);
      if (get(entry + WAITER) || !holds(slot, wants) || !note(entry, slot)) continue;
      // A thread that waits for this same lock has only just got it, or is backing off.
      if ((get(entry + WANTS) ^ wants) <= WRITING || !holds(slot, wants)) continue;
      if (slot === mySlot()) {
        if (!unchanged(search, waiter)) continue;
        set(entry + WAITER, waiter);
        return true;
      }
      set(entry + WAITER, waiter);
      set(entryOf(search, newest) + NEXT_TO_SEARCH, slot);
      newest = slot;
    }
  }
  return false;
}

/**
 * Begins a wait that `deadlock_end` must end. Gives 0, or an owned block that describes the cycle, for
 * `deadlock_waiter` and `deadlock_lock`. A heap too full for the search gives 0 too.
 */
export function deadlock_begin(lock: i32, writing: bool): i32 {
  write(me + R_BLOCKED_ON, writing ? lock | WRITING : lock);
  add(me + R_BLOCK_COUNT, 1);
  const holder = recordOf(max(read(lock + WORD), 0));
  if (get(lock + KIND) === LOCK && !(read(holder + R_BLOCK_COUNT) & 1)) return 0;
  const search = allocOwned(BYTES, entryOf(0, SLOTS));
  if (!search) return 0;
  zero(entryOf(search, 0), SLOTS << 4);
  const found = findCycle(search);
  endVisit();
  if (found) return search;
  discard(search);
  return 0;
}

export function deadlock_end(): void {
  if (read(me + R_BLOCK_COUNT) & 1) add(me + R_BLOCK_COUNT, 1);
}

/** The slot that waits for a lock which `slot` holds. */
export function deadlock_waiter(search: i32, slot: i32): i32 {
  return get(entryOf(search, slot) + WAITER);
}

/** The lock for which `slot` waits. */
export function deadlock_lock(search: i32, slot: i32): i32 {
  return get(entryOf(search, slot) + WANTS) & ~WRITING;
}
