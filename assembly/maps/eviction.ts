// Keeping a cache within its bounds. Entries that have expired go first, and then those that have long gone unused.
// A stale entry goes by its use, as a live one does. A busy cache is always full, and would otherwise keep none.
//
// A writer stores first, adds to the totals, and then evicts until they are within the bounds. The last writer to add
// sees what all the others added, so the bounds hold once every writer has returned.
//
// No list keeps the entries in order of use. Instead a *hand* goes round the map's own list, and evicts those that were
// last used before a *cutoff*. Each entry that it has to pass moves the cutoff forward. So the cutoff settles where
// the hand finds a victim every few steps, and every victim is among the oldest entries.
//
// The hand and the cutoff only guide the choice, and a removal is one CAS like any other. So threads may overwrite
// each other's changes to them, and a thread that stops anywhere leaves nothing to repair.

import { PAGE_BITS } from "../layout";
import { add64, get, read, read64, write, write64 } from "../memory/access";
import { pageEnd } from "../memory/bitset";
import { heapCapacity } from "../memory/heap";
import { isOlderThan, OLDEST } from "./age";
import { isRunning } from "./computation";
import {
  bytesIn,
  entriesIn,
  found,
  readEntry,
  release,
  remove,
  written,
  writtenBytes,
  writtenTop,
} from "./entry";
import { beginExpiryScan, depthBelow, endExpiryScan, indexOf, NEVER, nodeAt, soonestIn } from "./expiry";
import {
  MAP_CUTOFF,
  MAP_EVICTIONS,
  MAP_HAND,
  MAP_MAX_BYTES,
  MAP_MAX_ENTRIES,
  MAP_STAMP,
  MAP_TOTALS,
} from "./layout";
import { current, currentOrder, isEntry } from "./list";
import { nextEntry, nextNode, seek, seekEntry } from "./table";
import { isPlaceholder, keptUntil } from "./value";

/** The top part in this many of the heap is left to the rest of the program, by a cache that is larger than that. */
const HEAP_PARTS = 8;
/** How many bytes such a cache gives up for each that it has put there. So it fills less than half of that part. */
const CROWDING_COST = 16;

/** The lower this is, the more entries the hand passes for each victim, and the nearer that is to the very oldest. */
const CUTOFF_PACE = 0.25;

/** How many more entries the call in progress must remove, whatever the bounds say. */
let owed: i32 = 0;
/**
 * The call has seen the bounds hold, and any later excess is for the writer that caused it. Otherwise a call that had
 * stopped looking for expired entries could go on to evict a live one.
 */
let isDone = false;

function beginRemoving(count: i32): void {
  owed = count;
  isDone = false;
}

function mustRemove(map: i32): bool {
  if (owed > 0) return true;
  if (isDone) return false;
  const totals = read64(map + MAP_TOTALS);
  isDone = entriesIn(totals) <= get(map + MAP_MAX_ENTRIES) && bytesIn(totals) <= get(map + MAP_MAX_BYTES);
  return !isDone;
}

/** Removes a leaf's expired entries, and gives the earliest expiry of the rest. */
function expireLeaf(map: i32, depth: i32, index: i32, now: u64): u64 {
  let soonest = NEVER;
  seek(map, <u32>(((<u64>index) << 32) >> <u64>depth));
  // Sentinels end the scan too. In a table that has been emptied, the next entry may be very many leaves away.
  for (; current && indexOf(currentOrder(), depth) === index; nextNode(map)) {
    if (!isEntry(current)) continue;
    if (!readEntry(map, now)) owed--;
    else if (keptUntil(found)) soonest = min(soonest, keptUntil(found));
  }
  return soonest;
}

/** As `expireLeaf`, for a node with children. It leaves the rest of them alone once enough entries have gone. */
function expireChildren(map: i32, depth: i32, index: i32, now: u64): u64 {
  const below = depthBelow(map, depth);
  const count = 1 << (below - depth);
  const first = index * count;
  // The child that has been due for longest has the most to give for a scan.
  let start = first;
  for (let child = first + 1; child < first + count; child++) {
    if (soonestIn(nodeAt(map, below, child)) < soonestIn(nodeAt(map, below, start))) start = child;
  }
  let soonest = NEVER;
  for (let step = 0; step < count; step++) {
    const child = first + ((start + step) & (count - 1));
    expire(map, below, child, now);
    soonest = min(soonest, soonestIn(nodeAt(map, below, child)));
  }
  return soonest;
}

