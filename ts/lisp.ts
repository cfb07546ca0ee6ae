// lockword/lisp: the functions of Common Lisp's thread libraries. They block, count seconds, and use null for NIL.

export {
  allThreads,
  atomicDecf,
  atomicIncf,
  atomicUpdate,
  compareAndSwap,
  currentThread,
  defaultSpecialBindings,
  makeFixnum,
  makeFixnumArray,
  makeStruct,
  makeWord,
  makeWordArray,
} from "./index.js";
export { type AtomicCons, makeAtomicCons } from "./lisp/atomic-cons.js";
export { getmsg, hasmsg, makeChannel, recvmsg, sendmsg } from "./lisp/channels.js";
export {
  conditionBroadcast,
  conditionNotify,
  conditionWait,
  makeConditionVariable,
  makeSemaphore,
  signalSemaphore,
  waitOnSemaphore,
} from "./lisp/conditions.js";
export { type EventLoopOptions, makeEventLoop, pushJob, stopLoop } from "./lisp/event-loop.js";
export {
  acquireLock,
  type LockOptions,
  lockLockedP,
  lockName,
  lockOwnedByCurrentProcessP,
  lockOwner,
  lockRecursiveP,
  makeLock,
  processLock,
  processUnlock,
  releaseLock,
  withLock,
  withLockHeld,
} from "./lisp/locks.js";
export {
  type Cons,
  cons,
  makeQueue,
  type Queue,
  queueAdd,
  queueAddCons,
  queueHasItemP,
  queueHead,
  queuePeek,
  queuePop,
  queuePopCons,
  queuePopTo,
  queuePrependTo,
  queuePush,
  queueTail,
} from "./lisp/queue.js";
export {
  destroyThread,
  interruptThread,
  joinThread,
  makeThread,
  type ThreadOptions,
  threadAliveP,
  threadName,
  threadp,
  threadYield,
  withTimeout,
} from "./lisp/threads.js";
export {
  closeAndJoinWorkers,
  closeWorker,
  defworker,
  defworkerGlobal,
  destroyWorker,
  globalWorkers,
  joinWorker,
  send,
} from "./lisp/workers.js";
