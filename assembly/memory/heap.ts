// The allocator. It is lock-free, and has size classes and a cache for each thread, as mimalloc does. Unlike there, no
// thread owns a page, so a thread that stops keeps only the blocks in its caches from the others.
//
// A page's state is one word: its class in the top 4 bits, then
//   a size class   a bit for each free block, numbered by the 64-byte unit where the block starts
//   RUN            the length of the run that starts here
//   0              nothing: the page is free, or inside a run
//
// To allocate, a thread takes all of a page's free blocks into its cache with one CAS. It also collects the blocks that
// it frees, and gives them back together when the next one belongs to another page. Whoever gives back a page's last
// block frees the page, which can then serve any size. Each class has a bitset of the pages that may have free blocks.
//
// The pages below G_FIRST_PAGE are the reserve. A thread allocates there only when the rest is full and it has
// been allowed to, which the bindings do while they start or end a thread, or record a failure.
//
// A block that is allocated but not yet linked anywhere, or unlinked but not yet freed, is the thread's *held block*.
// It is recorded in R_HELD_BLOCK, so that the reaper can free it if the thread is killed.

import {
  CACHE_BITS,
  CLASS_MASKS,
  CLASS_OF_UNITS,
  FREED,
  FREED_PAGE,
  G_FIRST_PAGE,
  G_PAGE_END,
  G_PAGE_HIGH,
  G_PAGES_USED,
  G_SLOT_HIGH,
  HEAP,
  PAGE_BITS,
  PAGE_BYTES,
  PAGE_TABLE,
  R_CACHES,
  R_HELD_BLOCK,
  R_REFUSED_BYTES,
  R_RESERVE_PAGES,
  R_RETIRING,
  R_RUN_PAGES,
  SIZE_CLASSES,
  TAKEN,
  TAKEN_PAGE,
} from "../layout";
import {
  bit,
  cas64,
  clear64,
  get,
  get64,
  lowestBit,
  or64,
  read,
  read64,
  set,
  set64,
  write,
  write64,
  zero,
} from "./access";
import { announce, nextWord, pageEnd, wordAt } from "./bitset";
import { CHECKING, checkAllocated, checkFree, checkHeapSize, markAllocated, markFree } from "./checking";
import { JOB_PAGE_HAZARD, LISTED_PAGE_HAZARD, retire } from "./hazard";
import { holdRun, returnRun, takeRun } from "./pages";
import { me, recordOf } from "./self";

/** Classes of 64-byte blocks that can be found by walking the page table. Their pages start zeroed. */
export const LISTED_CLASS = 11;
export const JOB_CLASS = SIZE_CLASSES - 1;
const RUN = 15;
const LARGEST_BLOCK = 2048;
const BLOCK_BITS: u64 = ((<u64>1) << 60) - 1;

function cacheOf(record: i32, sizeClass: i32): i32 {
  return record + R_CACHES + (sizeClass << CACHE_BITS);
}

function stateAt(page: i32): i32 {
  return PAGE_TABLE + (page << 3);
}

function stateOf(sizeClass: i32, bits: u64): u64 {
  return ((<u64>sizeClass) << 60) | bits;
}

export function classOfPage(page: i32): i32 {
  return <i32>(read64(stateAt(page)) >> 60);
}

function allBlocks(sizeClass: i32): u64 {
  return get64(CLASS_MASKS + (sizeClass << 3));
}

/** Whether a block, allocated or not, starts at this address of the heap. */
export function startsBlock(address: i32): bool {
  if (address & 63) return false;
  const sizeClass = classOfPage(address >> PAGE_BITS);
  if (sizeClass === RUN) return !(address & (PAGE_BYTES - 1));
  return (allBlocks(sizeClass) & bit(address >> 6)) !== 0;
}

