// Reading the state that the page shows.

import { type HeapHolder, heapReport, heapStats } from "../index.js";
import type { PoolBase } from "../pools/pool-base.js";
import { library } from "./library.js";
import { readCaches, readPools } from "./objects.js";
import { keyOf, type Recorder } from "./recorder.js";
import type { PoolRow, State, ThreadRow } from "./state.js";
import { threadsWithoutKeys } from "./threads.js";

/** For each thread. */
const MOST_JOBS = 4;
const MOST_HOLDERS = 20;

let report = { holders: [] as HeapHolder[], staleAt: 0 };

/** A walk of millions of entries is slow, and gets at most a tenth of this thread's time. */
function largestHolders(): HeapHolder[] {
  const began = performance.now();
  if (began >= report.staleAt)
    report = {
      holders: heapReport().slice(0, MOST_HOLDERS),
      staleAt: began + 10 * (performance.now() - began),
    };
  return report.holders;
}

function threadRows(recorder: Recorder): ThreadRow[] {
  const states = threadsWithoutKeys();
  return states.map(({ id, name, jobs, waitsFor, awaits, holds, reads, deadlocked }) => {
    const rows = jobs.map(({ key, title, name, ranMs = recorder.seenForMs(key) }) => ({
      title,
      name,
      ranMs,
    }));
    const oldest = rows.sort((a, b) => b.ranMs - a.ranMs).slice(0, MOST_JOBS);
    return { id, name, jobs: oldest, jobCount: jobs.length, waitsFor, awaits, holds, reads, deadlocked };
  });
}

function poolRow(pool: PoolBase): PoolRow {
  return {
    key: keyOf(pool),
    name: pool.name,
    ...pool.stats,
    liveWorkers: pool.liveWorkers,
    busyWorkers: [...new Set(pool.jobs().map(({ worker }) => worker))],
    metrics: library().rawMetrics(pool) && pool.metrics(),
  };
}

export function snapshot(recorder: Recorder, since: number): State {
  const { samples } = recorder;
  const { pid, version } = process;
  return {
    process: { pid, version, uptimeMs: 1000 * process.uptime(), rss: process.memoryUsage.rss() },
    threads: threadRows(recorder),
    pools: readPools(poolRow),
    caches: readCaches((cache) => ({ key: keyOf(cache), name: cache.name, ...cache.stats })),
    heap: { ...heapStats(), holders: largestHolders() },
    samples: samples.filter(({ at }) => at > since),
    oldestSample: samples[0]?.at ?? 0,
  };
}
