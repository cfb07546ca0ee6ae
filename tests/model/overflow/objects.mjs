// Making objects, looking at them and disposing of them; places and special variables; and the functions that need
// no object.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { lw } from "../agent.mjs";
import { assertMessage, cover, elsewhere, meddle, message, SUBJECT } from "./tools.mjs";

const makers = {
  makeLock: () => lw.makeLock(SUBJECT),
  makeRwLock: () => lw.makeRwLock(SUBJECT),
  makeSemaphore: () => lw.makeSemaphore({ ...SUBJECT, count: 3 }),
  makeCondition: () => lw.makeCondition(SUBJECT),
  makeGate: () => lw.makeGate({ ...SUBJECT, open: true }),
  makeBarrier: () => lw.makeBarrier(2, SUBJECT),
  makeChannel: () => lw.makeChannel(SUBJECT),
  makeQueue: () => lw.makeQueue(SUBJECT),
  makeFixnum: () => lw.makeFixnum(7),
  makeWord: () => lw.makeWord(7),
  makeFixnumArray: () => lw.makeFixnumArray(1000),
  makeWordArray: () => lw.makeWordArray(1000),
  makeStruct: () => lw.makeStruct({ count: "fixnum" }),
  makeSharedArray: () => lw.makeSharedArray(Uint8Array, 100_000),
  makeSharedMap: () => lw.makeSharedMap([["key", message()]], SUBJECT),
  makeCache: () => lw.makeCache({ ...SUBJECT, maxEntries: 100 }),
  defvar: () => lw.defvar(message(), SUBJECT),
};

for (const [name, make] of Object.entries(makers)) {
  cover({ [name]: make }, async (sweep) => {
    assert.equal(await elsewhere((handle) => String(handle), await sweep()), String(make()));
  });
}

cover({ makeClosure: (value) => lw.makeClosure((value) => value, value) }, async (sweep) => {
  assertMessage(await elsewhere((closure) => closure(), await sweep(message())));
});

cover({ "makeClosure, called": (closure) => closure() }, async (sweep) => {
  assertMessage(await sweep(lw.makeClosure((value) => value, message())));
});

// The last reference to a channel frees its messages, and so what they hold.
cover(
  {
    "Handle.dispose": (handle) => handle.dispose(),
    "Handle.[Symbol.dispose]": (handle) => handle[Symbol.dispose](),
  },
  async (sweep) => {
    const channel = lw.makeChannel();
    for (let count = 0; count < 3; count++) channel.trySend(message());
    await sweep(channel);
    assert.match(String(channel), /disposed/);
  },
);

/** Calls that change nothing. Each is swept on one new object, and must give what it gives for another. */
function coverReads(make, calls) {
  for (const [name, call] of Object.entries(calls))
    cover({ [name]: call }, async (sweep) => assert.deepEqual(await sweep(make()), call(make())));
}

function heldLock() {
  const lock = lw.makeLock({ ...SUBJECT, important: true });
  lock.acquireSync();
  return lock;
}

coverReads(heldLock, {
  "Handle.equals": (lock) => lock.equals(lock),
  "Handle.toString": (lock) => lock.toString(),
  "Lock.name": (lock) => lock.name,
  "Lock.count": (lock) => lock.count,
  "Lock.locked": (lock) => lock.locked,
  "Lock.owner": (lock) => lock.owner.name,
  addressOf: (lock) => lw.addressOf(lock) > 0,
  importantLocks: (lock) => lw.importantLocks().some((each) => each.equals(lock)),
  heapReport: (lock) => lw.heapReport().some(({ kind, name }) => kind === "lock" && name === lock.name),
  dumpThreads: (lock) => lw.dumpThreads().includes(`holds #<LOCK "${lock.name}">`),
});
coverReads(makers.makeRwLock, { "RwLock.name": (lock) => lock.name });
coverReads(makers.makeSemaphore, { "Semaphore.count": (semaphore) => semaphore.count });
coverReads(makers.makeGate, { "Gate.isOpen": (gate) => gate.isOpen, "Named.name": (gate) => gate.name });
coverReads(makers.makeChannel, {
  "Channel.size": (channel) => channel.size,
  "Channel.capacity": (channel) => channel.capacity,
  "Channel.closed": (channel) => channel.closed,
  "Channel.hasMessage": (channel) => channel.hasMessage,
});
coverReads(makers.makeQueue, {
  "Queue.size": (queue) => queue.size,
  "Queue.isEmpty": (queue) => queue.isEmpty,
});
coverReads(makers.makeSharedArray, {
  "SharedArray.length": (array) => array.length,
  "SharedArray.view": (array) => array.view.length,
});
coverReads(makers.makeWord, { "Place.value": (place) => place.value });
coverReads(makers.makeWordArray, {
  "PlaceArray.length": (array) => array.length,
  "PlaceArray.get": (array) => array.get(1),
  "WordArray.at": (array) => array.at(1).value,
});
coverReads(makers.makeFixnumArray, { "FixnumArray.at": (array) => array.at(1).value });

