// What a cache has besides a map: its bounds and its counts. eviction.ts keeps it within the bounds.

import { add64, get, read64, set, set64 } from "../memory/access";
import { heapCapacity } from "../memory/heap";
import { mySlot } from "../memory/self";
import { markRead } from "./age";
import { bytesIn, entriesIn } from "./entry";
import { leafDepthFor, setUpTree, treeBytes } from "./expiry";
import {
  CACHE_COUNTS,
  CACHE_EXPIRIES,
  CACHE_STRIPES,
  MAP_CUTOFF,
  MAP_EVICTIONS,
  MAP_MAX_BYTES,
  MAP_MAX_ENTRIES,
  MAP_TOTALS,
} from "./layout";
import { current } from "./list";
import { FIRST_STAMP } from "./value";

/** An entry with an expiry takes at least two blocks of 64 bytes. */
function leafDepthOf(maxEntries: i32, maxBytes: i32): i32 {
  return leafDepthFor(min(maxEntries, min(maxBytes, heapCapacity()) / 128));
}

export function cacheBytesFor(maxEntries: i32, maxBytes: i32): i32 {
  return CACHE_EXPIRIES + treeBytes(leafDepthOf(maxEntries, maxBytes));
}

export function setUpCache(map: i32, maxEntries: i32, maxBytes: i32): void {
  set(map + MAP_MAX_ENTRIES, maxEntries);
  set(map + MAP_MAX_BYTES, maxBytes);
  set64(map + MAP_CUTOFF, reinterpret<u64>(<f64>FIRST_STAMP));
  setUpTree(map, leafDepthOf(maxEntries, maxBytes));
}

/** Notes that the entry at the cursor has been read. */
export function countRead(map: i32): void {
  markRead(map, current, entriesIn(read64(map + MAP_TOTALS)) >> 6);
}

export function countLookup(map: i32, hit: bool): void {
  add64(map + CACHE_COUNTS + ((mySlot() & (CACHE_STRIPES - 1)) << 6) + (hit ? 0 : 8), 1);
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
