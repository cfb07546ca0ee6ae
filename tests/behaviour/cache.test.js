import {
  DeadlockError,
  heapStats,
  makeBarrier,
  makeCache,
  makeFixnum,
  makeGate,
  SharedMap,
  TimeoutError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { blockingTest } from "../support/portable.js";
import { asleep, FORMS, failure, joinAll, range, spawn } from "../support/threads.js";

/** Runs `body(advance)` with a `Date.now()` that moves only when told to. */
async function withClock(body) {
  const { now } = Date;
  let time = now();
  Date.now = () => time;
  try {
    await body((ms) => {
      time += ms;
    });
  } finally {
    Date.now = now;
  }
}

/** A `compute` whose promise is settled from outside. */
function pending() {
  const compute = () =>
    new Promise((resolve, reject) => Object.assign(compute, { resolve, reject, calls: compute.calls + 1 }));
  return Object.assign(compute, { calls: 0 });
}

function never() {
  throw new Error("computed twice");
}

describe("a cache", () => {
  test("is a shared map that needs a bound", () => {
    const cache = makeCache({ name: "pages", maxEntries: 5 }).set("a", 1);
    expect([cache instanceof SharedMap, cache.name, String(cache)]).toEqual([
      true,
      "pages",
      '#<CACHE "pages" 1 entry>',
    ]);
    for (const options of [undefined, {}, { ttl: 5 }, { maxEntries: Infinity }, { maxEntries: "5" }]) {
      expect(() => makeCache(options)).toThrow(TypeError);
    }
    for (const options of [{ maxEntries: 0 }, { maxBytes: 1.5 }, { maxEntries: 1, ttl: 0 }]) {
      expect(() => makeCache(options)).toThrow(RangeError);
    }
    expect(() => cache.set("a", 2, { ttl: Number.NaN })).toThrow(RangeError);
    expect(cache.get("a")).toBe(1);
  });

  test("keeps to maxEntries by every way of writing, keeps the newest entry, and counts", () => {
    const cache = makeCache({ maxEntries: 10 });
    const writes = [
      (key) => cache.set(key, 1),
      (key) => cache.incf(key),
      (key) => cache.update(key, () => 1),
      (key) => cache.getOrInsert(key, 1),
    ];
    for (const key of range(100)) {
      writes[key % 4](key);
      expect([cache.size, cache.get(key), cache.get(-1)]).toEqual([Math.min(key + 1, 10), 1, undefined]);
    }
    expect(cache.stats).toEqual({ size: 10, bytes: 640, hits: 100, misses: 100, evictions: 90 });
  });

  test("keeps to maxBytes, which counts what the heap gives its entries", () => {
    const cache = makeCache({ maxBytes: 100_000 });
    const before = heapStats().used;
    for (const key of range(500)) {
      cache.set(key % 200, "x".repeat((key * 37) % 6000), { ttl: key % 2 ? 1e9 : undefined });
      expect(cache.stats.bytes).toBeLessThanOrEqual(100_000);
    }
    const { bytes } = cache.stats;
    const full = heapStats().used;
    expect([bytes > 85_000, full - before < 105_000]).toEqual([true, true]);
    cache.clear();
    expect(cache.stats.bytes).toBe(0);
    expect(full - heapStats().used).toBeGreaterThanOrEqual(bytes);
  });

  test("refuses a value above maxBytes, and evicts nothing for it", async () => {
    const cache = makeCache({ name: "small", maxBytes: 1000 }).set("a", "kept");
    const large = "x".repeat(1000);
    expect(() => cache.set("a", large)).toThrow(/larger than the maxBytes of #<CACHE "small">/);
    expect(() => cache.update("a", () => large)).toThrow(RangeError);
    expect(() => cache.incf(large)).toThrow(RangeError);
    expect(await failure(cache.fetch("b", () => large))).toBeInstanceOf(RangeError);
    expect([...cache]).toEqual([["a", "kept"]]);
  });

  test("keeps the entries that are read through a flood of others", () => {
    const cache = makeCache({ maxEntries: 200 });
    for (const key of range(20)) cache.set(key, "read");
    for (const round of range(500)) {
      expect(range(20).filter((key) => !cache.get(key))).toEqual([]);
      for (const key of range(4)) cache.set(`${round} ${key}`, "unread");
    }
  });

  test("is within its bounds once writers that raced have returned", async () => {
    const [cache, start] = [makeCache({ maxEntries: 50, maxBytes: 20_000 }), makeBarrier(3)];
    const write = (cache, start, id) => {
      start.waitSync();
      for (let i = 0; i < 20_000; i++) cache.set((i * 7 + id) % 300, "x".repeat(i % 700)).get(i % 300);
    };
    await joinAll(range(3).map((id) => spawn(write, cache, start, id)));
    const { size, bytes, hits, misses } = cache.stats;
    expect([size <= 50, bytes <= 20_000, size, hits + misses]).toEqual([
      true,
      true,
      [...cache].length,
      60_000,
    ]);
  });

  test.each([
    ["get", (cache) => cache.get("a"), undefined],
    ["has", (cache) => cache.has("a"), false],
    ["delete", (cache) => cache.delete("a"), false],
    ["size", (cache) => cache.size, 0],
    ["stats", (cache) => cache.stats.bytes, 0],
    ["iteration", (cache) => [...cache], []],
    ["incf", (cache) => cache.incf("a"), 0],
    ["update", (cache) => cache.update("a", (old) => [old]), [undefined]],
    ["getOrInsert", (cache) => cache.getOrInsert("a", 2), 2],
    ["fetch", (cache) => cache.fetch("a", () => 2), 2],
  ])("hides an expired entry from %s", (_, read, expected) =>
    withClock(async (advance) => {
      const cache = makeCache({ maxEntries: 5, ttl: 100 }).set("a", 1);
      advance(99);
      expect([cache.get("a"), cache.size]).toEqual([1, 1]);
      advance(1);
      expect(await read(cache)).toEqual(expected);
    }),
  );

  test("restarts an entry's time at set, and keeps it through update and incf", () =>
    withClock(async (advance) => {
      const cache = makeCache({ maxEntries: 9, ttl: 100 });
      cache.set("set", 1).set("updated", 1).set("long", 1, { ttl: 200 }).set("lasting", 1, { ttl: Infinity });
      cache.incf("counted");
      await cache.fetch("fetched", () => 1, { ttl: 200 });
      advance(60);
      cache.set("set", 2).update("updated", () => "two");
      cache.incf("counted");
      const keysAfter = (ms) => advance(ms) ?? [...cache.keys()].sort().join();
      expect([39, 1, 60, 40].map(keysAfter)).toEqual([
        "counted,fetched,lasting,long,set,updated",
        "fetched,lasting,long,set",
        "fetched,lasting,long",
        "lasting",
      ]);
    }));
});

describe("fetch", () => {
  test("computes once for the tasks of one thread, and gives each a copy", async () => {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    const calls = range(3).map(() => cache.fetch("a", compute));
    expect([cache.size, cache.has("a"), [...cache], compute.calls]).toEqual([0, false, [], 1]);
    compute.resolve({ n: 1 });
    const values = [...(await Promise.all(calls)), await cache.fetch("a", never)];
    expect([values, new Set(values).size]).toEqual([range(4).map(() => ({ n: 1 })), 4]);
    expect(cache.stats).toMatchObject({ size: 1, hits: 1, misses: 3 });
  });

  test.each(FORMS)("computes each key once for threads that race, %s", async (_, form) => {
    const shared = {
      cache: makeCache({ maxEntries: 2000 }),
      calls: makeFixnum(),
      start: makeBarrier(3),
      form,
    };
    const ask = async ({ cache, calls, start, form }) => {
      start.waitSync();
      const values = [];
      for (let i = 0; i < 2000; i++)
        values.push(await cache[`fetch${form}`](i, (key) => `${key}:${calls.incf()}`));
      return values.join();
    };
    const seen = await joinAll(range(3).map(() => spawn(ask, shared)));
    expect([shared.calls.value, new Set(seen).size]).toEqual([2000, 1]);
  });

  test.each(FORMS)("gives an error to all who are %s, and stores nothing", async (_, form) => {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    const first = failure(cache.fetch("a", compute));
    const ask = async (cache, form) => {
      try {
        return await cache[`fetch${form}`]("a", () => "computed twice");
      } catch (error) {
        return [error instanceof RangeError, error.message];
      }
    };
    const other = await asleep(spawn(ask, cache, form), 'the value of "a"');
    const error = new RangeError("no such page");
    compute.reject(error);
    expect(await first).toBe(error);
    expect(await other.join()).toEqual([true, "no such page"]);
    expect([cache.size, await cache.fetch("a", () => "again")]).toEqual([0, "again"]);
  });

  test("lets a waiter compute when the computing thread is killed", async () => {
    const [cache, gate] = [makeCache({ maxEntries: 5 }), makeGate({ name: "never" })];
    const victim = await asleep(
      spawn((cache, gate) => cache.fetchSync("a", () => gate.waitSync()), cache, gate),
      "never",
    );
    const waiting = cache.fetch("a", () => "mine");
    await victim.destroy();
    expect([await waiting, cache.get("a")]).toEqual(["mine", "mine"]);
  });

  test.each([
    ["set", (cache) => cache.set("a", "newer"), [["a", "newer"]]],
    ["delete", (cache) => cache.delete("a"), []],
    ["clear", (cache) => cache.clear(), []],
  ])("gives its result but does not store it after a %s", async (_, write, entries) => {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    const calls = [cache.fetch("a", compute), cache.fetch("a", never)];
    write(cache);
    compute.resolve("computed");
    expect([await Promise.all(calls), [...cache]]).toEqual([["computed", "computed"], entries]);
  });

  test("goes on computing for the others after a time-out, an abort or a dispose()", async () => {
    const [cache, compute, controller] = [makeCache({ maxEntries: 5 }), pending(), new AbortController()];
    const first = failure(cache.fetch("a", compute, { signal: controller.signal }));
    expect(await failure(cache.fetch("a", never, { timeout: 1 }))).toBeInstanceOf(TimeoutError);
    const last = cache.fetch("a", never);
    controller.abort("enough");
    expect(await first).toBe("enough");
    cache.dispose();
    compute.resolve("late");
    expect(await last).toBe("late");
  });

  blockingTest("refuses to block on a key that its own thread computes", async () => {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    expect(() => cache.fetchSync("a", () => cache.fetchSync("a", never))).toThrow(DeadlockError);
    const computing = cache.fetch("a", compute);
    expect(() => cache.fetchSync("a", never)).toThrow(DeadlockError);
    compute.resolve(1);
    expect([await computing, cache.fetchSync("b", () => cache.fetchSync("c", () => 2))]).toEqual([1, 2]);
  });

  blockingTest("refuses a promise from the function of fetchSync", () => {
    const cache = makeCache({ maxEntries: 5 });
    expect(() => cache.fetchSync("a", async () => 1)).toThrow(/use fetch\(\)/);
    expect(cache.fetchSync("a", () => 2)).toBe(2);
  });

  test("ends a cycle between two threads' keys with DeadlockError", async () => {
    const [cache, both] = [makeCache({ maxEntries: 5 }), makeBarrier(2)];
    const ask = (cache, both, mine, theirs) => {
      try {
        return cache.fetchSync(mine, () => {
          both.waitSync();
          return cache.fetchSync(theirs, () => "the other gave up first");
        });
      } catch (error) {
        return error.name;
      }
    };
    const results = await joinAll([spawn(ask, cache, both, "a", "b"), spawn(ask, cache, both, "b", "a")]);
    expect(results).toContain("DeadlockError");
  });
});
