// Allocating runs of adjacent 4 KiB pages. The search is first fit from the low end, so that memory which has already
// been touched is used again. A page is free when its bit is set in bitset 0, so free neighbours need no merging.
//
// A long run spans several words of the bitset, and is claimed or returned one word at a time. Meanwhile R_RUN and
// R_RUN_PAGES record the pages that the thread has, so that its reaper can return them.

import { G_FIRST_PAGE, G_PAGE_HIGH, PAGE_BITS, R_RUN, R_RUN_PAGES } from "../layout";
import { bit, cas64, get, lowestBit, or64, raise, read64, set } from "./access";
import { announce, nextWord, pageEnd, wordAt } from "./bitset";
import { me } from "./self";

const FREE = 0;

/** How many of `count` pages from `page` on lie in its word. */
function inWord(page: i32, count: i32): i32 {
  return min(count, 64 - (page & 63));
}

function maskOf(page: i32, count: i32): u64 {
  return (count === 64 ? ~(<u64>0) : bit(count) - 1) << (<u64>page);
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
    announce(FREE, last >> 6);
  }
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
    }
  }
  return true;
}

/** Claims `count` adjacent pages, none below `page`, as the caller's run. Gives the first, or 0. */
export function takeRun(count: i32, page: i32, thorough: bool): i32 {
  const end = pageEnd();
  while (true) {
    const index = nextWord(FREE, page >> 6, end, thorough);
    if (index < 0) return 0;
    page = max(page, index << 6);
    const free = read64(wordAt(FREE, index)) >> <u64>page;
    if (!free) {
      page = (page | 63) + 1;
      continue;
    }
    const first = page + lowestBit(free);
    if (first + count > end) return 0;
    page = first;
    do {
      const length = lowestBit(~(read64(wordAt(FREE, page >> 6)) >> <u64>page));
      page += length;
      if (!length || page & 63) break;
    } while (page - first < count);
    if (page - first < count) continue;
    if (claim(first, count)) {
      raise(G_PAGE_HIGH, first + count);
      return first;
    }
    page = first;
  }
}

/** The bytes in the longest run of free pages above the reserve; exact while no other thread allocates or frees. */
export function heap_largest_free(): i32 {
  let longest = 0;
  let length = 0;
  for (let page = get(G_FIRST_PAGE), end = pageEnd(); page < end; ) {
    const free = read64(wordAt(FREE, page >> 6)) >> <u64>page;
    const step = inWord(page, lowestBit(free & 1 ? ~free : free));
    length = free & 1 ? length + step : 0;
    longest = max(longest, length);
    page += step;
  }
  return longest << PAGE_BITS;
}
