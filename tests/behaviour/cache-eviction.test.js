import { makeCache, sleep } from "lockword";
import { describe, expect, test } from "vitest";
import { range, spawn } from "../support/threads.js";

/** Runs `body()` while `Date.now` is that function. */
async function withDateNow(replacement, body) {
  const { now } = Date;
  Date.now = replacement;
  try {
    await body();
  } finally {
    Date.now = now;
  }
}

function seeded(seed) {
  return () => {
    seed = (seed * 48_271) % (2 ** 31 - 1);
    return seed / 2 ** 31;
  };
}

describe("eviction", () => {
  test.each([
    ["a few entries", { maxEntries: 20 }],
    ["hundreds", { maxEntries: 300 }],
    ["thousands", { maxEntries: 10_000 }],
    ["a bound on bytes", { maxBytes: 128 * 1000 }],
  ])("takes no live entry while one has expired, among mixed ttls and %s", (_, bounds) => {
    let time = 0;
    return withDateNow(
      () => time,
      () => {
        const [cache, random] = [makeCache(bounds), seeded(7)];
        const room = bounds.maxEntries ?? 1000;
        // Each step, half of the entries are replaced by as many that last one step. So the live ones just fit.
        const lasting = range(room / 2);
        for (const key of lasting) cache.set(key, 0, { ttl: 1000 + random() * 1000 });
        for (; time < 100; time += 10) {
          for (const key of lasting) cache.set(`${time} ${key}`, 0, { ttl: 1 + random() * 9 });
        }
        expect(lasting.filter((key) => !cache.has(key))).toEqual([]);
        expect(cache.stats).toMatchObject({ size: room / 2, evictions: 0 });
      },
    );
  });

  test("finds one expired entry among many that are not", () => {
    let time = 0;
    return withDateNow(
      () => time,
      () => {
        const cache = makeCache({ maxEntries: 2000 });
        for (const key of range(2000)) cache.set(key, 0, { ttl: 1 + key });
        for (time = 1; time <= 2000; time++) cache.set(-time, 0);
        expect(cache.stats).toMatchObject({ size: 2000, evictions: 0 });
      },
    );
  });

  test.each([
    ["set", (cache, key) => cache.set(key, "value")],
    ["incf", (cache, key) => cache.incf(key)],
    ["fetch", (cache, key) => cache.fetch(key, () => 1)],
  ])("spares what %s has just written, whether or not older entries were read", async (_, write) => {
    for (const reads of [false, true]) {
      const cache = makeCache({ maxEntries: 500 });
      const lost = [];
      for (const key of range(3000)) {
        await write(cache, key);
        if (key < 50) continue;
        if (!cache.has(key - 50)) lost.push(key - 50);
        if (reads) cache.get(key - 50);
      }
      expect(lost).toEqual([]);
    }
  });

  test.each([
    ["read", (cache, key) => cache.get(key)],
    ["written", (cache, key) => cache.set(key, 1)],
  ])("takes the oldest first, and counts an entry as new once it is %s again", (_, use) => {
    const cache = makeCache({ maxEntries: 1000 });
    for (const key of range(1000)) cache.set(key, 0);
    for (const key of range(100)) use(cache, key);
    for (const key of range(300)) cache.set(`later ${key}`, 0);
    expect(range(1000).filter((key) => (key < 100 || key >= 800) && !cache.has(key))).toEqual([]);
  });
});

describe("expiry", () => {
  const { now } = Date;
  const YEAR = 3e10;

  test.each([YEAR, -YEAR])("takes no notice of a date that is off by %d ms", async (error) => {
    const cache = makeCache({ maxEntries: 9 }).set("lasting", 1, { ttl: 1e6 }).set("brief", 1, { ttl: 1 });
    await sleep(5);
    await withDateNow(
      () => now() + error,
      () => expect([...cache.keys()]).toEqual(["lasting"]),
    );
  });

  test("goes on after the date has been set back", () => {
    let time = YEAR;
    return withDateNow(
      () => time,
      () => {
        const cache = makeCache({ maxEntries: 9, ttl: 100 }).set("a", 1);
        const hasAt = (date) => {
          time = date;
          return cache.has("a");
        };
        expect([0, 99, 100].map(hasAt)).toEqual([true, true, false]);
      },
    );
  });

  test("is the same for a thread that starts later", async () => {
    const cache = makeCache({ maxEntries: 9 }).set("lasting", 1, { ttl: 1e6 }).set("brief", 1, { ttl: 20 });
    await sleep(30);
    expect(await spawn((cache) => [...cache.keys()], cache).join()).toEqual(["lasting"]);
  });
});
