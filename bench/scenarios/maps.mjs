// The shared map beside lmdb, which threads use today to share state, and beside the Map of a single thread.

import * as work from "../maps/workloads.mjs";
import { counted, faster, within } from "./fields.mjs";

const { KEYS, keyOf, makeRequests } = work;

/** With no flush to disk, and with the shapes of rows stored once, which are its fastest settings. */
export async function openLmdb() {
  const [{ open }, { mkdtempSync, rmSync }, { tmpdir }] = await Promise.all(
    ["lmdb", "node:fs", "node:os"].map((name) => import(name)),
  );
  const path = mkdtempSync(`${tmpdir()}/lockword-bench-`);
  const db = open({
    path: `${path}/db`,
    noSync: true,
    useWritemap: true,
    sharedStructuresKey: Symbol.for("shapes"),
  });
  // The harness kills this process, so the files are unlinked while they are open.
  if (process.platform !== "win32") rmSync(path, { recursive: true });
  return db;
}

/** Each gives a store that holds the entries. */
const STORES = {
  lockword: async (entries) => (await import("lockword")).makeSharedMap(entries),
  Map: (entries) => new Map(entries),
  async lmdb(entries) {
    const db = await openLmdb();
    db.transactionSync(() => {
      for (const [key, value] of entries) db.putSync(key, value);
    });
    return db;
  },
};

function* entriesOf(size, valueAt = (index) => index) {
  for (let index = 0; index < size; index++) yield [keyOf(index), valueAt(index)];
}

/** A contestant whose run is `drive(store, requests)`. */
const filled = (name, drive, valueAt) => async () => {
  if (name === "lmdb" && !globalThis.process) return "Node only";
  return drive(await STORES[name](entriesOf(KEYS, valueAt)), makeRequests(KEYS));
};
const each = (names, setUp) => Object.fromEntries(names.map((name) => [name, setUp(name)]));
const looping = (loop) => (store, requests) => (count) => loop(store, requests, count);

/** lmdb makes a whole run's writes in one transaction. */
function writing(store, requests) {
  const set = store.putSync
    ? (key, value) => store.putSync(key, value)
    : (key, value) => store.set(key, value);
  let value = 0;
  return (count) => {
    const write = () => work.setNumbers(set, requests, count, --value);
    const last = store.putSync ? store.transactionSync(write) : write();
    return store.get(last) === value ? count : 0;
  };
}

function counting(store, requests) {
  const counts = new Int32Array(KEYS);
  return (count) => work.incfNumbers(store, requests, count, counts);
}

/** The threads share a run's operations. */
const onThreads = (threadCount, loop) =>
  filled("lockword", async (map) => {
    const { makeChannel, makeThread } = await import("lockword");
    const source = { module: new URL("../maps/workloads.mjs", import.meta.url), export: "serve" };
    const results = makeChannel();
    const inboxes = Array.from({ length: threadCount }, (_, index) => {
      const counts = makeChannel();
      makeThread(source, { args: [map, loop, 1 + index * 31_337, counts, results] });
      return counts;
    });
    return async (count) => {
      for (const [index, inbox] of inboxes.entries())
        inbox.trySend(Math.floor((count + index) / threadCount));
      let right = 0;
      for (const _ of inboxes) right += await results.recv();
      return right;
    };
  });

const twoThreads = (loop, times) => ({
  contestants: { lockword: onThreads(2, loop), "one thread": onThreads(1, loop) },
  // Threads that were suspended between runs take a while to spread over the cores.
  ms: 250,
  goals: [faster(times, "one thread")],
});

/** The figure is the time of a read among `size` entries, as a multiple of that among 100,000. */
const slowdownAt = (size) => ({
  contestants: each(["lockword", "Map"], (name) =>
    filled(name, async (small, fewRequests) => {
      const manyRequests = makeRequests(size, 1e6);
      const large = await STORES[name](entriesOf(size));
      return (count) => {
        const [few, many] = [
          [small, fewRequests],
          [large, manyRequests],
        ].map(([store, requests]) => {
          // The other store has just pushed this one out of the processor's caches.
          work.getNumbers(store, requests, KEYS, requests.ids.length / 2);
          const start = performance.now();
          return { right: work.getNumbers(store, requests, count), ms: performance.now() - start };
        });
        return { result: Math.min(few.right, many.right), value: many.ms / few.ms };
      };
    }),
  ),
  unit: "x",
  count: 200_000,
  runs: 3,
  nodeOnly: true,
  goals: [within(2, "Map")],
});

