// Everything public but `runtime`, which is made of this.

export { Actor } from "./actors/actor.js";
export { closeAndJoin, closeAndJoinSync } from "./actors/close-and-join.js";
export { type ActorOptions, type ActorSelf, makeActor } from "./actors/make.js";
export { allActors, findActor } from "./actors/names.js";
export { Channel, type ChannelOptions, makeChannel } from "./channels/channel.js";
export { makeQueue, Queue } from "./channels/queue.js";
export {
  type SelectCase,
  type Selected,
  type SelectOptions,
  select,
  selectSync,
  trySelect,
} from "./channels/select.js";
export { toReadable, toWritable } from "./channels/streams.js";
export { currentJob, type JobContext, type StatefulJobContext } from "./jobs/context.js";
export { move } from "./jobs/move.js";
export type { JobOptions } from "./jobs/submitter.js";
export { Barrier, makeBarrier } from "./locks/barrier.js";
export { Condition, makeCondition } from "./locks/condition.js";
export { Gate, makeGate } from "./locks/gate.js";
export type { Guard } from "./locks/guard.js";
export { dumpThreads, importantLocks } from "./locks/inspection.js";
export { Lock, type LockOptions, makeLock } from "./locks/lock.js";
export { makeRwLock, RwLock } from "./locks/rwlock.js";
export { makeSemaphore, Semaphore } from "./locks/semaphore.js";
export { type CacheOptions, type CacheStats, makeCache, SharedCache } from "./maps/cache.js";
export { makeSharedMap, SharedMap } from "./maps/map.js";
export { ModulePool, type ModulePoolOptions, makeModulePool } from "./module-pool/module-pool.js";
export type { ModuleCaller } from "./module-pool/types.js";
export { heapStats } from "./objects/create.js";
export { sleep, sleepSync, withTimeoutSync } from "./objects/time.js";
export {
  type ParallelOptions,
  parallelFor,
  parallelForSync,
  parallelReduce,
  parallelReduceSync,
  type RangeSource,
} from "./parallel/parallel.js";
export {
  FixnumArray,
  makeFixnumArray,
  makeStruct,
  makeWordArray,
  type Struct,
  WordArray,
} from "./places/arrays.js";
export { addressOf, type WasmImports, wasmImports } from "./places/guests.js";
export {
  atomicDecf,
  atomicExchange,
  atomicIncf,
  atomicUpdate,
  compareAndSwap,
  Fixnum,
  MOST_NEGATIVE_FIXNUM,
  MOST_POSITIVE_FIXNUM,
  makeFixnum,
  makeWord,
  type Place,
  Word,
} from "./places/places.js";
export { makeSharedArray, SharedArray } from "./places/shared-array.js";
export { type Binding, defaultSpecialBindings, defvar, Special } from "./places/special.js";
export type { ResourceLimits } from "./platform/types.js";
export type { MapOptions } from "./pools/map.js";
export type { PoolOptions } from "./pools/options.js";
export { makePool, Pool } from "./pools/pool.js";
export type { PoolStats, StopOptions } from "./pools/pool-base.js";
export {
  AbnormalExitError,
  ClosedError,
  DeadlockError,
  HeapFullError,
  InterruptedError,
  LockError,
  LockwordError,
  QueueFullError,
  TimeoutError,
  UnsupportedError,
} from "./runtime/errors.js";
export { Handle } from "./runtime/handle.js";
export { configure } from "./runtime/memory.js";
export { makeClosure } from "./threads/closure.js";
export { makeThread, type ThreadOptions } from "./threads/launch.js";
export { expose } from "./threads/run.js";
export { attach, type ShareToken, share, unshare } from "./threads/share.js";
export type { ModuleSource, Source, WorkerSource } from "./threads/source.js";
export { allThreads, currentThread, Thread } from "./threads/thread.js";
export type { AsyncWaitOptions, WaitOptions } from "./waiting/wait.js";
