// A tree of bounds over the words of the free pages' bitset, after the summaries of Go's page allocator. It lets a search
// for a run pass over any stretch of the heap whose holes are all too short.
//
// A leaf stands for one word, and any other node for FANOUT nodes. A node's *bound* is at least the length of every free
// run that starts at one of its pages, wherever that run ends. LONG stands for any length. Taking pages leaves a bound
// true, so only two things change it:
//
//   - Whoever frees pages afterwards *resets* to LONG, from the leaf up, each node in which a run may have grown.
//   - Whoever searches a node in vain *tightens* it: it marks the node as its own, measures it, and replaces the mark
//     with the result by a CAS. A reset in between removes the mark, so a stale result is never stored.
//
// A mark counts as LONG, so a thread that stops while it tightens hides nothing. One that stops before its reset hides
// only runs with the pages that it was freeing, and its reaper repeats the reset. Each free costs later searches at most
// a few tightenings, so their cost does not depend on the number of holes.
//
// A node holds LONG less its bound, so that zeroed memory is a valid tree, or else a mark, which is negative.

import { MAX_PAGES, RUN_TREE } from "../layout";
import { cas, read, write } from "./access";
import { mySlot } from "./self";

/** 2 MiB. A higher limit would have a free reset more words, and few holes can be as long as this. */
export const LONG = 512;
export const FANOUT_BITS = 4;
export const TOP_LEVEL = 2;

/** The levels lie one after the other, each in half the room of the one below. */
function nodeAt(level: i32, index: i32): i32 {
  return RUN_TREE + MAX_PAGES / 8 - ((MAX_PAGES / 8) >> level) + (index << 2);
}

export function boundOf(level: i32, index: i32): i32 {
  return LONG - max(read(nodeAt(level, index)), 0);
}

export function resetBounds(word: i32): void {
  for (let level = 0; level <= TOP_LEVEL; level++) {
    const node = nodeAt(level, word >> (level * FANOUT_BITS));
    if (read(node)) write(node, 0);
  }
}

/** No other live thread has this mark. */
function myMark(): i32 {
  return ~mySlot();
}

export function beginTightening(level: i32, index: i32): void {
  write(nodeAt(level, index), myMark());
}

/** `bound` must have been measured since `beginTightening`. */
export function endTightening(level: i32, index: i32, bound: i32): void {
  cas(nodeAt(level, index), myMark(), LONG - min(bound, LONG));
}
