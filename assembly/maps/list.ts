// All of a map's entries are in one sorted, lock-free linked list (Michael, 2002), together with a sentinel
// for each bucket. This file moves the calling thread's cursor along it.
//
// - A node's link is the address of the next node, or 0, plus flags. Once REMOVED is set in an entry's own
//   link, that link never changes again, so nothing can be inserted behind an entry that is on its way out.
// - Whoever meets a REMOVED entry unlinks it, and the thread whose CAS succeeds retires it.
// - Sentinels are never removed, and last as long as the map.
// - The cursor's two nodes, if they are entries, are protected by the two entry hazards. The hazards swap
//   roles at each step, so that a protection is never copied from one to the other behind a retirer's scan.

import { R_RETIRING } from "../layout";
import { cas, get, or, read, set } from "../memory/access";
import { ENTRY_HAZARD, protect, protects, retireProtected } from "../memory/hazard";
import { me } from "../memory/self";
import { NODE_LINK, NODE_ORDER, TO_SENTINEL } from "./layout";

/** In a link: the entry that has this link is being removed. */
const REMOVED = 1;

/** The node before the cursor. */
let previous: i32 = 0;
/** The link that leads to the cursor's node: an entry's address, a sentinel's with TO_SENTINEL, or 0. */
export let current: i32 = 0;
/** The hazard that protects `current`. The other one protects `previous`. */
let hazard: i32 = 0;

export function nodeOf(link: i32): i32 {
  return link & ~(REMOVED | TO_SENTINEL);
}

export function isEntry(link: i32): bool {
  return link !== 0 && !(link & TO_SENTINEL);
}

export function currentOrder(): u32 {
  return <u32>read(nodeOf(current) + NODE_ORDER);
}

/** Puts the cursor on the node after `previous`. False if `previous` is being removed itself. */
function arrive(): bool {
  const from = previous + NODE_LINK;
  while (true) {
    const link = read(from);
    if (link & REMOVED) return false;
    current = link;
    if (!isEntry(link)) return true;
    if (!protects(hazard, link)) {
      protect(hazard, link);
      if (read(from) !== link) continue;
    }
    const next = read(link + NODE_LINK);
    if (!(next & REMOVED)) return true;
    if (cas(from, link, next & ~REMOVED)) {
      set(me + R_RETIRING, link | ENTRY_HAZARD);
      retireProtected(hazard);
    }
  }
}

/** Moves the cursor to the next node. After false the cursor is lost, and the caller must seek again. */
export function advance(): bool {
  if (!(read(nodeOf(current) + NODE_LINK) & REMOVED)) {
    previous = nodeOf(current);
    hazard ^= 1;
  }
  return inline.always(arrive());
}

/** Puts the cursor on the first node after the sentinel whose order is at least `order`, or at the end. */
export function seekFrom(sentinel: i32, order: u32): void {
  while (true) {
    previous = sentinel;
    hazard = ENTRY_HAZARD;
    let onList = inline.always(arrive());
    while (onList && current && currentOrder() < order) onList = advance();
    if (onList) return;
  }
}

/** Links a node before the cursor. False if the list has changed there. Callers must inline it. */
export function linkBeforeCursor(link: i32): bool {
  set(nodeOf(link) + NODE_LINK, current);
  return cas(previous + NODE_LINK, current, link);
}

/** Marks the entry at the cursor for unlinking. May be repeated, by any thread. */
export function markRemoved(): void {
  or(current + NODE_LINK, REMOVED);
}

/** For a list that no other thread can reach: the link from a node to the next. */
export function linkAfter(node: i32): i32 {
  return get(node + NODE_LINK) & ~REMOVED;
}
