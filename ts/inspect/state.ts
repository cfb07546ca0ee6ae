// What the server sends to the page. It has names, counts and times, and never an argument or a stored value.

import type { CacheStats, HeapHolder, PoolMetrics, PoolStats, TimeSummary } from "../index.js";
import type { HeapStats } from "../runtime/heap.js";

export interface JobRow {
  title: string;
  name: string | undefined;
  /** Without `metrics`, it counts from the first sample that had the job. */
  ranMs: number;
}

export interface ThreadRow {
  id: number;
  name: string;
  /** The oldest few of `jobCount`. */
  jobs: JobRow[];
  jobCount: number;
  waitsFor: string;
  awaits: string;
  holds: string[];
  reads: string[];
  deadlocked: boolean;
}

/** A `key` tells an object from the others that are alive, since names need not. */
interface Keyed {
  key: string;
  name: string | undefined;
}

export interface PoolRow extends Keyed, PoolStats {
  liveWorkers: number;
  /** The names of the threads that run its jobs now. */
  busyWorkers: string[];
  metrics: PoolMetrics | undefined;
}

export type CacheRow = Keyed & CacheStats;

/** `perSecond` and the times are of the jobs that ended since the sample before. */
export interface PoolSample {
  queued: number;
  running: number;
  perSecond: number;
  wait: Pick<TimeSummary, "p50" | "p99"> | undefined;
  run: Pick<TimeSummary, "p50" | "p99"> | undefined;
}

export interface Sample {
  /** Milliseconds since 1970, on a clock that never goes back. */
  at: number;
  heapUsed: number;
  pools: Record<string, PoolSample | undefined>;
  /** The calls since the sample before. */
  caches: Record<string, Pick<CacheStats, "hits" | "misses"> | undefined>;
}

export interface State {
  process: { pid: number; version: string; uptimeMs: number; rss: number };
  threads: ThreadRow[];
  pools: PoolRow[];
  caches: CacheRow[];
  heap: HeapStats & { holders: HeapHolder[] };
  /** Those after the time that the page gave. */
  samples: Sample[];
  /** The time of the oldest that the server keeps. */
  oldestSample: number;
}
