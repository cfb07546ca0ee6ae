// Maps and caches at the limits of the heap, under colliding keys, and among threads that are killed.
import { readFileSync } from "node:fs";
import { addressOf, heapStats, makeCache, makeFixnum, makeSharedMap, wasmImports } from "lockword";
import { describe, expect, test } from "vitest";
import { layout } from "../../explorer/engine/layout.mjs";
import { core, instanceOver, newMemory } from "../../support/guests.js";
import { LONG } from "../../support/heap.js";
import { evaluate } from "../../support/run.js";
import { range, spawn, until } from "../../support/threads.js";

/** Gives `program(lockword, helpers)`, run in a new process with a heap of 4 MiB. */
function inSmallHeap(program) {
  const helpers = ({ configure, makeFixnum }) => {
    configure({ heapBytes: 4 * 2 ** 20 });
    const attempt = (step) => {
      try {
        return step() ?? "undefined";
      } catch (error) {
        return error.name;
      }
    };
    const kept = [];
    const fillHeap = (makeSmall) => {
      for (const make of [makeFixnum, makeSmall])
        attempt(() => {
          for (;;) kept.push(make(kept.length));
        });
    };
    return { attempt, fillHeap };
  };
  return evaluate(`(lockword) => (${program})(lockword, (${helpers})(lockword))`);
}

describe("at a full heap", () => {
  test("a map's writes fail and change nothing, and its reads and deletes go on", async () => {
    const seen = await inSmallHeap(({ makeFixnum, makeSharedMap }, { attempt, fillHeap }) => {
      const long = "k".repeat(5000);
      const map = makeSharedMap(
        Object.entries({ n: 1, row: { id: 1 }, handle: makeFixnum(), [long]: "long" }),
      );
      const filler = makeSharedMap();
      fillHeap((key) => filler.set(key, 0));
      return {
        writes: [
          () => map.set("new", 1),
          () => map.set("row", { id: 2 }),
          () => map.set(`${long}2`, 1),
          () => map.incf("new"),
          () => map.update("n", String),
          () => map.getOrInsert("new", 1),
          () => map.get("handle"),
        ].map(attempt),
        reads: [map.size, map.get("row"), map.get(long), map.has("handle"), [...map.keys()].length],
        inPlace: [map.incf("n"), map.set("n", 5).get("n"), map.getOrInsert("row", "other")],
        deletes: [map.delete(long), map.delete("row"), map.set("new", 1).size],
      };
    });
    expect(seen).toEqual({
      writes: range(7).map(() => "HeapFullError"),
      reads: [4, { id: 1 }, "long", true, 4],
      inPlace: [1, 5, { id: 1 }],
      deletes: [true, true, 3],
    });
  });

  test("a key too long for the reserve fails reads and deletes until there is room, but not clear()", async () => {
    const seen = await evaluate(({ configure, makeCache, makeSharedArray, makeSharedMap }) => {
      configure({ heapBytes: 32 * 2 ** 20 });
      const attempt = (step) => {
        try {
          return step();
        } catch (error) {
          return error.name;
        }
      };
      const [fits, tooLong, overLimit] = [1.5, 2, 8.5].map((size) => "k".repeat(size * 2 ** 20));
      const maps = [makeSharedMap(), makeCache({ maxEntries: 9 })];
      for (const map of maps) map.set(fits, 1).set(tooLong, 2);
      const ballast = [];
      attempt(() => {
        for (;;) ballast.push(makeSharedArray(Uint8Array, 2 ** 16));
      });
      const full = maps.map((map) => [
        ...["get", "has", "delete"].map((method) => attempt(() => map[method](tooLong))),
        attempt(() => map.get(overLimit)),
        map.get(fits),
        map.size,
      ]);
      maps[0].clear();
      for (const array of ballast) array.dispose();
      return { full, cleared: maps[0].size, withRoom: maps[1].get(tooLong) };
    });
    const full = ["HeapFullError", "HeapFullError", "HeapFullError", "RangeError", 1, 2];
    expect(seen).toEqual({ full: [full, full], cleared: 0, withRoom: 2 });
  });

  test("a cache evicts, whichever way it is written to", async () => {
    const seen = await inSmallHeap(async ({ makeCache }) => {
      const cache = makeCache({ maxEntries: 1e9, ttl: 1e9 });
      const writes = [
        (key, value) => cache.set(key, value),
        (key, value) => cache.update(key, () => value),
        (key, value) => cache.getOrInsert(key, value),
        (key, value) => cache.fetchSync(key, () => value),
        (key, value) => cache.fetch(key, async () => value),
      ];
      let lost = 0;
      for (let key = 0; key < 20_000; key++) {
        const value = "x".repeat(key % 1000 === 999 ? 100_000 : key % 1500);
        await writes[key % 5](key, value);
        if (cache.get(key) !== value) lost++;
      }
      for (let key = 0; key < 50_000; key++) cache.incf(`count ${key}`);
      return { lost, ...cache.stats, counted: [...cache].length };
    });
    expect(seen).toMatchObject({ lost: 0, counted: seen.size, evictions: 70_000 - seen.size });
    expect(seen.bytes).toBeGreaterThan(3 * 2 ** 20);
  });

  test("a cache that threads write to together never fails", async () => {
    const seen = await inSmallHeap(async ({ makeCache, makeThread }) => {
      const cache = makeCache({ maxEntries: 1e9 });
      const write = (cache, id) => {
        for (let key = 0; key < 15_000; key++) cache.set(`${id} ${key}`, "x".repeat(key % 3000));
      };
      await Promise.all(
        [1, 2, 3].map((id) => makeThread(write, { args: [cache, id] })).map((each) => each.join()),
      );
      return cache.size + cache.stats.evictions;
    });
    expect(seen).toBe(45_000);
  });

  test("a cache keeps its entries for a value above maxBytes, or one that would not fit without them", async () => {
    const seen = await inSmallHeap(({ makeCache, makeSharedMap }, { attempt, fillHeap }) => {
      const [cache, filler] = [makeCache({ maxBytes: 50_000 }).set("a", 1), makeSharedMap()];
      fillHeap((key) => filler.set(key, 0));
      return [500_000, 20_000].flatMap((length) => [
        attempt(() => cache.set("b", "x".repeat(length))),
        cache.size,
      ]);
    });
    expect(seen).toEqual(["RangeError", 1, "HeapFullError", 1]);
  });
});

