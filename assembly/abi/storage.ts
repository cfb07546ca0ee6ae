// Guests' memory, and their references to objects. A guest's reference is a bare count that no thread owns,
// so that an address is all there is to hand from one thread to another.

import { LW_BAD_ARGUMENT, LW_HEAP_FULL, LW_NOT_JOINED, LW_NOT_OWNER, LW_OK } from "../guest/constants";
import { BYTES, KIND, PAGE_BITS, PAGE_BYTES, PLAIN, REF_TARGET, REFS } from "../layout";
import { add, get, read, set, zero } from "../memory/access";
import { classOfPage } from "../memory/heap";
import { allocOwned, disown } from "../memory/ownership";
import { myId } from "../memory/self";
import { scrap } from "../memory/trash";
import { drop, sweep } from "../threads/sweep";
import { inHeap, isBlockStart, isJoined, report } from "./checks";

// An allocation is a BYTES block, with these fields.
/** The complement of the block's address until it is freed, by which `lw_free` detects a wrong or repeated call. */
const SEAL = 20;
/** The thread on whose owned list it is, or 0. */
const OWNER = 24;
const CONTENTS = 32;

function allocate(bytes: i32, local: bool): i32 {
  if (!report(!isJoined() ? LW_NOT_JOINED : bytes < 0 ? LW_BAD_ARGUMENT : LW_OK)) return 0;
  const block = allocOwned(BYTES, CONTENTS + bytes);
  if (!report(block ? LW_OK : LW_HEAP_FULL)) return 0;
  zero(block + CONTENTS, bytes);
  set(block + SEAL, ~block);
  set(block + OWNER, local ? myId : 0);
  if (!local) disown(block);
  return block + CONTENTS;
}

export function lw_alloc(bytes: i32): i32 {
  return allocate(bytes, false);
}

export function lw_alloc_local(bytes: i32): i32 {
  return allocate(bytes, true);
}

export function lw_free(pointer: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  if (!pointer) return LW_OK;
  const block = pointer - CONTENTS;
  if (!isBlockStart(block) || get(block + KIND) !== BYTES || get(block + SEAL) !== ~block)
    return LW_BAD_ARGUMENT;
  const owner = get(block + OWNER);
  if (owner && owner !== myId) return LW_NOT_OWNER;
  set(block + SEAL, 0);
  if (owner) disown(block);
  scrap(block);
  sweep();
  return LW_OK;
}

/** Turns the owned reference to a new object into a guest's. Gives the object, or LW_HEAP_FULL. */
export function forGuest(ref: i32): i32 {
  sweep();
  if (!ref) return LW_HEAP_FULL;
  const object = get(ref + REF_TARGET);
  set(ref + REF_TARGET, 0);
  drop(ref);
  return object;
}

/** The live object that starts at that address or, for a counter's address, contains it; else 0. */
function objectAt(address: i32): i32 {
  if (!inHeap(address) || address & 7) return 0;
  let block = address & -64;
  while (inHeap(block) && !isBlockStart(block)) {
    block = (block - 64) & (classOfPage((block - 64) >> PAGE_BITS) ? -64 : -PAGE_BYTES);
  }
  if (!inHeap(block) || read(block + REFS) <= 0) return 0;
  const kind = get(block + KIND);
  return kind === PLAIN || (kind > PLAIN && block === address) ? block : 0;
}

export function lw_retain(address: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  const object = objectAt(address);
  if (!object) return LW_BAD_ARGUMENT;
  add(object + REFS, 1);
  return LW_OK;
}

export function lw_release(address: i32): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  const object = objectAt(address);
  if (!object) return LW_BAD_ARGUMENT;
  if (add(object + REFS, -1) === 1) {
    scrap(object);
    sweep();
  }
  return LW_OK;
}
