// What makes a map a cache: eviction, and its counts.
//
// Eviction is CLOCK with a small counter. The hand goes round the map's own list, so a read changes no
// list and only gives its entry credit. The hand takes one credit from each entry that it passes, and evicts
// the first that has none. A new entry has none, so keys that are never read again do not push out those that are.
//
// A writer stores first, adds to the totals, and then evicts until they are within the bounds. The last writer to add
// sees what all the others added, so the bounds hold once every writer has returned.

import { add64, get, read, read64, write } from "../memory/access";
import { mySlot } from "../memory/self";
import { isRunning } from "./computation";
import { bytesIn, entriesIn, found, readEntry, release, remove, written } from "./entry";
import { beginExpiryScan, endExpiryScan, NEVER } from "./expiry";
import {
  CACHE_COUNTS,
  CACHE_STRIPES,
  ENTRY_CREDIT,
  MAP_EVICTIONS,
  MAP_HAND,
  MAP_MAX_BYTES,
  MAP_MAX_ENTRIES,
  MAP_TOTALS,
} from "./layout";
import { current, currentOrder } from "./list";
import { nextEntry, seekEntry } from "./table";
import { expiryOf, isPlaceholder } from "./value";

const MOST_CREDIT = 3;
/** The hand passes at most this many entries for one eviction, however fast readers renew their credit. */
const MOST_PASSED = 4096;

/** Threads may overwrite each other's changes to a credit, which only makes the choice of victim less exact. */
export function creditEntry(): void {
  const credit = read(current + ENTRY_CREDIT);
  if (credit < MOST_CREDIT) write(current + ENTRY_CREDIT, credit + 1);
}

export function countLookup(map: i32, hit: bool): void {
  add64(map + CACHE_COUNTS + ((mySlot() & (CACHE_STRIPES - 1)) << 6) + (hit ? 0 : 8), 1);
}

function isOverBounds(map: i32): bool {
  const totals = read64(map + MAP_TOTALS);
  return entriesIn(totals) > get(map + MAP_MAX_ENTRIES) || bytesIn(totals) > get(map + MAP_MAX_BYTES);
}

/** Removes entries other than `spared`: at least `count`, and until the bounds hold. Gives how many went. */
function evict(map: i32, count: i32, spared: i32, now: u64): i32 {
  let removed = 0;
  let passed = 0;
  // The first lap starts at the hand, and so says nothing about the entries before it.
  let lapHadCandidate = true;
  seekEntry(map, <u32>read(map + MAP_HAND));
  while (removed < count || isOverBounds(map)) {
    if (!current) {
      if (!lapHadCandidate) break;
      lapHadCandidate = false;
      seekEntry(map, 0);
      continue;
    }
    if (!readEntry(map, now)) removed++;
    else if (isPlaceholder(found)) {
      if (!isRunning(found)) remove(map);
    } else if (current !== spared) {
      lapHadCandidate = true;
      const credit = read(current + ENTRY_CREDIT);
      if (credit && ++passed < MOST_PASSED) write(current + ENTRY_CREDIT, credit - 1);
      else if (remove(map)) {
        add64(map + MAP_EVICTIONS, 1);
        removed++;
        passed = 0;
      }
    }
    nextEntry(map);
  }
  write(map + MAP_HAND, current ? <i32>currentOrder() : 0);
  return removed;
}

/** After a write: evicts until the cache is within its bounds, but not the entry just written. */
export function enforceBounds(map: i32, now: u64): void {
  if (isOverBounds(map)) evict(map, 0, written, now);
}

/** Evicts `count` entries to make room in the heap. False if there was none to evict. */
export function cache_evict(map: i32, count: i32, now: f64): bool {
  const removed = evict(map, count, 0, <u64>now);
  release();
  return removed > 0;
}

/** Removes every entry that has expired, so that the totals count none of them. */
export function cache_expire(map: i32, now: f64): void {
  if (!beginExpiryScan(map, <u64>now)) return;
  let soonest = NEVER;
  for (seekEntry(map, 0); current; nextEntry(map)) {
    if (readEntry(map, <u64>now) && expiryOf(found)) soonest = min(soonest, expiryOf(found));
  }
  release();
  endExpiryScan(map, soonest);
}

export function cache_bytes(map: i32): i32 {
  return max(bytesIn(read64(map + MAP_TOTALS)), 0);
}

export function cache_max_bytes(map: i32): i32 {
  return get(map + MAP_MAX_BYTES);
}

export function cache_evictions(map: i32): f64 {
  return <f64>read64(map + MAP_EVICTIONS);
}

/** How many counted lookups were hits, or how many were misses. */
export function cache_lookups(map: i32, hits: bool): f64 {
  let sum: u64 = 0;
  for (let stripe = 0; stripe < CACHE_STRIPES; stripe++) {
    sum += read64(map + CACHE_COUNTS + (stripe << 6) + (hits ? 0 : 8));
  }
  return <f64>sum;
}
