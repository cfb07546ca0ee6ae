// Reading and changing one entry. Every change to a map takes effect at a single CAS: the one that links a new
// entry, or one on an entry's value word.
//
// - A read takes effect when it loads the value word, or the link that shows that the key has no entry.
// - Removing an entry is a CAS of its word to 0. Marking and unlinking come afterwards, and any thread that
//   meets the entry does them, so a thread that stops in between is in nobody's way.
// - A key's new entry is linked only once its old one is unlinked. So a key has at most one entry in the list.
// - The totals are adjusted straight after the CAS, with no call or loop in between at which an engine could stop
//   the thread. Adjustments can arrive out of order, so the totals are exact only while nobody writes.
// - A value on its way into an entry is *pending*, and is recorded in R_PENDING_WORD. One on its way out is recorded in
//   R_RETIRING. If the thread dies, its reaper finds them there.

import { DONE, HEAP_FULL, R_PENDING_WORD, R_RETIRING } from "../layout";
import { add, add64, cas64, get, get64, highHalf, read, read64, set, set64 } from "../memory/access";
import { protect, protects, retireProtected, VALUE_HAZARD } from "../memory/hazard";
import { alloc, clearHeldBlock, free, holdBlock, roundedBytes } from "../memory/heap";
import { me } from "../memory/self";
import { isBlock, isNumber, shedWord } from "../values/word";
import { countWrite, markWritten } from "./age";
import { noteExpiry } from "./expiry";
import { compareKey, copyKeyTo, entryBytes, keyOrder, newEntryBytes } from "./key";
import {
  CHANGED,
  ENTRY_USE,
  ENTRY_VALUE,
  MAP_HEAD,
  MAP_MAX_BYTES,
  MAP_MAX_ENTRIES,
  MAP_PLACEHOLDERS,
  MAP_TOTALS,
  NODE_LINK,
  NODE_ORDER,
  TO_SENTINEL,
} from "./layout";
import {
  advance,
  current,
  currentOrder,
  isEntry,
  linkAfter,
  linkBeforeCursor,
  markRemoved,
  nodeOf,
} from "./list";
import { grow, seek } from "./table";
import { bytesOfValue, highestBlockOf, isPlaceholder, isValue, keptUntil } from "./value";

const ONE_ENTRY: u64 = (<u64>1) << 32;

/** The value word of the entry at the cursor, as last read, or 0. Its block is protected until `release`. */
export let found: u64 = 0;
/** The entry that this thread last wrote to. It is only compared, never followed. */
export let written: i32 = 0;
/** In a cache, the address of the highest block that that write added, or 0, and the bytes of its entry. */
export let writtenTop: i32 = 0;
export let writtenBytes: i32 = 0;

export function isCache(map: i32): bool {
  return get(map + MAP_MAX_ENTRIES) !== 0;
}

export function entriesIn(totals: u64): i32 {
  // Bytes that are below zero for the moment have borrowed from the count.
  return highHalf(totals + (ONE_ENTRY >> 1));
}

export function bytesIn(totals: u64): i32 {
  return <i32>totals;
}

/** What an entry of that size adds to the totals while it holds that word. */
function shareOf(map: i32, size: i32, word: u64): u64 {
  if (!inline.always(isValue(word))) return 0;
  if (!isCache(map)) return ONE_ENTRY;
  return ONE_ENTRY + <u64>(roundedBytes(size) + (isBlock(word) ? bytesOfValue(word) : 0));
}

/** Whether the key, with the pending value, would by itself be more than the cache may hold. */
export function isOversized(map: i32): bool {
  return bytesIn(shareOf(map, newEntryBytes(), get64(me + R_PENDING_WORD))) > get(map + MAP_MAX_BYTES);
}

/** Lets the block of `found` be freed. */
export function release(): void {
  if (!protects(VALUE_HAZARD, 0)) protect(VALUE_HAZARD, 0);
}

function readWord(): void {
  while (true) {
    const word = read64(current + ENTRY_VALUE);
    found = word;
    if (!isBlock(word)) return;
    protect(VALUE_HAZARD, <i32>word);
    if (read64(current + ENTRY_VALUE) === word) return;
  }
}

/** Replaces `found` with `after`, which is the pending value or 0. False if the entry has changed. */
function exchange(map: i32, after: u64): bool {
  const entry = current;
  const before = found;
  const size = entryBytes(entry);
  const change = shareOf(map, size, after) - shareOf(map, size, before);
  const placeholders = <i32>isPlaceholder(after) - <i32>isPlaceholder(before);
  const retiring = isBlock(before) ? <i32>before | VALUE_HAZARD : 0;
  const expiry = keptUntil(after);
  set64(me + R_PENDING_WORD, 0);
  if (!cas64(entry + ENTRY_VALUE, before, after)) {
    set64(me + R_PENDING_WORD, after);
    return false;
  }
  set(me + R_RETIRING, retiring);
  if (change) add64(map + MAP_TOTALS, change);
  if (placeholders) add(map + MAP_PLACEHOLDERS, placeholders);
  if (expiry) inline.always(noteExpiry(map, keyOrder, expiry));
  if (retiring) retireProtected(VALUE_HAZARD);
  return true;
}

