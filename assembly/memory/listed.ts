// *Listed* objects are those that must be found without a reference: threads, locks and semaphores, which reapers and
// dumps look for. They live on pages of their own size class, so walking the page table finds them all, and making or
// using one costs nothing extra.
//
// On such a page, a count above zero marks a live object. So once a hazard pointer protects the page, it is safe to
// read any block's count, and to take a reference by raising a count that is not zero.

import { G_PAGE_HIGH, HEAP, HEAP_FULL, PAGE_BITS, PAGE_BYTES, R_VISITING, REFS } from "../layout";
import { cas, read, set } from "./access";
import { LISTED_PAGE_HAZARD, OBJECT_HAZARD, protect, protects, unprotect } from "./hazard";
import { classOfPage, LISTED_CLASS } from "./heap";
import { watchObject } from "./object-table";
import { ref_new } from "./ownership";
import { me } from "./self";
import { shedObject } from "./trash";

/** True if the block's page is of that class, which it then stays while the hazard is set. */
export function pin(block: i32, sizeClass: i32, hazard: i32): bool {
  const start = block & -PAGE_BYTES;
  if (classOfPage(block >> PAGE_BITS) !== sizeClass) return false;
  if (!protects(hazard, start)) protect(hazard, start);
  return classOfPage(block >> PAGE_BITS) === sizeClass;
}

/** The first 64-byte block after `block` (0 to start) on a page of that class, pinned; 0 at the end. */
export function nextBlock(block: i32, sizeClass: i32, hazard: i32): i32 {
  // Unsigned, because the heap can end at 2^31.
  block = <i32>max(<u32>block + 64, <u32>HEAP);
  for (const end = read(G_PAGE_HIGH); block >>> PAGE_BITS < end; block = (block | (PAGE_BYTES - 1)) + 1) {
    if (pin(block, sizeClass, hazard)) return block;
  }
  return 0;
}

export function endVisit(): void {
  shedObject(me + R_VISITING);
}

/** For a block whose count is safe to read. False if that is zero. */
function beginVisit(object: i32): bool {
  for (let refs = read(object + REFS); refs > 0; refs = read(object + REFS)) {
    if (cas(object + REFS, refs, refs + 1)) {
      set(me + R_VISITING, object);
      return true;
    }
  }
  return false;
}

/** Keeps whichever listed object lives at that address alive until the next visit. False if none does. */
export function visit(object: i32): bool {
  endVisit();
  return pin(object, LISTED_CLASS, LISTED_PAGE_HAZARD) && beginVisit(object);
}

/** As `visit`, for an object of any kind, by way of object-table.ts. With 0 it only ends the last visit. */
export function object_visit(object: i32): bool {
  endVisit();
  if (!object) return false;
  protect(OBJECT_HAZARD, object);
  const isAlive = watchObject(object) && beginVisit(object);
  unprotect(OBJECT_HAZARD);
  return isAlive;
}

/** Visits the next listed object after `object` (0 to start). Gives 0, and ends the visit, after the last. */
export function listed_next(object: i32): i32 {
  do object = nextBlock(object, LISTED_CLASS, LISTED_PAGE_HAZARD);
  while (object && !visit(object));
  if (!object) endVisit();
  return object;
}

/** A reference to whichever listed object lives at that address: 0 if none does, or HEAP_FULL. */
export function listed_ref(object: i32): i32 {
  if (!object || !visit(object)) return 0;
  const ref = ref_new(object);
  endVisit();
  return ref ? ref : HEAP_FULL;
}
