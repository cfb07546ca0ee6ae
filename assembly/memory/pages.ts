// Allocating runs of adjacent 4 KiB pages. The search is first fit from the low end, so that memory which has already
// been touched is used again. A page is free when its bit is set in bitset 0, so free neighbours need no merging.
// The tree of run-tree.ts says where a search need not look.
//
// A long run spans several words of the bitset, and is claimed or returned one word at a time. Meanwhile R_RUN and
// R_RUN_PAGES record the pages that the thread has, so that its reaper can return them.

import { G_FIRST_PAGE, G_PAGE_HIGH, G_PAGES_USED, HEAP, PAGE_BITS, R_RUN, R_RUN_PAGES } from "../layout";
import { add64, bit, cas64, get, lowestBit, or64, pair, raise, read64, set } from "./access";
import { pageEnd, wordAt } from "./bitset";
import {
  beginTightening,
  boundOf,
  endTightening,
  FANOUT_BITS,
  LONG,
  resetBounds,
  TOP_LEVEL,
} from "./run-tree";
import { me } from "./self";

const FREE = 0;
const FIRST_WORD = HEAP >> (PAGE_BITS + 6);

/** The lowest word in which the present search may yet find its run. */
let lowestWord: i32 = 0;

function freeIn(word: i32): u64 {
  return read64(wordAt(FREE, word));
}

/** How many of `count` pages from `page` on lie in its word. */
function inWord(page: i32, count: i32): i32 {
  return min(count, 64 - (page & 63));
}

function maskOf(page: i32, count: i32): u64 {
  return (count === 64 ? ~(<u64>0) : bit(count) - 1) << (<u64>page);
}

/** One addition changes both G_PAGES_USED and G_PAGES_MOVED. */
function countPages(diff: i32): void {
  add64(G_PAGES_USED, pair(abs(diff), 0) + <u64>(<i64>diff));
}

/** For after pages of that word were freed. A run that starts in the words before it may have grown too. */
function announceFreed(word: i32): void {
  resetBounds(word);
  if (!(freeIn(word) & 1)) return;
  // A run that starts further back was LONG already.
  for (let before = word - 1; before >= max(word - LONG / 64, 0); before--) {
    const free = freeIn(before);
    if (free >> 63) resetBounds(before);
    if (~free) return;
  }
}

/** Frees the run in the caller's hands. */
export function returnRun(): void {
  for (let left = get(me + R_RUN_PAGES); left > 0; ) {
    const last = get(me + R_RUN) + left - 1;
    const count = min(left, (last & 63) + 1);
    const mask = maskOf(last - count + 1, count);
    const at = wordAt(FREE, last >> 6);
    left -= count;
    set(me + R_RUN_PAGES, left);
    or64(at, mask);
    countPages(-count);
    announceFreed(last >> 6);
  }
}

/** For a reaper. The thread may have died before it announced the pages that it freed last, just above those left. */
export function reapRun(): void {
  announceFreed(min(get(me + R_RUN) + get(me + R_RUN_PAGES), pageEnd() - 1) >> 6);
  returnRun();
}

export function holdRun(page: i32, count: i32): void {
  set(me + R_RUN, page);
  set(me + R_RUN_PAGES, count);
}

function claim(first: i32, count: i32): bool {
  set(me + R_RUN, first);
  for (let got = 0; got < count; ) {
    const page = first + got;
    const step = inWord(page, count - got);
    const mask = maskOf(page, step);
    const at = wordAt(FREE, page >> 6);
    const free = read64(at);
    if ((free & mask) !== mask) {
      returnRun();
      return false;
    }
    if (cas64(at, free, free & ~mask)) {
      got += step;
      set(me + R_RUN_PAGES, got);
      countPages(step);
    }
  }
  return true;
}

/** How many pages in a row are free from `page` on. It stops counting once there are `enough`. */
function freeFrom(page: i32, enough: i32): i32 {
  let length = 0;
  for (const end = pageEnd(); length < enough && page + length < end; ) {
    const step = lowestBit(~(freeIn((page + length) >> 6) >> <u64>(page + length)));
    length += step;
    if (!step || (page + length) & 63) break;
  }
  return length;
}

/** The first free page of that word from `page` on, or 0. */
function nextFree(word: i32, page: i32): i32 {
  const free = page >> 6 === word ? freeIn(word) >> <u64>page : 0;
  return free ? page + lowestBit(free) : 0;
}

/** Claims the first run of `count` pages that starts in that word. Gives its first page, or 0. */
function takeInWord(word: i32, count: i32): i32 {
  for (let page = nextFree(word, word << 6); page; page = nextFree(word, page)) {
    const length = freeFrom(page, count);
    if (length < count) {
      page += length;
      // The rest of a long run that is too short need not be measured again from each of its words.
      lowestWord = max(lowestWord, (page - LONG) >> 6);
    } else if (claim(page, count)) return page;
  }
  return 0;
}

function tighten(level: i32, index: i32): void {
  beginTightening(level, index);
  let bound = 0;
  if (level) {
    const end = min((index + 1) << FANOUT_BITS, nodesIn(level - 1));
    const lowest = FIRST_WORD >> ((level - 1) * FANOUT_BITS);
    for (let child = max(index << FANOUT_BITS, lowest); child < end; child++)
      bound = max(bound, boundOf(level - 1, child));
  } else {
    for (let page = nextFree(index, index << 6); page; page = nextFree(index, page)) {
      const length = freeFrom(page, LONG);
      bound = max(bound, length);
      page += length;
    }
  }
  endTightening(level, index, bound);
}

/** How many nodes of that level it takes to reach the end of the heap. */
function nodesIn(level: i32): i32 {
  return ((pageEnd() - 1) >> (6 + level * FANOUT_BITS)) + 1;
}

/** As `takeInWord`, for the nodes of a level from `index` up to `end`. */
function takeInNodes(level: i32, index: i32, end: i32, count: i32): i32 {
  const shift = level * FANOUT_BITS;
  end = min(end, nodesIn(level));
  for (index = max(index, lowestWord >> shift); index < end; index = max(index + 1, lowestWord >> shift)) {
    if (boundOf(level, index) < min(count, LONG)) continue;
    // A node of which the search leaves a part out, such as the reserve, would be tightened in vain.
    const isWhole = max(index << shift, FIRST_WORD) >= lowestWord;
    const page = level
      ? takeInNodes(level - 1, index << FANOUT_BITS, (index + 1) << FANOUT_BITS, count)
      : takeInWord(index, count);
    if (page) return page;
    if (isWhole) tighten(level, index);
  }
  return 0;
}

/** Claims `count` adjacent pages as the caller's run, none below `lowest`, a multiple of 64. Gives the first, or 0. */
export function takeRun(count: i32, lowest: i32): i32 {
  lowestWord = lowest >> 6;
  const page = takeInNodes(TOP_LEVEL, 0, i32.MAX_VALUE, count);
  if (page) raise(G_PAGE_HIGH, page + count);
  return page;
}

/** The bytes in the longest run of free pages above the reserve; exact while no other thread allocates or frees. */
export function heap_largest_free(): i32 {
  let longest = 0;
  let length = 0;
  for (let page = get(G_FIRST_PAGE), end = pageEnd(); page < end; ) {
    const free = freeIn(page >> 6) >> <u64>page;
    const step = inWord(page, lowestBit(free & 1 ? ~free : free));
    length = free & 1 ? length + step : 0;
    longest = max(longest, length);
    page += step;
  }
  return longest << PAGE_BITS;
}
