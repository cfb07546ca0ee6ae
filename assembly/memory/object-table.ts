// The table of all objects, by which reports find them without keeping any alive. It has a word (64) for each page, with
// a bit for each 64-byte unit at which an object starts. Only the bindings' heaps have one.
//
// An object's bit is set once its count is, and is cleared before its block is freed. A thread that wants to look at an
// object names it in a hazard, and then sets WATCHED in the word and reads the bit in one step. So whoever clears that
// bit later sees WATCHED, and retires the block instead of freeing it. On a page where nobody has ever looked, freeing
// an object scans no hazards.

import { G_OBJECT_TABLE, G_PAGE_HIGH, HEAP, PAGE_BITS, PAGE_BYTES } from "../layout";
import { bit, clear64, get, lowestBit, or64, read, read64 } from "./access";

/** No block starts in the last unit of a page. It is never cleared, so a reaper can repeat `removeObject`. */
const WATCHED: u64 = (<u64>1) << 63;

function wordOf(object: i32): i32 {
  return get(G_OBJECT_TABLE) + ((object >> PAGE_BITS) << 3);
}

export function addObject(object: i32): void {
  if (get(G_OBJECT_TABLE)) or64(wordOf(object), bit(object >> 6));
}

/** For an object whose count is 0. True if a hazard may name it. */
export function removeObject(object: i32): bool {
  return get(G_OBJECT_TABLE) !== 0 && (clear64(wordOf(object), bit(object >> 6)) & WATCHED) !== 0;
}

/** For an address that the caller has named in OBJECT_HAZARD. True if an object is there, which then stays allocated. */
export function watchObject(object: i32): bool {
  return (or64(wordOf(object), WATCHED) & ~WATCHED & bit(object >> 6)) !== 0;
}

/** The address of the first object after `object` (0 to start), or 0. Nothing keeps it allocated. */
export function object_next(object: i32): i32 {
  let at = max(object + 64, HEAP);
  for (const end = read(G_PAGE_HIGH); at >> PAGE_BITS < end; at = (at | (PAGE_BYTES - 1)) + 1) {
    const ahead = (read64(wordOf(at)) & ~WATCHED) >> <u64>(at >> 6);
    if (ahead) return at + (lowestBit(ahead) << 6);
  }
  return 0;
}