/** Block sizes in 64-byte units: 1, 2, 3, 4, 6, 8, 12, 16, 21, 32. */
function unitsOf(sizeClass: i32): i32 {
  if (sizeClass >= LISTED_CLASS) return 1;
  if (sizeClass <= 4) return sizeClass;
  return <i32>(<u64>0x2015100c0806 >> <u64>((sizeClass - 5) << 3)) & 255;
}

/** Runs once, before any other thread knows of the memory. The reserve is a multiple of 64 pages. */
export function setUpHeap(bytes: i32, reserveBytes: i32): void {
  for (let sizeClass = SIZE_CLASSES - 1; sizeClass > 0; sizeClass--) {
    const units = unitsOf(sizeClass);
    let blocks: u64 = 0;
    for (let unit = 0; unit < 60 && unit + units <= 64; unit += units) blocks |= bit(unit);
    set64(CLASS_MASKS + (sizeClass << 3), blocks);
    for (let fits = 0; fits <= units; fits++) set(CLASS_OF_UNITS + (fits << 2), sizeClass);
  }
  if (CHECKING) checkHeapSize(reserveBytes + bytes);
  const first = HEAP >> PAGE_BITS;
  const pages = (reserveBytes + bytes) >> PAGE_BITS;
  set(G_FIRST_PAGE, first + (reserveBytes >> PAGE_BITS));
  write(G_PAGE_END, first + pages);
  write(G_PAGE_HIGH, first);
  write(G_PAGES_USED, pages);
  holdRun(first, pages);
  returnRun();
}

/** Fills the empty cache of a class with the free blocks of one page, from page `lowest` up. */
function refill(sizeClass: i32, lowest: i32, thorough: bool): bool {
  const cache = cacheOf(me, sizeClass);
  const exhausted = stateOf(sizeClass, 0);
  while (true) {
    const index = nextWord(sizeClass, lowest >> 6, read(G_PAGE_HIGH), thorough);
    if (index < 0) break;
    const hints = read64(wordAt(sizeClass, index));
    if (!hints) continue;
    const page = (index << 6) + lowestBit(hints);
    clear64(wordAt(sizeClass, index), bit(page));
    set(cache + TAKEN_PAGE, page);
    while (true) {
      const state = read64(stateAt(page));
      if ((state & ~BLOCK_BITS) !== exhausted || state === exhausted) break;
      if (cas64(stateAt(page), state, exhausted)) {
        set64(cache + TAKEN, state & BLOCK_BITS);
        return true;
      }
    }
  }
  const page = takeRun(1, lowest);
  if (!page) return false;
  if (CHECKING) checkFree(page << PAGE_BITS, PAGE_BYTES);
  if (sizeClass >= LISTED_CLASS) memory.fill(<usize>(page << PAGE_BITS), 0, PAGE_BYTES);
  set(cache + TAKEN_PAGE, page);
  set(me + R_RUN_PAGES, 0);
  write64(stateAt(page), exhausted);
  set64(cache + TAKEN, allBlocks(sizeClass));
  return true;
}

/** Gives the blocks in the cache word at `held` back to their page. */
function giveBack(sizeClass: i32, page: i32, held: i32): void {
  const blocks = get64(held);
  if (!blocks) return;
  const allFree = stateOf(sizeClass, allBlocks(sizeClass));
  while (true) {
    const state = read64(stateAt(page));
    const last = (state | blocks) === allFree;
    set64(held, 0);
    if (!cas64(stateAt(page), state, last ? 0 : state | blocks)) {
      set64(held, blocks);
      continue;
    }
    if (!last) {
      if (state & BLOCK_BITS) return;
      or64(wordAt(sizeClass, page >> 6), bit(page));
      announce(sizeClass, page >> 6);
    } else if (sizeClass < LISTED_CLASS) {
      holdRun(page, 1);
      returnRun();
    } else {
      set(
        me + R_RETIRING,
        (page << PAGE_BITS) | (sizeClass === JOB_CLASS ? JOB_PAGE_HAZARD : LISTED_PAGE_HAZARD),
      );
      retire();
    }
    return;
  }
}

