// The tree of earliest expiries, which leads a cache to its expired entries without a pass over the others.
// To the tree, an entry that is kept as stale expires only when that time is over.
//
// A node stands for the entries whose orders start with its `depth` bits, and has up to 16 children. The depth of
// the leaves is fixed when the cache is made. A node (64) is one of:
//
//   a time     none of its entries expires before it
//   0          unknown
//   a claim    unknown, and the thread named in it is scanning for the right time
//
// A writer stores an entry, and then visits its nodes from the leaf up. A scan claims a node before it looks at the
// children. So either the scan sees the entry, or the writer comes to the node later: it then lowers the time, or
// erases the claim, whose result is thereby thrown away.

import { cas64, get, read64, set, set64, write64 } from "../memory/access";
import { myId } from "../memory/self";
import { CACHE_EXPIRIES, CACHE_LEAF_DEPTH } from "./layout";

/** Later than any expiry. Claims are above it. */
export const NEVER: u64 = (<u64>1) << 62;
const LEVEL_BITS = 4;
/** `noteExpiry` visits four levels besides the root, so this is at most four times LEVEL_BITS. */
const DEEPEST = 14;

/** Gives a leaf 16 to 32 entries of a full cache, or more if the tree is at its largest. */
export function leafDepthFor(entries: i32): i32 {
  return min(max(27 - clz<i32>(entries), 0), DEEPEST);
}

/** How many nodes come before a level. That leaves room for the levels above, which have less than an eighth as many. */
function levelStart(depth: i32): i32 {
  return depth ? 1 + ((1 << depth) >> 3) : 0;
}

export function treeBytes(leafDepth: i32): i32 {
  return (levelStart(leafDepth) + (1 << leafDepth)) << 3;
}

export function setUpTree(map: i32, leafDepth: i32): void {
  set(map + CACHE_LEAF_DEPTH, leafDepth);
  for (let at = 0; at < treeBytes(leafDepth); at += 8) set64(map + CACHE_EXPIRIES + at, NEVER);
}

export function nodeAt(map: i32, depth: i32, index: i32): i32 {
  return map + CACHE_EXPIRIES + ((inline.always(levelStart(depth)) + index) << 3);
}

/** The depth of a node's children, or its own if it is a leaf. */
export function depthBelow(map: i32, depth: i32): i32 {
  const leafDepth = get(map + CACHE_LEAF_DEPTH);
  return depth === leafDepth ? depth : depth + 1 + ((leafDepth - depth - 1) & (LEVEL_BITS - 1));
}

/** Which node of that depth an order falls in. */
export function indexOf(order: u32, depth: i32): i32 {
  return <i32>(((<u64>order) << (<u64>depth)) >> 32);
}

function lower(map: i32, depth: i32, order: u32, expiry: u64): void {
  const node = inline.always(nodeAt(map, depth, inline.always(indexOf(order, depth))));
  const soonest = read64(node);
  if (expiry >= soonest) return;
  if (soonest > NEVER || !cas64(node, soonest, expiry)) write64(node, 0);
}

/** Has no loop, so that it can be inlined into a step that a kill must not part. */
export function noteExpiry(map: i32, order: u32, expiry: u64): void {
  const depth = get(map + CACHE_LEAF_DEPTH);
  if (depth > 0) inline.always(lower(map, depth, order, expiry));
  if (depth > LEVEL_BITS) inline.always(lower(map, depth - LEVEL_BITS, order, expiry));
  if (depth > 2 * LEVEL_BITS) inline.always(lower(map, depth - 2 * LEVEL_BITS, order, expiry));
  if (depth > 3 * LEVEL_BITS) inline.always(lower(map, depth - 3 * LEVEL_BITS, order, expiry));
  inline.always(lower(map, 0, order, expiry));
}

/** None of the node's entries expires before this time, which is 0 if nothing is known. */
export function soonestIn(node: i32): u64 {
  const soonest = read64(node);
  return soonest > NEVER ? 0 : soonest;
}

export function beginExpiryScan(node: i32): void {
  write64(node, NEVER + <u64>myId);
}

export function endExpiryScan(node: i32, soonest: u64): void {
  cas64(node, NEVER + <u64>myId, soonest);
}
