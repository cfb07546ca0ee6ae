// The buckets: short cuts into the list, after the split-ordered list of Shalev and Shavit. The list is sorted
// by hash, and a bucket is a sentinel at a round hash value. So the table grows by linking one more sentinel
// between two others, and no entry ever moves.
//
// Bucket 0 has order 0. Level n has 2^n buckets, at the odd multiples of 2^(31 - n), and halves the ranges that
// the levels before it made. Buckets are added one at a time, level by level, so there is never a long pause.
// A level's sentinels lie in chunks of at most 128 KiB, which its directory lists.
//
// The thread that raises MAP_BUCKETS is the only one to link that sentinel, and then marks it READY. Until
// then, and for ever if that thread dies, searches start from an earlier bucket and find the same entries.

import { cas, get, read, set, write } from "../memory/access";
import { allocZeroed, clearHeldBlock, free, holdBlock } from "../memory/heap";
import {
  LEVEL_COUNT,
  MAP_BUCKETS,
  MAP_HEAD,
  MAP_LEVELS,
  NODE_ORDER,
  SENTINEL_BYTES,
  TO_SENTINEL,
} from "./layout";
import { advance, current, currentOrder, isEntry, linkBeforeCursor, seekFrom } from "./list";

/** In a sentinel's order. It is too small to change how the sentinel sorts. */
const READY = 1;
/** Chunks last as long as the map, and lie among its entries. Smaller ones would leave no long run where those were. */
const CHUNK_BITS = 14;
const CHUNK_SENTINELS = 1 << CHUNK_BITS;

function directoryAt(map: i32, level: i32): i32 {
  return map + MAP_LEVELS + (level << 2);
}

function chunkAt(map: i32, level: i32, index: i32): i32 {
  return read(directoryAt(map, level)) + ((index >> CHUNK_BITS) << 2);
}

function chunksIn(level: i32): i32 {
  return 1 << max(level - CHUNK_BITS, 0);
}

function sentinelOf(map: i32, level: i32, index: i32): i32 {
  return read(inline.always(chunkAt(map, level, index))) + (index & (CHUNK_SENTINELS - 1)) * SENTINEL_BYTES;
}

/** The sentinel of the nearest usable bucket at or before that order. */
function bucketFor(map: i32, order: u32): i32 {
  const buckets = read(map + MAP_BUCKETS);
  if (!buckets) return map + MAP_HEAD;
  // Of the order's top bits, the last chooses between a bucket of the newest level and the bucket that it splits.
  // It is cleared if the new bucket is yet to be made, without a branch that could not be predicted.
  const newest = 31 - clz<i32>(buckets);
  const topBits = <i32>(order >> <u32>(31 - newest));
  const isMissing = <i32>((1 << newest) + (topBits >> 1) > buckets);
  // Clearing the lowest set bit gives the bucket whose range this one split.
  for (let start = topBits & ~isMissing; start; start &= start - 1) {
    const zeros = ctz<i32>(start);
    const sentinel = inline.always(sentinelOf(map, newest - zeros, start >> (zeros + 1)));
    if (read(sentinel + NODE_ORDER) & READY) return sentinel;
  }
  return map + MAP_HEAD;
}

/** Puts the cursor on the first node whose order is at least `order`, not counting a sentinel just there. */
export function seek(map: i32, order: u32): void {
  inline.always(seekFrom(inline.always(bucketFor(map, order)), order));
}

/** Moves the cursor to the next entry or sentinel, or the end. It may meet an entry of the same order again. */
export function nextNode(map: i32): void {
  const order = currentOrder();
  if (!advance()) seek(map, order);
}

/** As `nextNode`, but passes over sentinels. */
export function nextEntry(map: i32): void {
  do inline.always(nextNode(map));
  while (current && !isEntry(current));
}

/** Puts the cursor on the first entry whose order is at least `order`, or at the end. */
export function seekEntry(map: i32, order: u32): void {
  seek(map, order);
  if (current && !isEntry(current)) nextEntry(map);
}

/** Sees to it that the word at `at` points to a block that started zeroed. False if the heap is full. */
function provide(at: i32, bytes: i32): bool {
  if (read(at)) return true;
  const block = allocZeroed(bytes);
  if (!block) return false;
  clearHeldBlock();
  if (!cas(at, 0, block)) {
    holdBlock(block);
    free();
  }
  return true;
}

/** Adds a bucket if there are fewer than `wanted`. With a full heap it does not, and searches get longer. */
export function grow(map: i32, wanted: i32): void {
  const bucket = read(map + MAP_BUCKETS) + 1;
  if (bucket >= wanted) return;
  const level = 31 - clz<i32>(bucket);
  const index = bucket - (1 << level);
  if (!provide(directoryAt(map, level), chunksIn(level) << 2)) return;
  if (!provide(chunkAt(map, level, index), min(1 << level, CHUNK_SENTINELS) * SENTINEL_BYTES)) return;
  if (!cas(map + MAP_BUCKETS, bucket - 1, bucket)) return;
  const sentinel = sentinelOf(map, level, index);
  const order = (2 * index + 1) << (31 - level);
  write(sentinel + NODE_ORDER, order);
  do seek(map, <u32>order);
  while (!linkBeforeCursor(sentinel | TO_SENTINEL));
  write(sentinel + NODE_ORDER, order | READY);
}

function freeAt(at: i32): void {
  const block = get(at);
  if (!block) return;
  set(at, 0);
  holdBlock(block);
  free();
}

/** Frees the buckets of a map that no thread can reach. A reaper may repeat it. */
export function freeTable(map: i32): void {
  for (let level = 0; level < LEVEL_COUNT; level++) {
    const directory = get(directoryAt(map, level));
    if (!directory) continue;
    for (let chunk = 0; chunk < chunksIn(level); chunk++) freeAt(directory + (chunk << 2));
    freeAt(directoryAt(map, level));
  }
}
