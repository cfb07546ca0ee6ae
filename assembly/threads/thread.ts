// Threads' slots and objects. A slot and its record serve one thread from its start until it is reaped; the
// thread's object, which holds its outcome, lasts as long as anybody refers to it.

import { anyJobUnfinished } from "../jobs/job";
import {
  DOOMED,
  ENDED,
  FLAGS,
  G_OBJECT_TABLE,
  G_SERVICES,
  G_SLOT_HIGH,
  G_VERSION,
  KEEPS_ALIVE,
  MAX_THREADS,
  OVER_LIMIT,
  R_GENERATION,
  R_ID,
  R_LAUNCHER,
  R_RANDOM,
  R_SERIAL,
  R_THREAD,
  REF_TARGET,
  REFS,
  SERVICE,
  SLOT_BITS,
  SLOTS,
  THREAD,
  THREAD_ID,
  THREAD_INTERRUPT,
  WAITERS,
} from "../layout";
import { add, cas64, get, or, raise, read, set, write } from "../memory/access";
import { setUpHeap } from "../memory/heap";
import { endVisit, visit } from "../memory/listed";
import { object_new } from "../memory/ownership";
import { become, idAt, me, myId, recordOf } from "../memory/self";
import { resetClock } from "../waiting/clock";
import { wake_all, wakeThread } from "../waiting/wait-list";

/** Keeps an id below BY_TASK. */
const GENERATION_MASK = (1 << (30 - SLOT_BITS)) - 1;

/** A positive hash of the core's sources, from build/wasm.mjs. */
export function thisBuild(): i32 {
  return isDefined(SOURCE_HASH) ? SOURCE_HASH : 1;
}

/** Prepares a zeroed memory of at least HEAP + `heapBytes` + `reserveBytes`. Once, before any other call. */
export function memory_set_up(heapBytes: i32, reserveBytes: i32, objectTable: i32): void {
  become(0);
  set(G_OBJECT_TABLE, objectTable);
  setUpHeap(heapBytes, reserveBytes);
  write(G_VERSION, thisBuild());
}

/** Takes a free slot, and gives the new id or OVER_LIMIT. Until `thread_launched`, it is freed if the caller ends. */
export function thread_reserve(service: bool): i32 {
  const end = min(MAX_THREADS + read(G_SERVICES) + (service ? 2 : 1), SLOTS);
  for (let slot = 1; slot < end; slot++) {
    const record = recordOf(slot);
    if (idAt(record)) continue;
    const id = ((read(record + R_GENERATION) & GENERATION_MASK) << SLOT_BITS) | slot;
    raise(G_SLOT_HIGH, slot + 1);
    if (!cas64(record + R_ID, 0, <u64>id)) continue;
    write(record + R_LAUNCHER, myId);
    // Another thread may have come and gone here since the generation was read.
    if (((add(record + R_GENERATION, 1) ^ (id >> SLOT_BITS)) & GENERATION_MASK) === 0) {
      set(record + R_RANDOM, id);
      return id;
    }
    write(record + R_LAUNCHER, 0);
    cas64(record + R_ID, <u64>id, 0);
    slot--;
  }
  return OVER_LIMIT;
}

/** Makes the calling instance that thread. */
export function thread_enter(id: i32): void {
  become(id);
  resetClock();
}

/** Makes the object of a reserved thread, and gives a reference to it; or 0 if the heap is full. */
export function thread_describe(id: i32, flags: i32, meta: i32): i32 {
  const ref = object_new(THREAD, 64, flags, meta);
  if (!ref) return 0;
  const thread = get(ref + REF_TARGET);
  set(thread + THREAD_ID, id);
  if (flags & SERVICE) add(G_SERVICES, 1);
  add(thread + REFS, 1);
  write(recordOf(id) + R_THREAD, thread);
  write(me + R_SERIAL, get(me + R_SERIAL) + 1);
  return ref;
}

/** Sets flags, and wakes those who watch the thread. Gives the flags before. */
export function thread_flag(thread: i32, flags: i32): i32 {
  const before = or(thread + FLAGS, flags);
  wake_all(thread + WAITERS);
  if (flags & DOOMED) thread_interrupt(thread);
  return before;
}

export function thread_interrupt(thread: i32): void {
  write(thread + THREAD_INTERRUPT, 1);
  wakeThread(recordOf(get(thread + THREAD_ID)));
}

function serials(): i32 {
  let sum = 0;
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) sum += read(recordOf(slot) + R_SERIAL);
  return sum;
}

/**
 * Whether there is an unfinished job, or a thread that keeps the process alive. The scan alone could miss both a piece
 * of work that ends before the scan reaches it, and another that it starts in a place already scanned. But starting
 * anything raises some thread's R_SERIAL, so the sum of those is compared before and after.
 */
export function work_remains(): bool {
  const before = serials();
  let found = false;
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0 && !found; slot--) {
    const thread = read(recordOf(slot) + R_THREAD);
    found =
      thread !== 0 &&
      visit(thread) &&
      read(recordOf(slot) + R_THREAD) === thread &&
      (read(thread + FLAGS) & (KEEPS_ALIVE | ENDED)) === KEEPS_ALIVE;
  }
  endVisit();
  return found || anyJobUnfinished() || serials() !== before;
}
