import {
  defvar,
  makeBarrier,
  makeCache,
  makeChannel,
  makeCondition,
  makeFixnum,
  makeFixnumArray,
  makeGate,
  makeLock,
  makeQueue,
  makeRing,
  makeRwLock,
  makeSemaphore,
  makeSharedArray,
  makeSharedMap,
  makeStruct,
  makeWord,
  makeWordArray,
} from "lockword";

/** Every kind of handle but threads, as `[kind, make(options), use(handle)]`. */
export const NAMED_HANDLES = [
  ["lock", makeLock, (lock) => lock.tryAcquire().release()],
  ["read-write lock", makeRwLock, (lock) => lock.tryRead().release()],
  ["condition", makeCondition, (condition) => condition.notify()],
  ["semaphore", makeSemaphore, (semaphore) => semaphore.signal()],
  ["gate", makeGate, (gate) => gate.open()],
  ["barrier", (options) => makeBarrier(1, options), (barrier) => barrier.wait()],
  ["queue", makeQueue, (queue) => queue.enqueue("item")],
  ["channel", makeChannel, (channel) => channel.trySend("message")],
  ["ring", (options) => makeRing(Uint8Array, 2, options), (ring) => ring.tryRead(new Uint8Array(1))],
  ["shared map", (options) => makeSharedMap([], options), (map) => map.set("key", "value")],
  ["cache", (options) => makeCache({ maxEntries: 1, ...options }), (cache) => cache.incf("key")],
  ["special variable", (options) => defvar("value", options), (variable) => variable.value],
];

export const HANDLES = [
  ...NAMED_HANDLES,
  ["fixnum", () => makeFixnum(), (place) => place.incf()],
  ["word", () => makeWord(), (place) => place.incf()],
  ["fixnum array", () => makeFixnumArray(2), (array) => array.incf(1)],
  ["word array", () => makeWordArray(2), (array) => array.incf(1)],
  ["struct", () => makeStruct({ hits: "fixnum" }), (struct) => struct.hits.incf()],
  ["shared array", () => makeSharedArray(Uint8Array, 2), (array) => array.view],
];
