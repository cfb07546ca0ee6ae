// Finding and measuring blocks for the report. As in runtime/retained.ts this only reads, while other threads may change
// and free what it reads. So it is exact while nobody writes, and otherwise an estimate that always comes to an end.

import * as L from "../../assembly/layout.js";
import { i32, read } from "../runtime/instance.js";
import { Measurement, sizeOfBlock } from "../runtime/retained.js";

/** The size class of jobs; see assembly/memory/heap.ts. */
const JOB_CLASS = L.SIZE_CLASSES - 1;
/** How often the walk of a thread's list starts again because the thread changed it. */
const MOST_RESTARTS = 8;

/** A bit for each place where a block can start. A Set cannot hold as many blocks as a heap can. */
class BlockSet {
  private readonly bits = new Uint8Array(i32.byteLength / 512);

  has(block: number): boolean {
    return ((this.bits[block >> 9] >> ((block >> 6) & 7)) & 1) === 1;
  }

  add(block: number): void {
    this.bits[block >> 9] |= 1 << ((block >> 6) & 7);
  }
}

/** @internal The blocks on a thread's list: its references, and the messages that it is sending or reading. */
export function blocksOwnedBy(record: number): Set<number> {
  const blocks = new Set<number>();
  let restarts = 0;
  for (let link = record + L.R_OWNED, block = read(link); sizeOfBlock(block) && !blocks.has(block); ) {
    const next = read(block + L.NEXT);
    // A block that has left the list leads to the trash, or to another thread's list. But the backward link of a thread
    // that has stopped may stay wrong, so the last walk trusts the forward links alone.
    if (read(link) === block && (read(block + L.BACK) === link || restarts === MOST_RESTARTS)) {
      blocks.add(block);
      [link, block] = [block + L.NEXT, next];
    } else if (restarts++ < MOST_RESTARTS) {
      blocks.clear();
      link = record + L.R_OWNED;
      block = read(link);
    } else break;
  }
  return blocks;
}

/** The jobs of each job queue, whether they wait, run, or have a result that is yet to be read. */
function jobsByQueue(): Map<number, number[]> {
  const jobs = new Map<number, number[]>();
  for (let page = L.HEAP >> L.PAGE_BITS, end = read(L.G_PAGE_HIGH); page < end; page++) {
    if (i32[(L.PAGE_TABLE >> 2) + 2 * page + 1] >>> 28 !== JOB_CLASS) continue;
    for (let job = page * L.PAGE_BYTES; job < (page + 1) * L.PAGE_BYTES; job += 64) {
      if (!(i32[(job + L.JOB_STATE) >> 2] & L.JOB_PHASE)) continue;
      const queue = i32[(job + L.JOB_QUEUE_OF) >> 2];
      if (!jobs.get(queue)?.push(job)) jobs.set(queue, [job]);
    }
  }
  return jobs;
}

/** @internal Shares the heap out among holders. Each block goes to the first that leads to it, and no holder to another. */
export class Apportionment extends Measurement {
  readonly holders = new BlockSet();
  private readonly jobs = jobsByQueue();

  constructor(sample: number) {
    super(sample, new BlockSet());
  }

  protected override follow(block: number, times: number): void {
    if (!this.holders.has(block)) super.follow(block, times);
  }

  protected override lookInto(block: number, times: number): void {
    super.lookInto(block, times);
    const kind = i32[(block + L.KIND) >> 2];
    if (kind === L.JOB) {
      this.followWord(block + L.JOB_INPUT, times);
      this.followWord(block + L.JOB_RESULT, times);
    } else if (kind === L.JOB_QUEUE) {
      this.countChain(block + L.HEAD, times);
      this.countChain(block + L.JOBS_NAMES, times);
      for (const job of this.jobs.get(block) ?? []) this.follow(job, times);
    }
  }

  private countChain(link: number, times: number): void {
    for (let block = i32[link >> 2]; this.count(block, times); ) block = i32[(block + L.NEXT) >> 2];
  }
}
