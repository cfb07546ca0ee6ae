// The first half of freeing. A block that nothing refers to any more is pushed onto its thread's trash, a
// stack. threads/sweep.ts empties that stack, since only it knows what each kind of block holds.
//
// To "shed" a field is to clear it and let go of what it pointed to. The field is cleared first, so a reaper
// that repeats the step never lets go twice.

import { NEXT, R_TRASH, REFS } from "../layout";
import { add, get, set } from "./access";
import { me } from "./self";

/** Pushes a block that nothing refers to onto the trash. */
export function scrap(block: i32): void {
  set(block + NEXT, get(me + R_TRASH));
  set(me + R_TRASH, block);
}

/** Gives up the counted reference stored at `at`. False if there is none. */
export function shedObject(at: i32): bool {
  const object = get(at);
  if (!object) return false;
  set(at, 0);
  if (add(object + REFS, -1) === 1) inline.always(scrap(object));
  return true;
}

/** Gives up the block whose address is stored at `at`. False if there is none. */
export function shedBlock(at: i32): bool {
  const block = get(at);
  if (!block) return false;
  set(at, 0);
  inline.always(scrap(block));
  return true;
}
