// How many bytes of the heap a message or an object keeps allocated. It follows the links that the core's sweep frees.
//
// The caller keeps the first block allocated, but other threads may change or free what it leads to meanwhile. So this
// takes no hazards and only reads, checks each address before it follows it, and meets no block twice. The result is
// exact while nobody writes, and otherwise an estimate, on which nothing but pacing and reports may depend.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { i32 } from "./instance.js";

/** How many entries of a map, or messages of a channel, stand for all of them unless the caller asks for more. */
const SAMPLE = 64;
/** The most blocks that such an estimate looks at, however deeply maps and channels are nested. */
const MOST_SAMPLED_BLOCKS = 2 ** 16;

/** @internal By the page's state; see assembly/memory/heap.ts. It is 0 for a word that is no block's address. */
export function sizeOfBlock(block: number): number {
  if (!(block >= L.HEAP && block < i32.byteLength) || block & 63) return 0;
  const state = (L.PAGE_TABLE >> 2) + 2 * (block >> L.PAGE_BITS);
  const sizeClass = i32[state + 1] >>> 28;
  if (sizeClass >= L.SIZE_CLASSES) return block % L.PAGE_BYTES ? 0 : i32[state] * L.PAGE_BYTES;
  // A class's mask has a bit for the start of each block of a page, and the second is a block's length in.
  const starts = i32[(L.CLASS_MASKS >> 2) + 2 * sizeClass] & ~1;
  return sizeClass && 64 * (starts ? 31 - Math.clz32(starts & -starts) : 32);
}

/** @internal */
export class Measurement {
  /** Blocks to look into, each followed by how many blocks like it it stands for. */
  private readonly pending: number[] = [];
  private bytes = 0;
  private blocks = 0;

  constructor(
    private readonly sample: number,
    readonly seen: { has(block: number): boolean; add(block: number): void } = new Set(),
  ) {}

  /** The bytes of those blocks and of all that they lead to, but for what an earlier call has counted. */
  total(roots: number[], mostBlocks = Infinity): number {
    this.bytes = this.pending.length = 0;
    for (const root of roots) if (this.count(root, 1)) this.pending.push(root, 1);
    for (let next = 0; next < this.pending.length && this.blocks < mostBlocks; next += 2)
      this.lookInto(this.pending[next], this.pending[next + 1]);
    return Math.round(this.bytes);
  }

  /** False if it is no block, or has been counted already. */
  protected count(block: number, times: number): boolean {
    const size = this.seen.has(block) ? 0 : sizeOfBlock(block);
    if (size <= 0) return false;
    this.seen.add(block);
    this.blocks++;
    this.bytes += size * times;
    return true;
  }

  protected follow(block: number, times: number): void {
    if (this.count(block, times)) this.pending.push(block, times);
  }

  /** A word whose high half is not 0 is a number. */
  protected followWord(at: number, times: number): void {
    if (!i32[(at >> 2) + 1]) this.follow(i32[at >> 2], times);
  }

  protected lookInto(block: number, times: number): void {
    const field = (offset: number): number => i32[(block + offset) >> 2];
    const kind = field(L.KIND);
    if (kind === L.MESSAGE) {
      const first = (field(L.MESSAGE_END) + 3) & ~3;
      const end = Math.min(first + 4 * field(L.MESSAGE_REFS), sizeOfBlock(block));
      for (let at = Math.max(first, 0); at < end; at += 4) this.follow(field(at), times);
    } else if (kind === L.REF) {
      // An object with other references is likely to be the same one in the entries that were not sampled.
      const object = field(L.REF_TARGET);
      this.follow(object, i32[(object + L.REFS) >> 2] === 1 ? times : 1);
    } else if (kind === L.EXPIRING) this.followWord(block + M.EXPIRING_WORD, times);
    if (kind < L.PLAIN) return;
    this.follow(field(L.META), times);
    if (kind === L.PLAIN || kind === L.THREAD) this.follow(field(L.CELL), times);
    else if (kind === L.MAP) this.lookIntoMap(block, times);
    else if (kind === L.CHANNEL) this.lookIntoChannel(block, times);
    else if (kind === L.TOPIC) this.lookIntoTopic(block, times);
    else if (kind === L.GUEST) this.lookIntoGuest(field(L.GUEST_TABLE), times);
  }

  private lookIntoGuest(table: number, times: number): void {
    if (!this.count(table, times)) return;
    for (let slot = 1; slot < L.SLOTS; slot++) {
      let block = i32[(table >> 2) + slot];
      for (let left = this.sample ** 2; left > 0 && this.count(block, times); left--)
        block = i32[(block + L.NEXT) >> 2];
    }
  }

