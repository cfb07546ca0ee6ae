// The metrics that Prometheus gets. Their names are public: dashboards and alerts depend on them.
//
// The label `id` keeps objects of one name apart. Their sum would fall when one is freed, and Prometheus would take that
// for a restart, and count all of the other's total again.

import { heapStats, type SharedCache } from "../index.js";
import type { Histogram } from "../jobs/histogram.js";
import type { PoolBase } from "../pools/pool-base.js";
import { Exposition, type Labels } from "./exposition.js";
import { library } from "./library.js";
import { readCaches, readPools } from "./objects.js";

/** In milliseconds, from 16 µs to 66 s. A power of two is also a bound of a pool's own buckets, so the counts are exact. */
const BOUNDS = Array.from({ length: 23 }, (_, index) => 2 ** (index - 6));

function addHistogram(
  add: ReturnType<Exposition["family"]>,
  labels: Labels,
  { buckets, sum }: Histogram,
): void {
  const { upperBound } = library();
  let count = 0;
  let next = 0;
  for (const bound of [...BOUNDS, Infinity]) {
    while (next < buckets.length && upperBound(next) <= bound) count += buckets[next++];
    add({ ...labels, le: bound < Infinity ? String(bound / 1000) : "+Inf" }, count, "_bucket");
  }
  add(labels, sum / 1000, "_sum");
  add(labels, count, "_count");
}

function addPool(out: Exposition, pool: PoolBase): void {
  const labels = { pool: pool.name, id: String(pool.$at) };
  const { workerCount, queued, running, completed, failed } = pool.stats;
  out.family("lockword_pool_max_workers", "gauge", "The pool's workerCount.")(labels, workerCount);
  out.family("lockword_pool_workers", "gauge", "Workers that are alive.")(labels, pool.liveWorkers);
  out.family("lockword_pool_queued_jobs", "gauge", "Jobs that wait for a worker.")(labels, queued);
  out.family("lockword_pool_running_jobs", "gauge", "Jobs that are running.")(labels, running);
  out.family("lockword_pool_completed_jobs_total", "counter", "Jobs that returned.")(labels, completed);
  out.family(
    "lockword_pool_failed_jobs_total",
    "counter",
    "Jobs that threw, or were lost, refused or cancelled.",
  )(labels, failed);
  const metrics = library().rawMetrics(pool);
  if (!metrics) return;
  const oldest = out.family(
    "lockword_pool_oldest_job_seconds",
    "gauge",
    "How long the oldest running job has run.",
  );
  oldest(labels, pool.jobs().reduce((most, { ranMs = 0 }) => Math.max(most, ranMs), 0) / 1000);
  // Prometheus has a label `job` of its own.
  for (const [name, tally] of metrics.jobs) {
    const job = { ...labels, name };
    const ended = out.family(
      "lockword_jobs_total",
      "counter",
      "Jobs that have ended, by export and outcome.",
    );
    for (const outcome of ["completed", "failed", "cancelled", "lost"] as const)
      ended({ ...job, outcome }, tally[outcome]);
    addHistogram(
      out.family("lockword_job_wait_seconds", "histogram", "How long jobs were queued."),
      job,
      tally.wait,
    );
    addHistogram(out.family("lockword_job_run_seconds", "histogram", "How long jobs ran."), job, tally.run);
  }
}

function addCache(out: Exposition, cache: SharedCache<never, unknown>): void {
  const labels = { cache: cache.name, id: String(cache.$at) };
  const { size, bytes, hits, misses, evictions } = cache.stats;
  out.family("lockword_cache_entries", "gauge", "Entries in the cache.")(labels, size);
  out.family("lockword_cache_bytes", "gauge", "The size of those entries.")(labels, bytes);
  out.family("lockword_cache_hits_total", "counter", "Calls that found a value.")(labels, hits);
  out.family("lockword_cache_misses_total", "counter", "Calls that found none.")(labels, misses);
  out.family("lockword_cache_evictions_total", "counter", "Entries removed to make room.")(labels, evictions);
}

function addThreads(out: Exposition): void {
  const threads = library().threadStates();
  const blocked = threads.filter((thread) => thread.waitsFor).length;
  const deadlocked = threads.filter((thread) => thread.deadlocked).length;
  out.family("lockword_threads", "gauge", "Threads that are alive.")({}, threads.length);
  out.family("lockword_blocked_threads", "gauge", "Threads that are blocked in a wait.")({}, blocked);
  out.family(
    "lockword_deadlocked_threads",
    "gauge",
    "Threads that are blocked on each other.",
  )({}, deadlocked);
}

/** The holders are left out: finding them can take seconds, and the caller may be a server's main thread. */
function addHeap(out: Exposition): void {
  const { capacity, used, largestFree } = heapStats();
  out.family("lockword_heap_capacity_bytes", "gauge", "The size of the shared heap.")({}, capacity);
  out.family("lockword_heap_used_bytes", "gauge", "How much of it is allocated.")({}, used);
  out.family("lockword_heap_largest_free_bytes", "gauge", "Its longest free stretch.")({}, largestFree);
}

/** The process's pools, caches, threads and heap, in Prometheus's text format. */
export function prometheus(): string {
  const out = new Exposition();
  readPools((pool) => addPool(out, pool));
  readCaches((cache) => addCache(out, cache));
  addThreads(out);
  addHeap(out);
  return out.toString();
}
