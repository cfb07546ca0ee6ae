// Hazard pointers (Michael, 2004). A thread that is about to read a block names it in one of its hazards, and a block
// that has been unlinked is *retired*: it is freed only once no hazard names it.
//
// There are no lists of retired blocks. As in "pass the buck" (Herlihy, Luchangco and Moir), a block that some thread
// still protects is handed to that thread, by setting OWED in its hazard. That thread retires it again when it next
// changes the hazard.
//
// A hazard stays set between calls, so that protecting the same block again costs only a plain load. The price is that
// each hazard of an idle thread can keep one block from being freed.

import { G_SLOT_HIGH, PAGE_BITS, R_HAZARDS, R_RETIRING } from "../layout";
import { cas, get, read, set, swap } from "./access";
import { free, holdBlock } from "./heap";
import { holdRun, returnRun } from "./pages";
import { me, recordOf } from "./self";
import { scrap } from "./trash";

/** Hazards 0 to 7 protect a queue's first segment and 8 to 15 its last; the queue's address picks one. */
export const TAIL_HAZARDS = 8;
/** The value that the bindings are decoding; see `value_hold`. It must come before VALUE_HAZARD, for `dropHazards`. */
export const HELD_HAZARD = 16;
export const LISTED_PAGE_HAZARD = 17;
export const JOB_PAGE_HAZARD = 18;
/** The value of a cell or of a map's entry. */
export const VALUE_HAZARD = 19;
/** This hazard and the next protect two neighbouring entries of a map, in either order. */
export const ENTRY_HAZARD = 20;
/**
 * An object that is looked up; see object-table.ts. An object may be huge, so it must not be handed to an idle thread
 * whose hazard names an earlier block at its address. This hazard is therefore never left set.
 */
export const OBJECT_HAZARD = 22;
const HAZARDS = 23;
const OWED = 1;

function hazardAt(record: i32, hazard: i32): i32 {
  return record + R_HAZARDS + (hazard << 2);
}

/** True if the hazard already named the block, so that a pointer to it just read is safe to follow. */
export function protects(hazard: i32, block: i32): bool {
  // A plain load will do: others only ever add OWED, and that leaves the block protected.
  return get(inline.always(hazardAt(me, hazard))) === block;
}

/** Names the block in that hazard. The caller must then check that the block is still reachable. */
export function protect(hazard: i32, block: i32): void {
  const before = swap(hazardAt(me, hazard), block);
  if (before & OWED) {
    set(me + R_RETIRING, (before & ~OWED) | hazard);
    retire();
  }
}

export function unprotect(hazard: i32): void {
  if (!protects(hazard, 0)) protect(hazard, 0);
}

export function dropHazards(except: i32 = -1): void {
  for (let hazard = 0; hazard < HAZARDS; hazard++) if (hazard !== except) unprotect(hazard);
}

/**
 * Moves the value that was just read to a hazard that no operation changes, so that others may run while it is decoded.
 * The new hazard is set before the old one is cleared, and `retire` looks at the old one first, so it cannot miss both.
 */
export function value_hold(): void {
  inline.always(unprotect(HELD_HAZARD));
  // A plain store will do, since the swap that clears the old hazard publishes it.
  set(inline.always(hazardAt(me, HELD_HAZARD)), get(inline.always(hazardAt(me, VALUE_HAZARD))) & ~OWED);
  protect(VALUE_HAZARD, 0);
}

function handOver(at: i32, block: i32, retiring: i32): bool {
  if (read(at) !== block) return false;
  set(me + R_RETIRING, 0);
  if (cas(at, block, block | OWED)) return true;
  set(me + R_RETIRING, retiring);
  return false;
}

/** Frees, now or later, the unreachable block in R_RETIRING; its low bits name the hazard that guards it. */
export function retire(): void {
  const retiring = get(me + R_RETIRING);
  const block = retiring & ~63;
  const hazard = (retiring & 63) === HELD_HAZARD ? VALUE_HAZARD : retiring & 63;
  // Segments, entries and values can be protected by either of two hazards, whose numbers differ by these bits.
  let twin = hazard < HELD_HAZARD ? TAIL_HAZARDS : (hazard & ~1) === ENTRY_HAZARD ? 1 : 0;
  if (hazard === VALUE_HAZARD) twin = VALUE_HAZARD ^ HELD_HAZARD;
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) {
    const record = recordOf(slot);
    if (handOver(hazardAt(record, hazard), block, retiring)) return;
    if (twin && handOver(hazardAt(record, hazard ^ twin), block, retiring)) return;
  }
  set(me + R_RETIRING, 0);
  if (hazard === VALUE_HAZARD) {
    scrap(block);
  } else if (twin || hazard === OBJECT_HAZARD) {
    holdBlock(block);
    free();
  } else {
    holdRun(block >> PAGE_BITS, 1);
    returnRun();
  }
}

/** As `retire`, for a block that the caller has just made unreachable, and still protects with that hazard. */
export function retireProtected(hazard: i32): void {
  // Only the thread that retires a block adds OWED to a hazard that names it, so a plain store loses nothing.
  set(inline.always(hazardAt(me, hazard)), 0);
  retire();
}