/** The figure is the longest time that 100 inserts in a row took. */
const growing = (name) => async () => {
  const store = await STORES[name]([]);
  return (count) => {
    let longest = 0;
    for (let index = 0, before = performance.now(); index < count; ) {
      for (const end = index + 100; index < end; index++) store.set(keyOf(index), index);
      const after = performance.now();
      longest = Math.max(longest, after - before);
      before = after;
    }
    return { result: store.get(keyOf(count - 1)) === count - 1 && store.size, value: longest * 1e6 };
  };
};

/** Counts whole pages, and so the allocator's waste too. */
async function bytesPerEntry() {
  const { heapStats, makeSharedMap } = await import("lockword");
  return (count) => {
    const before = heapStats().largestFree;
    const map = makeSharedMap(entriesOf(count));
    return { result: map.size, value: (before - heapStats().largestFree) / count };
  };
}

const CACHES = {
  lockword: async (maxEntries) => (await import("lockword")).makeCache({ maxEntries }),
  "lru-cache": async (max) => new (await import("lru-cache")).LRUCache({ max }),
};

const zipf = (keys, length) => work.zipfTrace(keys, length, 0.9);

/** A miss stores the key. The warm-up run fills the cache. */
const missRate = (size, makeTrace, goal = within(1, "lru-cache")) => ({
  contestants: each(Object.keys(CACHES), (name) => async () => {
    const [cache, trace] = [await CACHES[name](size), makeTrace(makeRequests(KEYS).keys, 1_000_000)];
    let at = 0;
    return (count) => {
      let misses = 0;
      for (let i = 0; i < count; i++) {
        const key = trace[at++ % trace.length];
        if (cache.get(key) === undefined) cache.set(key, ++misses);
      }
      return { result: cache.size, value: (100 * misses) / count };
    };
  }),
  expect: () => size,
  unit: "%",
  count: 250_000,
  runs: 1,
  nodeOnly: true,
  goals: [goal],
});

const ONCE = { cold: true, runs: 1 };

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "map-get-number",
    title: "`get` of a number, among 100,000 string keys",
    contestants: each(["lockword", "lmdb", "Map"], (name) => filled(name, looping(work.getNumbers))),
    goals: [faster(4, "lmdb")],
  },
  {
    name: "map-get-row",
    title: "`get` of a row of five fields",
    contestants: each(["lockword", "lmdb"], (name) => filled(name, looping(work.getRows), work.rowOf)),
    goals: [faster(2, "lmdb")],
  },
  {
    name: "map-set",
    title: "`set` of a number",
    contestants: each(["lockword", "lmdb"], (name) => filled(name, writing)),
    goals: [faster(5, "lmdb")],
  },
  {
    name: "map-incf",
    title: "`incf`",
    contestants: {
      lockword: filled("lockword", counting, () => 0),
      get: filled("lockword", looping(work.getNumbers)),
    },
    goals: [within(2, "get")],
  },
  { name: "map-two-readers", title: "Two threads reading", ...twoThreads("getNumbers", 1.8) },
  { name: "map-two-mixed", title: "Two threads, 90% reads and 10% writes", ...twoThreads("getAndSet", 1.5) },
  {
    name: "map-1m",
    title: "Time of `get` among 1 million entries, over that among 100,000",
    ...slowdownAt(1e6),
  },
  {
    name: "map-5m",
    title: "Time of `get` among 5 million entries, over that among 100,000",
    ...slowdownAt(5e6),
  },
  {
    name: "map-growth",
    title: "Longest pause while growing to 5 million entries",
    contestants: each(["lockword", "Map"], growing),
    count: 5e6,
    ...ONCE,
    nodeOnly: true,
    goals: [{ limit: 5e6 }],
  },
  {
    name: "map-memory",
    title: "Memory for a short key and a number",
    contestants: { lockword: bytesPerEntry },
    unit: "bytes",
    count: KEYS,
    ...ONCE,
    goals: [{ limit: 100 }],
  },
  {
    name: "cache-small",
    title: "Misses of a cache of 1,000, on a Zipf trace of 100,000 keys",
    ...missRate(1000, zipf),
  },
  { name: "cache-large", title: "Misses of a cache of 20,000, on the same trace", ...missRate(20_000, zipf) },
  {
    name: "cache-recent",
    title: "Misses of a cache of 1,000, on a trace that asks for recent keys",
    // lru-cache misses 34%, so this allows three points more.
    ...missRate(1000, work.recencyTrace, within(1.085, "lru-cache")),
  },
].map((scenario) => ({ expect: counted, ...scenario }));
