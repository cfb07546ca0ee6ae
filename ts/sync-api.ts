// What lockword/sync exports. Nothing that these files import may start a thread.

export { Channel, type ChannelOptions, makeChannel } from "./channels/channel.js";
export { makeQueue, Queue } from "./channels/queue.js";
export { makeRing, Ring } from "./channels/ring.js";
export {
  type SelectCase,
  type Selected,
  type SelectOptions,
  select,
  selectSync,
  trySelect,
} from "./channels/select.js";
export { Barrier, makeBarrier } from "./locks/barrier.js";
export { Condition, makeCondition } from "./locks/condition.js";
export { Gate, makeGate } from "./locks/gate.js";
export type { Guard } from "./locks/guard.js";
export { Lock, type LockOptions, makeLock } from "./locks/lock.js";
export { makeRwLock, RwLock } from "./locks/rwlock.js";
export { makeSemaphore, Semaphore } from "./locks/semaphore.js";
export { heapStats } from "./objects/create.js";
export { sleep, sleepSync, withTimeoutSync } from "./objects/time.js";
export {
  FixnumArray,
  makeFixnumArray,
  makeStruct,
  makeWordArray,
  type Struct,
  WordArray,
} from "./places/arrays.js";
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
export { configure, isSupported } from "./runtime/memory.js";
export { attach, type ShareToken, share, unshare } from "./threads/share.js";
export type { AsyncWaitOptions, WaitOptions } from "./waiting/wait.js";