test("a cache's table grows for fetches that are still computing, and no further as they come and go", async () => {
  const cache = makeCache({ maxEntries: 10 });
  const words = new Int32Array(wasmImports(core).env.memory.buffer);
  const buckets = () => words[(addressOf(cache) + layout.MAP_BUCKETS) >> 2] + 1;
  for (const round of range(3)) {
    const calls = range(1000).map((key) => cache.fetch(`${round} ${key}`, async () => key));
    expect(buckets()).toBe(round ? 1010 : 1000);
    expect(await Promise.all(calls)).toEqual(range(1000));
  }
});

describe("keys chosen to collide", () => {
  const orderOf = (keys) => [...makeSharedMap(keys.map((key) => [key, 0])).keys()];

  test("in one map lie far apart in another", () => {
    // Iteration follows the hash, so its first hundredth is what an observer could pick to share a hundredth of the buckets.
    const keys = range(20_000).map((index) => `key ${index}`);
    const chosen = new Set(orderOf(keys).slice(0, 200));
    const tenths = orderOf(keys).flatMap((key, place) => (chosen.has(key) ? [Math.floor(place / 2000)] : []));
    expect(new Set(tenths).size).toBe(10);
  });

  const blocks = (a, b) =>
    range(4096).map((bits) =>
      range(12)
        .map((bit) => ((bits >> bit) & 1 ? a : b))
        .join(""),
    );
  const doubles = (make) => range(4096).map((index) => Buffer.from(Float64Array.of(make(index)).buffer));

  test.each([
    ["under a polynomial hash", blocks("Aa", "BB")],
    ["under a sum or exclusive or of words", blocks("aaaaaaaabbbbbbbb", "bbbbbbbbaaaaaaaa")],
    ["but for their length", range(4096).map((length) => "\0".repeat(length))],
    ["but for their middle", range(4096).map((index) => `${"x".repeat(300)}${index}${"x".repeat(300)}`)],
    ["in their low bits", doubles((index) => index * 2 ** 32)],
  ])("%s spread over the buckets", (_, keys) => {
    const memory = newMemory();
    const wasm = instanceOver(memory, new WebAssembly.Module(readFileSync(".cache/core.wasm")));
    const [bytes, words] = [Buffer.from(memory.buffer), new Uint32Array(memory.buffer)];
    wasm.lw_set_up();
    wasm.lw_join();
    const map = wasm.lw_make_map(1n, 2n);
    const buckets = new Uint16Array(4096);
    for (const key of keys) {
      const args = [map, 8, Buffer.from(key).copy(bytes, 8) << layout.KEY_TYPE_BITS];
      wasm.map_set(...args, 0, 0, 0, 0, 0);
      wasm.map_get(...args, 0, layout.PEEK);
      buckets[words[(wasm.map_entry() + layout.NODE_ORDER) >> 2] >>> 20]++;
    }
    expect([wasm.map_size(map), Math.max(...buckets) <= 10]).toEqual([4096, true]);
  });
});

test("threads that are killed at work leave whole values, the right size and little garbage", async () => {
  const work = (maps, steps) => {
    for (let i = 0; ; i++, steps.incf()) {
      const [map, key] = [maps[i % 2], (i * 7919) % 501];
      if (i % 5 === 0) map.delete(key);
      else if (i % 5 === 1) map.get(key);
      else map.set(key, Array(1 + (i % 50)).fill(key));
    }
  };
  const steps = makeFixnum();
  const before = heapStats().used;
  const maps = [makeSharedMap(), makeCache({ maxEntries: 100, ttl: 1e9 })];
  for (const _ of range(LONG ? 200 : 5)) {
    const victims = range(2).map(() => spawn(work, maps, steps));
    const enough = steps.value + 20_000;
    await until(() => steps.value > enough);
    await Promise.all(victims.map((victim) => victim.destroy()));
    for (const victim of victims) victim.dispose();
    for (const map of maps) {
      expect([...map].filter(([key, value]) => value.some((each) => each !== key))).toEqual([]);
      expect(map.size).toBe([...map].length);
    }
  }
  for (const map of maps) map.dispose();
  expect(heapStats().used - before).toBeLessThan(10_000);
});

test("small entries take under 100 bytes each, so that 5 million fit in the default heap", async () => {
  const count = LONG ? 5e6 : 3e5;
  const fill = ({ heapStats, makeSharedMap }, count) => {
    const [map, before] = [makeSharedMap(), heapStats()];
    for (let i = 0; i < count; i++) map.set(`user:${i}`, i);
    let right = 0;
    for (let i = 0; i < count; i++) if (map.get(`user:${i}`) === i) right++;
    const each = (before.largestFree - heapStats().largestFree) / count;
    return [map.size, right, each < 100, 5e6 * each < before.capacity];
  };
  expect(await evaluate(fill, { args: [count] })).toEqual([count, count, true, true]);
});
