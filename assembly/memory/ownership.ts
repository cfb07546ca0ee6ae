// What a thread owns: references, messages and selects, on a list that its reaper drops. The list is
// doubly linked, but only the forward links must survive a kill.

import {
  BACK,
  FLAGS,
  HANDLE_TYPE,
  KIND,
  META,
  NEXT,
  R_OWNED,
  REF,
  REF_TARGET,
  REFS,
  THREAD,
} from "../layout";
import { add, get, set, write, zero } from "./access";
import { CHECKING, markWithKind } from "./checking";
import { alloc, allocIn, allocZeroed, clearHeldBlock, LISTED_CLASS } from "./heap";
import { addObject } from "./object-table";
import { me } from "./self";
import { scrap } from "./trash";

/** Puts the block first on the list whose head is at `list`. `disown` takes it off any such list. */
export function link(block: i32, list: i32): void {
  const first = get(list);
  set(block + NEXT, first);
  set(block + BACK, list);
  set(list, block);
  if (first) set(first + BACK, block + NEXT);
}

export function own(block: i32): void {
  inline.always(link(block, me + R_OWNED));
}

export function disown(block: i32): void {
  const next = get(block + NEXT);
  const back = get(block + BACK);
  if (next) set(next + BACK, back);
  set(back, next);
}

/** An owned block whose header is zero but for its kind, or 0. */
export function allocOwned(kind: i32, bytes: i32): i32 {
  const block = alloc(bytes);
  if (!block) return 0;
  set(block + KIND, kind);
  if (CHECKING) inline.always(markWithKind(block));
  set(block + 12, 0);
  set(block + 16, 0);
  clearHeldBlock();
  inline.always(own(block));
  return block;
}

/** Moves an owned block to the trash. */
export function discard(block: i32): void {
  inline.always(disown(block));
  inline.always(scrap(block));
}

/** A new reference to an object that the caller keeps alive, or 0. */
export function ref_new(object: i32): i32 {
  const ref = allocOwned(REF, 16);
  if (ref) {
    add(object + REFS, 1);
    set(ref + REF_TARGET, object);
  }
  return ref;
}

/** A reference to a new, zeroed object, or 0. Takes `meta`, an owned message or 0, in either case. */
export function object_new(kind: i32, bytes: i32, flags: i32, meta: i32): i32 {
  const ref = allocOwned(REF, 16);
  const object = !ref ? 0 : kind >= THREAD ? allocIn(LISTED_CLASS) : allocZeroed(bytes);
  if (!object) {
    if (ref) discard(ref);
    if (meta) discard(meta);
    return 0;
  }
  if (kind >= THREAD) zero(object + KIND, 64 - KIND);
  set(object + HANDLE_TYPE, 0);
  set(object + KIND, kind);
  if (CHECKING) inline.always(markWithKind(object));
  set(object + FLAGS, flags);
  clearHeldBlock();
  if (meta) inline.always(disown(meta));
  set(object + META, meta);
  // The count goes last: from then on, a walk of the heap may find a listed object.
  write(object + REFS, 1);
  set(ref + REF_TARGET, object);
  addObject(object);
  return ref;
}
