// The internals that lockword/inspect uses. That entry point is bundled apart, and gets them through `runtime`.

import { findHandles } from "./inspection/objects.js";
import { threadStates } from "./inspection/threads.js";
import { summarize, upperBound } from "./jobs/histogram.js";
import { runningJobs } from "./jobs/running.js";
import type { SharedCache } from "./maps/cache.js";
import { start } from "./objects/create.js";
import { threadWithId } from "./objects/lookup.js";
import { builtin, isNodeItself } from "./platform/host.js";
import { rawMetrics } from "./pools/metrics.js";
import type { PoolBase } from "./pools/pool-base.js";
import { Type } from "./runtime/handle.js";
import { withReserve } from "./runtime/heap.js";
import { myId } from "./runtime/instance.js";
import { knownOptions } from "./runtime/known-options.js";
import { launch } from "./threads/launch.js";
import { beginAsync, waitAsync } from "./waiting/async-wait.js";
import { RESERVED } from "./waiting/wait.js";

/** @internal */
export function inspectSupport() {
  return {
    beginAsync,
    builtin,
    findCaches: () => findHandles<SharedCache<never, unknown>>(Type.SharedCache),
    findPools: () => findHandles<PoolBase>(Type.Pool, Type.ModulePool),
    isNodeItself,
    knownOptions,
    launch,
    myId: () => myId,
    rawMetrics,
    RESERVED: RESERVED as typeof RESERVED,
    runningJobs,
    start,
    summarize,
    threadStates,
    threadWithId,
    upperBound,
    waitAsync,
    withReserve,
  } as const;
}
