// Reading all of the process's pools and caches. A handle is kept only for that long, so nothing lives longer for it.

import type { Handle, SharedCache } from "../index.js";
import type { Histogram } from "../jobs/histogram.js";
import type { PoolBase } from "../pools/pool-base.js";
import { library } from "./library.js";

function readEach<H extends Handle, T>(find: () => H[], read: (handle: H) => T): T[] {
  const handles = find();
  try {
    // Reading a pool makes handles of its parts, and must work at a full heap.
    return library().withReserve(() => handles.map(read), "failure");
  } finally {
    for (const handle of handles) handle.dispose();
  }
}

export function readPools<T>(read: (pool: PoolBase) => T): T[] {
  return readEach(library().findPools, read);
}

export function readCaches<T>(read: (cache: SharedCache<never, unknown>) => T): T[] {
  return readEach(library().findCaches, read);
}

/** The times of `a` together with those of `b`; or with a `sign` of -1, without them. */
export function combined(a: Histogram, b: Histogram, sign = 1): Histogram {
  const buckets = a.buckets.map((count, index) => Math.max(count + sign * b.buckets[index], 0));
  return { buckets, sum: a.sum + sign * b.sum, max: Math.max(a.max, b.max) };
}