const core = new WebAssembly.Module(readFileSync(new URL("../../../dist/core.wasm", import.meta.url)));

coverReads(() => {}, {
  isSupported: () => lw.isSupported(),
  heapStats: () => lw.heapStats().capacity,
  currentThread: () => lw.currentThread().name,
  allThreads: () => lw.allThreads()[0].name,
  currentJob: () => lw.currentJob(),
  move: () => lw.move(new ArrayBuffer(8)) !== undefined,
  sleepSync: () => lw.sleepSync(1),
  withTimeoutSync: () => lw.withTimeoutSync(1e6, meddle),
  wasmImports: () => Object.keys(lw.wasmImports(core)),
});

cover({ sleep: () => lw.sleep(1) }, async (sweep) => assert.equal(await sweep(), undefined));
cover({ configure: () => lw.configure({}) }, (sweep) => assert.rejects(sweep(), lw.UnsupportedError));
cover({ expose: () => lw.expose(null) }, (sweep) => assert.rejects(sweep(), TypeError));

// Each takes the place from 0 to 1. All but `update` give the value before, which shows a second change too.
const changes = {
  "Place.incf": (place) => place.incf(),
  "Place.decf": (place) => place.decf(-1),
  "Place.exchange": (place) => place.exchange(1),
  "Place.compareAndSwap": (place) => place.compareAndSwap(0, 1),
  "Place.update": (place) => place.update((value) => ++value) && 0,
  "Place.value, set": (place) => {
    place.value = 1;
    return 0;
  },
  atomicIncf: (place) => lw.atomicIncf(place),
  atomicDecf: (place) => lw.atomicDecf(place, -1),
  atomicExchange: (place) => lw.atomicExchange(place, 1),
  compareAndSwap: (place) => lw.compareAndSwap(place, 0, 1),
  atomicUpdate: (place) => lw.atomicUpdate(place, (value) => ++value) && 0,
  "PlaceArray.set": (_, array) => array.set(0, 1) ?? 0,
  "PlaceArray.incf": (_, array) => array.incf(0),
  "PlaceArray.decf": (_, array) => array.decf(0, -1),
  "PlaceArray.exchange": (_, array) => array.exchange(0, 1),
  "PlaceArray.compareAndSwap": (_, array) => array.compareAndSwap(0, 0, 1),
  "PlaceArray.update": (_, array) => array.update(0, (value) => ++value) && 0,
};

cover(changes, async (sweep) => {
  for (const array of [lw.makeFixnumArray(1), lw.makeWordArray(1)]) {
    const before = await sweep(array.at(0), array);
    assert.deepEqual([before, await elsewhere((array) => array.get(0), array)].map(Number), [0, 1]);
  }
});

cover(
  {
    "Special.value, set": (variable, value) => {
      variable.value = value;
    },
    "Special.update": (variable, value) => variable.update((old) => (old.first ? value : "twice")),
  },
  async (sweep) => {
    const variable = lw.defvar({ first: lw.makeGate() });
    await sweep(variable, message());
    assertMessage(await elsewhere((variable) => variable.value, variable));
  },
);

cover(
  {
    "Special.value": (variable) => variable.value,
    "Special.bind": (variable) => variable.bind(variable.value, () => variable.value),
  },
  async (sweep) => {
    const variable = lw.defvar(message());
    assertMessage(await sweep(variable));
    await elsewhere((variable) => variable.update(() => "global"), variable);
    assert.equal(variable.value, "global");
  },
);

cover({ share: lw.share }, async (sweep) => {
  const token = await sweep(message());
  assertMessage(lw.attach(token));
  lw.unshare(token);
});

cover({ attach: lw.attach }, async (sweep) => {
  const token = lw.share(message());
  assertMessage(await sweep(token));
  lw.unshare(token);
});

cover({ unshare: lw.unshare }, async (sweep) => {
  const token = lw.share(message());
  await sweep(token);
  assert.throws(() => lw.attach(token), lw.ClosedError);
});
