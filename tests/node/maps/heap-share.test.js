// How a cache shares the heap with the rest of the program.
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test.each([
  ["half of the heap", { maxBytes: 8 * 2 ** 20 }],
  ["more entries than fit", { maxEntries: 1e9 }],
])("a cache bounded to %s leaves room for others while the size of its values drifts", async (_, bounds) => {
  const drift = ({ configure, heapStats, makeCache }, bounds) => {
    configure({ heapBytes: 16 * 2 ** 20 });
    const cache = makeCache(bounds);
    let [key, leastRoom] = [0, Infinity];
    const bytes = [];
    for (const length of [60, 300, 1500, 7000, 30_000, 200]) {
      const value = "v".repeat(length);
      // Several generations of each size, and some old entries that stay in demand, mix the ages within each page.
      const count = Math.ceil(20e6 / (length + 128));
      for (let i = 0; i < count; i++) {
        cache.set(key++, value).get(50 * (key % 400));
        if (i % (count >> 6) === 0) leastRoom = Math.min(leastRoom, heapStats().largestFree);
      }
      bytes.push(cache.stats.bytes);
    }
    return { leastRoom, leastBytes: Math.min(...bytes) };
  };
  const { leastRoom, leastBytes } = await evaluate(drift, { args: [bounds] });
  expect(leastRoom).toBeGreaterThan(2 ** 19);
  expect(leastBytes).toBeGreaterThan(4 * 2 ** 20);
});

test.each([
  ["is larger than the cache and the free memory together", false],
  ["is longer than any stretch between the blocks of others", true],
])("a write evicts nothing if it %s", async (_, isScattered) => {
  const write = ({ configure, heapStats, makeCache, makeSharedArray }, isScattered) => {
    configure({ heapBytes: 16 * 2 ** 20 });
    const [cache, others] = [makeCache({ maxEntries: 1e6 }), []];
    for (let key = 0; key < 1500; key++) {
      cache.set(key, "v".repeat(900));
      if (isScattered && key % 100 === 0) others.push(makeSharedArray(Uint8Array, 5000));
    }
    while (heapStats().largestFree > 2 ** 18) others.push(makeSharedArray(Uint8Array, 2 ** 17));
    const attempt = (length) => {
      try {
        return cache.set("large", "v".repeat(length)).has("large");
      } catch (error) {
        return error.name;
      }
    };
    return [attempt(isScattered ? 1e6 : 3e6), cache.size, attempt(isScattered ? 5e4 : 4e5)];
  };
  expect(await evaluate(write, { args: [isScattered] })).toEqual(["HeapFullError", 1500, true]);
});

test("a computed value that fits only once all entries have gone is stored", async () => {
  const write = ({ configure, heapStats, makeCache, makeSharedArray }) => {
    configure({ heapBytes: 16 * 2 ** 20 });
    const room = [makeSharedArray(Uint8Array, 3 * 2 ** 20), makeSharedArray(Uint8Array, 2 * 2 ** 20)];
    const others = [];
    while (heapStats().largestFree > 2 ** 15) others.push(makeSharedArray(Uint8Array, 2 ** 14));
    for (const array of room) array.dispose();
    // Each cache has its own order of keys, and so another entry at the end of its list.
    return Array.from({ length: 20 }, () => {
      const cache = makeCache({ maxEntries: 9 });
      for (let key = 0; key < 4; key++) cache.set(key, new Uint8Array(2 ** 20));
      cache.fetchSync("large", () => new Uint8Array(3.5 * 2 ** 20));
      const isStored = cache.has("large");
      cache.dispose();
      return isStored;
    });
  };
  expect(await evaluate(write)).toEqual(Array(20).fill(true));
});

test("the search for expired entries passes over an emptied table only once", async () => {
  const measure = async ({ makeCache, sleep }) => {
    const costOf = (step) => {
      const before = process.cpuUsage();
      step();
      const { user, system } = process.cpuUsage(before);
      return user + system;
    };
    const cache = makeCache({ maxEntries: 140_000, ttl: 1 });
    const filling = costOf(() => {
      for (let key = 0; key < 140_000; key++) cache.set(key, 0);
    });
    cache.clear();
    await sleep(5);
    return costOf(() => cache.size) / filling;
  };
  // A pass for each leaf of the tree of expiries would cost about ten times as much as the filling.
  expect(await evaluate(measure)).toBeLessThan(1);
});