  private lookIntoTopic(topic: number, times: number): void {
    const end = (topic + L.TOPIC_END) >> 2;
    const published = (i32[end] >>> 0) + 2 ** 32 * i32[end + 1];
    const cells = Math.min(published, i32[(topic + L.CAPACITY) >> 2], sizeOfBlock(topic) / 8);
    const step = Math.max(Math.floor(cells / this.sample), 1);
    for (let cell = 0; cell < cells; cell += step)
      this.follow(i32[((topic + L.TOPIC_CELLS) >> 2) + 2 * cell], times * step);
  }

  /** The list is in the order of the keys' hashes, so its first entries are a fair sample. */
  private lookIntoMap(map: number, times: number): void {
    const size = i32[(map + M.MAP_TOTALS + 4) >> 2];
    const buckets = i32[(map + M.MAP_BUCKETS) >> 2];
    const entries: number[] = [];
    let link = i32[(map + M.MAP_HEAD + M.NODE_LINK) >> 2];
    const nodes = size + buckets + i32[(map + M.MAP_PLACEHOLDERS) >> 2];
    // An entry and its sentinel take 72 bytes, so no list has as many nodes as an eighth of the heap's words.
    let steps = Math.min(nodes, this.sample * this.sample, i32.length >> 3);
    for (; link >= L.HEAP && entries.length < this.sample && steps > 0; steps--) {
      const node = link & -M.SENTINEL_BYTES;
      if (!(link & M.TO_SENTINEL)) entries.push(node);
      link = i32[(node + M.NODE_LINK) >> 2];
    }
    const each = times * Math.max(size / entries.length, 1);
    for (const entry of entries) if (this.count(entry, each)) this.followWord(entry + M.ENTRY_VALUE, each);
    // Level n has 2^n buckets, in chunks that its directory lists; see assembly/maps/table.ts.
    for (let level = 0; level < M.LEVEL_COUNT; level++) {
      const directory = i32[(map + M.MAP_LEVELS + 4 * level) >> 2];
      let left = this.count(directory, times) ? M.SENTINEL_BYTES << level : 0;
      for (let at = directory >> 2; left > 0 && this.count(i32[at], times); at++)
        left -= sizeOfBlock(i32[at]);
    }
  }

  private lookIntoChannel(channel: number, times: number): void {
    const head = i32[(channel + L.HEAD + 4) >> 2];
    const size = (i32[(channel + L.TAIL_HINT) >> 2] - head) | 0;
    const each = times * Math.max(size / this.sample, 1);
    let left = this.sample;
    let segment = i32[(channel + L.HEAD) >> 2];
    for (; left > 0 && this.count(segment, times); segment = i32[(segment + L.NEXT) >> 2]) {
      const length = Math.min(i32[(segment + L.SEGMENT_LENGTH) >> 2], L.BATCH);
      let index = Math.max((head - i32[(segment + L.SEGMENT_START) >> 2]) | 0, 0);
      for (; index < length && left > 0; index++, left--)
        this.followWord(segment + L.SEGMENT_SLOTS + 8 * index, each);
    }
    this.follow(i32[(channel + L.PUT_BACK) >> 2], times);
    if (size > this.sample) this.bytes += times * 8 * (size - this.sample);
  }
}

/**
 * @internal The bytes that a token's message, or an object, keeps allocated: its own, and those of all that it leads
 * to, each counted once. A constant token has none. Large maps and backlogs are sampled.
 */
export function retainedBytes(block: number): number {
  if (block < L.HEAP) return 0;
  if (i32[(block + L.KIND) >> 2] === L.MESSAGE && !i32[(block + L.MESSAGE_REFS) >> 2])
    return sizeOfBlock(block);
  return new Measurement(SAMPLE).total([block], MOST_SAMPLED_BLOCKS);
}

/**
 * @internal The bytes in the longest run of pages that could be free if the object let go of all that it keeps
 * allocated. It errs on the high side, since a page counts as the object's if any of its blocks is.
 */
export function longestRunWithout(object: number): number {
  const blocks = new Set<number>();
  new Measurement(Infinity, blocks).total([object]);
  const own = new Set(Array.from(blocks, (block) => block & -L.PAGE_BYTES));
  let [run, longest] = [0, 0];
  for (let page = i32[L.G_FIRST_PAGE >> 2] * L.PAGE_BYTES; page < i32[L.G_PAGE_END >> 2] * L.PAGE_BYTES; ) {
    const size = sizeOfBlock(page);
    const step = Math.max(size, L.PAGE_BYTES);
    run = !size || own.has(page) ? run + step : 0;
    longest = Math.max(longest, run);
    page += step;
  }
  return longest;
}
