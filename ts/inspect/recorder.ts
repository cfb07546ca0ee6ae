// The last minutes of the pools, caches and heap. They are recorded even with no page open, since a page is usually
// opened after the trouble has begun.

import { type CacheStats, HeapFullError, heapStats, type PoolStats } from "../index.js";
import type { Histogram } from "../jobs/histogram.js";
import type { PoolBase } from "../pools/pool-base.js";
import type { Named } from "../runtime/handle.js";
import { library } from "./library.js";
import { combined, readCaches, readPools } from "./objects.js";
import type { PoolSample, Sample } from "./state.js";

export const SAMPLE_MS = 1000;
const MOST_SAMPLES = 300;

/** A pool's totals, over all of its exports. It has no times without `metrics`. */
interface PoolTotals extends PoolStats {
  wait: Histogram | undefined;
  run: Histogram | undefined;
}

/** A new object may get the key of one that has been freed, so a total that has fallen counts as no change. */
export function keyOf(handle: Named): string {
  return `${handle.$at} ${handle.name}`;
}

function totalsOf(pool: PoolBase): PoolTotals {
  const totals: PoolTotals = { ...pool.stats, wait: undefined, run: undefined };
  for (const { wait, run } of library().rawMetrics(pool)?.jobs.values() ?? []) {
    totals.wait = totals.wait ? combined(totals.wait, wait) : wait;
    totals.run = totals.run ? combined(totals.run, run) : run;
  }
  return totals;
}

function timesSince(now: Histogram | undefined, before: Histogram | undefined): PoolSample["run"] {
  const times = now && library().summarize(before ? combined(now, before, -1) : now);
  return times?.count ? { p50: times.p50, p99: times.p99 } : undefined;
}

function poolSample(now: PoolTotals, before: PoolTotals, ms: number): PoolSample {
  const ended = Math.max(now.completed + now.failed - before.completed - before.failed, 0);
  return {
    queued: now.queued,
    running: now.running,
    perSecond: (1000 * ended) / ms,
    wait: timesSince(now.wait, before.wait),
    run: timesSince(now.run, before.run),
  };
}

export class Recorder {
  readonly samples: Sample[] = [];
  private pools = new Map<string, PoolTotals>();
  private caches = new Map<string, CacheStats>();
  /** When each running job was first in a sample, by its key. */
  private jobs = new Map<string, number>();

  /** A time that the job has run at least, for one that keeps none of its own. */
  seenForMs(job: string): number {
    const now = performance.now();
    return now - (this.jobs.get(job) ?? now);
  }

  /** The next sample covers the time of one for which even the heap's reserve had no room. */
  sample(): void {
    try {
      if (this.samples.push(this.take()) > MOST_SAMPLES) this.samples.shift();
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
    }
  }

  private take(): Sample {
    const pools = new Map(readPools((pool) => [keyOf(pool), totalsOf(pool)] as const));
    const caches = new Map(readCaches((cache) => [keyOf(cache), cache.stats] as const));
    const jobs = library().runningJobs();
    const time = performance.now();
    const at = performance.timeOrigin + time;
    const sample: Sample = { at, heapUsed: heapStats().used, pools: {}, caches: {} };
    for (const [key, now] of pools) {
      const before = this.pools.get(key);
      if (before) sample.pools[key] = poolSample(now, before, at - this.samples[this.samples.length - 1].at);
    }
    for (const [key, now] of caches) {
      const { hits, misses } = this.caches.get(key) ?? now;
      sample.caches[key] = { hits: Math.max(now.hits - hits, 0), misses: Math.max(now.misses - misses, 0) };
    }
    this.jobs = new Map(jobs.map(({ key }) => [key, this.jobs.get(key) ?? time]));
    this.pools = pools;
    this.caches = caches;
    return sample;
  }
}