export function flushCaches(): void {
  for (let sizeClass = 1; sizeClass < SIZE_CLASSES; sizeClass++) {
    const cache = cacheOf(me, sizeClass);
    giveBack(sizeClass, get(cache + TAKEN_PAGE), cache + TAKEN);
    giveBack(sizeClass, get(cache + FREED_PAGE), cache + FREED);
  }
}

/** The lowest page that the caller may use when nothing is left above the reserve. */
function lowestAllowedPage(): i32 {
  return get(G_FIRST_PAGE) - get(me + R_RESERVE_PAGES);
}

/** Lets the caller use the top `bytes` of the reserve, a multiple of 64 pages, until it next calls this. */
export function heap_allow_reserve(bytes: i32): void {
  set(me + R_RESERVE_PAGES, bytes >> PAGE_BITS);
  // Blocks of the reserve that stayed in a cache would go to ordinary allocations.
  for (let sizeClass = 1; sizeClass < SIZE_CLASSES; sizeClass++) {
    const cache = cacheOf(me, sizeClass);
    const page = get(cache + TAKEN_PAGE);
    if (page < lowestAllowedPage()) giveBack(sizeClass, page, cache + TAKEN);
  }
}

/** The size of the caller's last allocation that failed. */
export function heap_refused(): i32 {
  return get(me + R_REFUSED_BYTES);
}

/** Tries a quick search, which trusts the bitsets' summaries. If that fails, it empties the caches and searches all. */
function refillSomehow(sizeClass: i32): bool {
  if (refill(sizeClass, get(G_FIRST_PAGE), false)) return true;
  flushCaches();
  if (refill(sizeClass, lowestAllowedPage(), true)) return true;
  set(me + R_REFUSED_BYTES, unitsOf(sizeClass) << 6);
  return false;
}

/** A block of a size class, which becomes the held block; or 0. */
export function allocIn(sizeClass: i32): i32 {
  const cache = cacheOf(me, sizeClass);
  if (!get64(cache + TAKEN) && !refillSomehow(sizeClass)) return 0;
  const blocks = get64(cache + TAKEN);
  const block = (get(cache + TAKEN_PAGE) << PAGE_BITS) + (lowestBit(blocks) << 6);
  if (CHECKING) {
    const bytes = unitsOf(sizeClass) << 6;
    checkFree(block, bytes);
    inline.always(markAllocated(block, bytes));
  }
  set64(cache + TAKEN, blocks & (blocks - 1));
  set(me + R_HELD_BLOCK, block);
  return block;
}

function pagesFor(bytes: i32): i32 {
  return (bytes + PAGE_BYTES - 1) >>> PAGE_BITS;
}

/** A block of at least `bytes`, aligned to 64, which becomes the held block; or 0. */
export function alloc(bytes: i32): i32 {
  if (<u32>bytes <= <u32>LARGEST_BLOCK) return allocIn(get(CLASS_OF_UNITS + (((bytes + 63) >> 6) << 2)));
  if (bytes < 0) return 0;
  const count = pagesFor(bytes);
  let page = takeRun(count, get(G_FIRST_PAGE));
  if (!page) {
    flushCaches();
    page = takeRun(count, lowestAllowedPage());
  }
  if (!page) {
    set(me + R_REFUSED_BYTES, bytes);
    return 0;
  }
  if (CHECKING) {
    checkFree(page << PAGE_BITS, count << PAGE_BITS);
    inline.always(markAllocated(page << PAGE_BITS, count << PAGE_BITS));
  }
  set(me + R_RUN_PAGES, 0);
  write64(stateAt(page), stateOf(RUN, <u64>count));
  set(me + R_HELD_BLOCK, page << PAGE_BITS);
  return page << PAGE_BITS;
}

