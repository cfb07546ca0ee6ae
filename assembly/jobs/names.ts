// A job queue's names: one for each export that its jobs call, each with the tally of those jobs if the pool has metrics.
//
// They form a list that only grows, at its end and by one CAS, and is freed with the queue. A thread adds a name only
// after it has compared all those before, so no text is there twice. Until the CAS, the new name is the held block.

import { BYTES, HEAP, JOBS_NAMES, KIND, NEXT } from "../layout";
import { cas, copy, get, read, set } from "../memory/access";
import { allocZeroed, clearHeldBlock, free, holdBlock } from "../memory/heap";
import { NAME_BYTES, NAME_TALLY, NAME_TEXT, TALLY_BYTES } from "./layout";

function spells(name: i32, text: i32, bytes: i32): bool {
  if (get(name + NAME_BYTES) !== bytes) return false;
  for (let i = 0; i < bytes; i += 4) if (get(name + NAME_TEXT + i) !== get(text + i)) return false;
  return true;
}

function newName(text: i32, bytes: i32, tallied: bool): i32 {
  const end = (NAME_TEXT + bytes + 63) & -64;
  const name = allocZeroed(tallied ? end + TALLY_BYTES : end);
  if (!name) return 0;
  set(name + KIND, BYTES);
  set(name + NAME_BYTES, bytes);
  copy(name + NAME_TEXT, text, bytes);
  if (tallied) set(name + NAME_TALLY, name + end);
  return name;
}

/**
 * The address of the queue's copy of that text, whose `bytes` are a multiple of 4. It is added if the queue has fewer
 * than `most` names. Else this gives 0, as it does if the heap is full.
 */
export function job_name_find(queue: i32, text: i32, bytes: i32, tallied: bool, most: i32): i32 {
  let mine = 0;
  let name = 0;
  for (let link = queue + JOBS_NAMES, count = 0; ; link = name + NEXT, count++) {
    if (!read(link) && count < most) {
      if (!mine) mine = newName(text, bytes, tallied);
      clearHeldBlock();
      if (mine && cas(link, 0, mine)) return mine + NAME_TEXT;
      holdBlock(mine);
    }
    name = read(link);
    if (!name || spells(name, text, bytes)) break;
  }
  if (mine) free();
  return name ? name + NAME_TEXT : 0;
}

/** The tally in which jobs with that selector are counted, or 0. */
export function tallyOf(selector: i32): i32 {
  return selector < HEAP ? 0 : get((selector & ~3) - NAME_TEXT + NAME_TALLY);
}
