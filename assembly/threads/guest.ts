// The object of a loaded guest, and the memory of its instances.
//
// An instance's stack and AssemblyScript objects must be freed when its thread ends, and also when the guest does, even
// if the thread is idle then. So they are not on the thread's owned list. The guest has a table with one list for each
// thread's slot, linked in the same way. A list is touched only by its thread or that thread's reaper, each of which has
// a reference to the guest meanwhile, and at last by whoever drops the last reference.

import {
  BYTES,
  G_GUEST_LOADER,
  G_GUEST_WAITERS,
  GUEST,
  GUEST_BLOCK_HEADER,
  GUEST_TABLE,
  KIND,
  LOCK,
  LOCK_DEPTH,
  REF_TARGET,
  SLOTS,
  WORD,
} from "../layout";
import { cas, get, read, set, write } from "../memory/access";
import { freeChain } from "../memory/chain";
import { CHECKING, markWithKind } from "../memory/checking";
import { alloc, allocZeroed, clearHeldBlock, free, holdBlock } from "../memory/heap";
import { endVisit, visit } from "../memory/listed";
import { discard, disown, link, object_new } from "../memory/ownership";
import { myId, mySlot } from "../memory/self";
import { reapHolder } from "../sync/lock";
import { wake_all } from "../waiting/wait-list";

/** Tries to become the one thread that may claim and write static data. If it fails, wait on G_GUEST_WAITERS. */
export function guest_begin_load(): bool {
  return cas(G_GUEST_LOADER, 0, myId);
}

/** Does nothing unless the caller is the loader, so a reaper can call it too. */
export function guest_end_load(): void {
  if (cas(G_GUEST_LOADER, myId, 0)) wake_all(G_GUEST_WAITERS);
}

/** As `object_new`. Slot 0 is nobody's, so the table's first word serves as its NEXT. */
export function guest_new(meta: i32): i32 {
  const ref = object_new(GUEST, 64, 0, meta);
  if (!ref) return 0;
  const table = allocZeroed(4 * SLOTS);
  if (!table) {
    discard(ref);
    return 0;
  }
  clearHeldBlock();
  write(get(ref + REF_TARGET) + GUEST_TABLE, table);
  return ref;
}

/** Memory for the caller's instance, aligned to 16 and not zeroed; or 0. The word before it is the instance's too. */
export function guest_alloc(guest: i32, bytes: i32): i32 {
  const block = alloc(GUEST_BLOCK_HEADER + bytes);
  if (!block) return 0;
  set(block + KIND, BYTES);
  if (CHECKING) inline.always(markWithKind(block));
  const list = get(guest + GUEST_TABLE) + 4 * mySlot();
  clearHeldBlock();
  inline.always(link(block, list));
  return block + GUEST_BLOCK_HEADER;
}

export function guest_free(pointer: i32): void {
  const block = pointer - GUEST_BLOCK_HEADER;
  inline.always(disown(block));
  holdBlock(block);
  free();
}

/** Frees all the memory of the caller's instance. A reaper can meet a guest that has no table yet. */
export function guest_end_instance(guest: i32): void {
  const table = read(guest + GUEST_TABLE);
  if (table) freeChain(table + 4 * mySlot());
}

/** Frees the memory of all instances of a guest that nothing refers to any more. */
export function freeInstances(guest: i32): void {
  const table = get(guest + GUEST_TABLE);
  for (let slot = 1; table && slot < SLOTS; slot++) freeChain(table + 4 * slot);
  freeChain(guest + GUEST_TABLE);
}

/**
 * Undoes one hold that a call took before it trapped. The last hold ends as at the thread's death; any earlier one
 * belongs to the code that called the guest. The guest may have freed the lock meanwhile.
 */
export function guest_abandon(lock: i32): void {
  if (visit(lock) && get(lock + KIND) === LOCK && read(lock + WORD) === myId) {
    const depth = get(lock + LOCK_DEPTH);
    if (depth > 0) set(lock + LOCK_DEPTH, depth - 1);
    else reapHolder(lock);
  }
  endVisit();
}