/** Removes the entry at the cursor, unless it no longer holds `found`. No value may be pending. */
export function remove(map: i32): bool {
  if (!exchange(map, 0)) return false;
  markRemoved();
  found = 0;
  return true;
}

/**
 * Reads the entry at the cursor into `found`. False, with `found` 0, if it has been removed. An entry that has
 * expired by `now` is removed here, so that no thread whose clock is behind can see it afterwards. One that is still
 * kept as stale is found like any other.
 */
export function readEntry(map: i32, now: u64): bool {
  while (true) {
    inline.always(readWord());
    if (!found) {
      markRemoved();
      return false;
    }
    if (!now) return true;
    const expiry = keptUntil(found);
    if (!expiry || expiry > now) return true;
    if (remove(map)) return false;
  }
}

/** How the node at the cursor sorts against the key: below 0 if before it, 0 if it is the key's entry. */
export function compareCursor(): i32 {
  if (!current) return 1;
  const order = currentOrder();
  return order === keyOrder ? inline.always(compareKey(current)) : order < keyOrder ? -1 : 1;
}

/**
 * Puts the cursor on the key's entry, or where it would go, and sets `found`. A `now` of 0 ignores expiry,
 * as a caller must that has a value pending.
 */
export function find(map: i32, now: u64): void {
  while (true) {
    inline.always(seek(map, keyOrder));
    let comparison = inline.always(compareCursor());
    while (comparison < 0 && advance()) comparison = compareCursor();
    if (comparison > 0) {
      found = 0;
      return;
    }
    // If the entry turns out to be removed, the next round unlinks it.
    if (!comparison && inline.always(readEntry(map, now))) return;
  }
}

/** As `remove`, after `find`. Searching for the key again unlinks its entry. */
export function removeAndUnlink(map: i32): bool {
  if (!remove(map)) return false;
  find(map, 0);
  return true;
}

function insert(map: i32): i32 {
  const word = get64(me + R_PENDING_WORD);
  const share = shareOf(map, newEntryBytes(), word);
  const expiry = keptUntil(word);
  // Moving the cursor can free a block, which uses R_HELD_BLOCK. So the entry is made after the search, for one try.
  const entry = alloc(newEntryBytes());
  if (!entry) return HEAP_FULL;
  set(entry + NODE_ORDER, <i32>keyOrder);
  set64(entry + ENTRY_VALUE, word);
  set(entry + ENTRY_USE, isCache(map) ? countWrite(map, word) : 0);
  copyKeyTo(entry);
  clearHeldBlock();
  set64(me + R_PENDING_WORD, 0);
  if (!inline.always(linkBeforeCursor(entry))) {
    set64(me + R_PENDING_WORD, word);
    holdBlock(entry);
    free();
    return CHANGED;
  }
  if (share) add64(map + MAP_TOTALS, share);
  else add(map + MAP_PLACEHOLDERS, 1);
  if (expiry) inline.always(noteExpiry(map, keyOrder, expiry));
  written = entry;
  writtenTop = max(writtenTop, entry);
  const entries = entriesIn(read64(map + MAP_TOTALS)) + read(map + MAP_PLACEHOLDERS);
  // Twice, so that a table that fell behind while the heap was full catches up.
  grow(map, entries);
  grow(map, entries);
  return DONE;
}

/** After `find`: moves the pending value into the key's entry. DONE, or else CHANGED or HEAP_FULL. */
export function commit(map: i32): i32 {
  const after = get64(me + R_PENDING_WORD);
  if (isCache(map)) {
    writtenTop = highestBlockOf(after);
    writtenBytes = bytesIn(shareOf(map, newEntryBytes(), after));
  }
  if (!found) return insert(map);
  written = current;
  // Before the CAS, so that no thread judges the new value by the age of the old one.
  if (isCache(map)) markWritten(map, current, after);
  // One number in place of another changes no total, and leaves nothing to free.
  if (isNumber(found) && isNumber(after)) return cas64(current + ENTRY_VALUE, found, after) ? DONE : CHANGED;
  return exchange(map, after) ? DONE : CHANGED;
}

/** Frees the entries of a map that no thread can reach, until one has a block to scrap. False once all are gone. */
export function shedEntries(map: i32): bool {
  const head = map + MAP_HEAD;
  for (let link = linkAfter(head); link; link = linkAfter(head)) {
    if (isEntry(link) && shedWord(link + ENTRY_VALUE)) return true;
    set(head + NODE_LINK, linkAfter(nodeOf(link)));
    if (link & TO_SENTINEL) continue;
    holdBlock(link);
    free();
  }
  return false;
}
