// Everything public but `runtime`, which is made of this.

export { Actor } from "./actors/actor.js";
export { closeAndJoin, closeAndJoinSync } from "./actors/close-and-join.js";
export { type ActorOptions, type ActorSelf, makeActor } from "./actors/make.js";
export { allActors, findActor } from "./actors/names.js";
export { toReadable, toWritable } from "./channels/streams.js";
export { Subscription } from "./channels/subscription.js";
export { makeTopic, Topic, type TopicOptions } from "./channels/topic.js";
export { registerClass } from "./codec/classes.js";
export { freeze, freezeJson, frozenId, isFrozen, thaw } from "./frozen/frozen.js";
export type { Frozen } from "./frozen/types.js";
export { Guest } from "./guests/guest.js";
export { type GuestOptions, loadGuest } from "./guests/load.js";
export { type HeapHolder, heapReport } from "./inspection/heap-report.js";
export { dumpThreads } from "./inspection/threads.js";
export { currentJob, type JobContext, type StatefulJobContext } from "./jobs/context.js";
export type { TimeSummary } from "./jobs/histogram.js";
export { move } from "./jobs/move.js";
export type { JobOptions } from "./jobs/submitter.js";
export { importantLocks } from "./locks/inspection.js";
export { type CacheOptions, type CacheStats, makeCache, SharedCache } from "./maps/cache.js";
export { makeSharedMap, SharedMap } from "./maps/map.js";
export { ModulePool, type ModulePoolOptions, makeModulePool } from "./module-pool/module-pool.js";
export type { ModuleCaller } from "./module-pool/types.js";
export {
  parallelFor,
  parallelForSync,
  parallelReduce,
  parallelReduceSync,
} from "./parallel/parallel.js";
export type { ParallelOptions, RangeSource } from "./parallel/types.js";
export { addressOf, type WasmImports, wasmImports } from "./places/guests.js";
export { type Binding, defaultSpecialBindings, defvar, Special } from "./places/special.js";
export type { ResourceLimits } from "./platform/types.js";
export type { MapOptions } from "./pools/map.js";
export type { JobMetrics, PoolMetrics, RunningJob } from "./pools/metrics.js";
export type { PoolOptions } from "./pools/options.js";
export { makePool, Pool } from "./pools/pool.js";
export type { PoolStats, StopOptions } from "./pools/pool-base.js";
export { LaggedError } from "./runtime/errors.js";
export { expose } from "./supervisor/boot.js";
export * from "./sync-api.js";
export { makeClosure } from "./threads/closure.js";
export { makeThread, type ThreadOptions } from "./threads/launch.js";
export type { ModuleSource, Source, WorkerSource } from "./threads/source.js";
export { allThreads, currentThread, Thread } from "./threads/thread.js";