/** Removes expired entries under a node of the tree of expiries, for as long as any entry must go. */
function expire(map: i32, depth: i32, index: i32, now: u64): void {
  const node = nodeAt(map, depth, index);
  if (soonestIn(node) > now || !mustRemove(map)) return;
  beginExpiryScan(node);
  const isLeaf = depthBelow(map, depth) === depth;
  endExpiryScan(node, isLeaf ? expireLeaf(map, depth, index, now) : expireChildren(map, depth, index, now));
}

/**
 * The cutoff after the hand has passed that many entries in a row. Were ages spread evenly, a step of `span / entries`
 * would add one victim. Steps lengthen as the search does, so it takes about the square root of the entries at worst.
 */
function advanced(map: i32, cutoff: f64, passed: i32): f64 {
  const count = <f64>read64(map + MAP_STAMP);
  const span = min(count - cutoff, <f64>OLDEST);
  const entries = <f64>max(entriesIn(read64(map + MAP_TOTALS)), 1);
  const step = max(span / entries, 1) * <f64>passed * CUTOFF_PACE;
  return count - span + min(step, span / 2);
}

/** Evicts entries other than `spared`, for as long as any must go. */
function evictOldest(map: i32, spared: i32, now: u64): void {
  let cutoff = reinterpret<f64>(read64(map + MAP_CUTOFF));
  let passed = 0;
  // The first lap starts at the hand, and so says nothing about the entries before it.
  let lapHadCandidate = true;
  seekEntry(map, <u32>read(map + MAP_HAND));
  while (mustRemove(map)) {
    if (!current) {
      if (!lapHadCandidate) break;
      lapHadCandidate = false;
      seekEntry(map, 0);
      continue;
    }
    if (current !== spared) {
      // Most entries are passed by their age alone, which spares a visit to their values.
      if (!isOlderThan(map, current, cutoff)) {
        cutoff = advanced(map, cutoff, ++passed);
        lapHadCandidate = true;
      } else if (!readEntry(map, now)) owed--;
      else if (isPlaceholder(found)) {
        if (!isRunning(found)) remove(map);
      } else {
        lapHadCandidate = true;
        // The age is read again, since the value may have been written after it was read.
        if (isOlderThan(map, current, cutoff) && remove(map)) {
          add64(map + MAP_EVICTIONS, 1);
          owed--;
          passed = 0;
        }
      }
    }
    nextEntry(map);
  }
  write(map + MAP_HAND, current ? <i32>currentOrder() : 0);
  write64(map + MAP_CUTOFF, reinterpret<u64>(cutoff));
}

function makeRoom(map: i32, spared: i32, now: u64): void {
  if (now) expire(map, 0, 0, now);
  if (mustRemove(map)) evictOldest(map, spared, now);
}

/**
 * While the sizes of its values change, a cache takes more of the heap than its bytes, since new values do not fit the
 * holes that old ones leave. The allocator fills the heap from the bottom, so a write near the top shows that it is
 * running out. This gives how many entries must then go, for their holes to join up.
 */
function owedForCrowding(map: i32): i32 {
  const part = heapCapacity() / HEAP_PARTS;
  if (<u32>writtenTop < <u32>((pageEnd() << PAGE_BITS) - part)) return 0;
  const totals = read64(map + MAP_TOTALS);
  const bytes = min(<f64>writtenBytes * CROWDING_COST, <f64>(bytesIn(totals) - part));
  return bytes > 0 ? <i32>ceil((bytes / <f64>bytesIn(totals)) * <f64>entriesIn(totals)) : 0;
}

/** After a write: removes entries until the cache is within its bounds. The one just written is not evicted. */
export function enforceBounds(map: i32, now: u64): void {
  beginRemoving(owedForCrowding(map));
  if (mustRemove(map)) makeRoom(map, written, now);
}

/** Removes at least `count` entries to make room in the heap, or all. False if there was none. */
export function cache_evict(map: i32, count: i32, now: f64): bool {
  beginRemoving(count);
  makeRoom(map, 0, <u64>now);
  release();
  return owed < count;
}

/** Removes every entry that has expired, so that the totals count none of them. */
export function cache_expire(map: i32, now: f64): void {
  beginRemoving(i32.MAX_VALUE);
  expire(map, 0, 0, <u64>now);
  release();
}