/** The size of the block that `alloc` gives for that many bytes. */
export function roundedBytes(bytes: i32): i32 {
  if (bytes > LARGEST_BLOCK) return pagesFor(bytes) << PAGE_BITS;
  return unitsOf(get(CLASS_OF_UNITS + (((bytes + 63) >> 6) << 2))) << 6;
}

/** The size of a block that stays allocated meanwhile. */
export function blockBytes(block: i32): i32 {
  const state = read64(stateAt(block >> PAGE_BITS));
  const sizeClass = <i32>(state >> 60);
  return sizeClass === RUN ? (<i32>state) << PAGE_BITS : unitsOf(sizeClass) << 6;
}

export function allocZeroed(bytes: i32): i32 {
  const block = alloc(bytes);
  if (block) zero(block, bytes);
  return block;
}

/** The caller is about to link the held block somewhere. */
export function clearHeldBlock(): void {
  set(me + R_HELD_BLOCK, 0);
}

export function holdBlock(block: i32): void {
  set(me + R_HELD_BLOCK, block);
}

/** Frees the held block. */
export function free(): void {
  const block = get(me + R_HELD_BLOCK);
  const page = block >> PAGE_BITS;
  const state = read64(stateAt(page));
  const sizeClass = <i32>(state >> 60);
  if (CHECKING) checkAllocated(block);
  if (sizeClass === RUN) {
    if (CHECKING) inline.always(markFree(block, (<i32>state) << PAGE_BITS, false));
    clearHeldBlock();
    write64(stateAt(page), 0);
    holdRun(page, <i32>state);
    returnRun();
    return;
  }
  const cache = cacheOf(me, sizeClass);
  if (get(cache + FREED_PAGE) !== page) {
    giveBack(sizeClass, get(cache + FREED_PAGE), cache + FREED);
    set(cache + FREED_PAGE, page);
  }
  if (CHECKING) inline.always(markFree(block, unitsOf(sizeClass) << 6, sizeClass >= LISTED_CLASS));
  clearHeldBlock();
  set64(cache + FREED, get64(cache + FREED) | bit(block >> 6));
}

/** Frees the whole pages of a block beyond its first `bytes`. */
export function shrink(block: i32, bytes: i32): void {
  const page = block >> PAGE_BITS;
  const state = read64(stateAt(page));
  const keep = pagesFor(bytes);
  if (<i32>(state >> 60) !== RUN || keep >= <i32>state) return;
  if (CHECKING) inline.always(markFree((page + keep) << PAGE_BITS, (<i32>state - keep) << PAGE_BITS, false));
  write64(stateAt(page), stateOf(RUN, <u64>keep));
  holdRun(page + keep, <i32>state - keep);
  returnRun();
}

function bytesOf(sizeClass: i32, blocks: u64): i32 {
  return (<i32>popcnt<u64>(blocks) * unitsOf(sizeClass)) << 6;
}

/** Bytes in allocated blocks; exact while no other thread allocates or frees. */
export function heap_allocated(): i32 {
  let used = 0;
  for (let page = HEAP >> PAGE_BITS, end = read(G_PAGE_HIGH); page < end; page++) {
    const state = read64(stateAt(page));
    const sizeClass = <i32>(state >> 60);
    if (sizeClass === RUN) used += (<i32>state) << PAGE_BITS;
    else if (sizeClass) used += bytesOf(sizeClass, allBlocks(sizeClass) & ~state);
  }
  for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) {
    for (let sizeClass = 1; sizeClass < SIZE_CLASSES; sizeClass++) {
      const cache = cacheOf(recordOf(slot), sizeClass);
      used -= bytesOf(sizeClass, get64(cache + TAKEN)) + bytesOf(sizeClass, get64(cache + FREED));
    }
  }
  return max(used, 0);
}

/** The size of the heap, without the reserve. */
export function heapCapacity(): i32 {
  return (pageEnd() - get(G_FIRST_PAGE)) << PAGE_BITS;
}
