import { makeCache, makeChannel, makeClosure, makeFixnum, makeGate, runtime } from "lockword";
import { describe, expect, test } from "vitest";
import { blockingTest } from "../support/portable.js";
import { failure, range, spawn, until } from "../support/threads.js";

const LONG = 1e7;

/** A test that is given `advance`, the only thing that moves this thread's `Date.now()`. */
const withClock = (body) => async () => {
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
};

/** A `compute` whose promise is settled from outside. `end` also lets the cache act on that. */
function pending() {
  const compute = () => {
    compute.calls++;
    compute.promise = new Promise((resolve, reject) => Object.assign(compute, { resolve, reject }));
    return compute.promise;
  };
  const end = async (how, outcome) => {
    compute[how](outcome);
    await new Promise((resolve) => setTimeout(resolve));
  };
  return Object.assign(compute, { calls: 0, end });
}

const never = () => expect("computed").toBe("not computed");

/** Its key "a" is stale for every thread, with the value "old". */
async function staleCache(options) {
  const cache = makeCache({ maxEntries: 10, ttl: LONG, staleFor: LONG, ...options });
  cache.set("a", "old", { ttl: 1 });
  await until(() => !cache.has("a"));
  return cache;
}

async function printedBy(body) {
  const [{ error }, printed] = [console, []];
  console.error = (...args) => printed.push(args);
  try {
    await body();
  } finally {
    console.error = error;
  }
  return printed;
}

describe("a stale value", () => {
  test("is given at once by fetch, while one call computes the next", async () => {
    const [cache, compute] = [await staleCache(), pending()];
    expect(await Promise.all(range(3).map(() => cache.fetch("a", compute)))).toEqual(["old", "old", "old"]);
    expect([compute.calls, await cache.fetch("a", never)]).toEqual([1, "old"]);
    await compute.end("resolve", "new");
    expect([cache.get("a"), await cache.fetch("a", never)]).toEqual(["new", "new"]);
    expect(cache.stats).toEqual({ size: 1, bytes: 192, hits: 6, misses: 0, evictions: 0 });
  });

  test("is absent to everything else, but takes room", async () => {
    const cache = await staleCache();
    const seen = [cache.get("a"), cache.has("a"), [...cache], cache.expiresIn("a"), cache.touch("a")];
    expect([...seen, cache.size]).toEqual([undefined, false, [], undefined, false, 1]);
    expect([await cache.fetch("a", pending()), cache.delete("a"), cache.size]).toEqual(["old", false, 0]);
    expect((await staleCache()).incf("a")).toBe(0);
    expect((await staleCache()).getOrInsert("a", 1)).toBe(1);
    expect((await staleCache()).update("a", (old) => [old])).toEqual([undefined]);
  });

  test(
    "lasts from the expiry for exactly staleFor",
    withClock(async (advance) => {
      const cache = makeCache({ maxEntries: 5, ttl: LONG, staleFor: 2 * LONG });
      cache.set("a", 1).incf("a");
      cache.update("a", (old) => old + 1);
      const compute = pending();
      advance(LONG - 1);
      expect([await cache.fetch("a", compute), compute.calls]).toEqual([3, 0]);
      advance(1);
      expect([await cache.fetch("a", compute), compute.calls]).toEqual([3, 1]);
      advance(2 * LONG - 1);
      expect(await cache.fetch("a", never)).toBe(3);
      advance(1);
      expect([cache.size, await cache.fetch("a", () => "next")]).toEqual([0, "next"]);
      await compute.end("resolve", "late");
      expect(cache.get("a")).toBe("next");
    }),
  );

  test(
    "is kept by the staleFor of the fetch that stored it, and given within that of the one that asks",
    withClock(async (advance) => {
      const cache = makeCache({ maxEntries: 5, ttl: 10 });
      await cache.fetch("a", () => "old", { staleFor: Infinity });
      await cache.fetch("b", () => "old");
      advance(LONG);
      expect([await cache.fetch("a", pending()), await cache.fetch("b", () => "new")]).toEqual([
        "old",
        "new",
      ]);
      expect(await cache.fetch("a", () => "new", { staleFor: 100 })).toBe("new");
    }),
  );

  test("is evicted by its use, and so outlasts live entries while it is asked for", async () => {
    const [cache, compute] = [await staleCache({ maxEntries: 20 }), pending()];
    for (const key of range(200)) expect(await cache.set(key, key).fetch("a", compute)).toBe("old");
    for (const key of range(2000)) cache.set(key, key);
    expect([cache.size, await cache.fetch("a", () => "evicted")]).toEqual([20, "evicted"]);
  });
});

describe("a refresh", () => {
  test.each([
    ["set", (cache) => cache.set("a", "set"), "set"],
    ["delete", (cache) => cache.delete("a"), undefined],
    ["clear", (cache) => cache.clear(), undefined],
    ["incf", (cache) => cache.incf("a"), 1],
  ])("does not overwrite a %s", async (_, change, expected) => {
    const [cache, compute] = [await staleCache(), pending()];
    await cache.fetch("a", compute);
    change(cache);
    await compute.end("resolve", "older");
    expect([cache.get("a"), cache.size]).toEqual([expected, expected ? 1 : 0]);
  });

  test("that hangs does not hold up that of a later value", async () => {
    const cache = await staleCache();
    await cache.fetch("a", pending());
    cache.set("a", "later", { ttl: 1 });
    await until(() => !cache.has("a"));
    expect([await cache.fetch("a", () => "new"), cache.get("a")]).toEqual(["later", "new"]);
  });

  test.each([
    ["time-out", () => ({ timeout: 1 })],
    ["signal", () => ({ signal: AbortSignal.timeout(1) })],
  ])("that hangs is tried again once it has outlasted its call's %s and the ttl", async (_, limits) => {
    const [cache, hung, next] = [await staleCache({ staleFor: Infinity }), pending(), pending()];
    expect(await cache.fetch("a", hung, { ...limits(), ttl: 5 })).toBe("old");
    await until(() => cache.fetch("a", next) && next.calls > 0);
    await next.end("resolve", "new");
    await hung.end("resolve", "late");
    expect([cache.get("a"), cache.size]).toEqual(["new", 1]);
  });

  test("that is only slower than the ttl stays the only one", async () => {
    const [cache, slow] = [await staleCache({ ttl: 1 }), pending()];
    await cache.fetch("a", slow);
    await new Promise((resolve) => setTimeout(resolve, 10));
    expect([await cache.fetch("a", slow), slow.calls]).toEqual(["old", 1]);
  });

  test("outlasts its caller's signal, time-out and handle", async () => {
    const [cache, compute, controller] = [await staleCache(), pending(), new AbortController()];
    const channel = makeChannel();
    channel.trySend(cache);
    const other = channel.tryRecv();
    expect(await cache.fetch("a", compute, { signal: controller.signal, timeout: 0 })).toBe("old");
    controller.abort();
    cache.dispose();
    await new Promise((resolve) => setTimeout(resolve, 2));
    expect(await other.fetch("a", never)).toBe("old");
    await compute.end("resolve", "new");
    expect(other.get("a")).toBe("new");
  });

  blockingTest("by fetchSync gives its caller the new value, and the others the old", async () => {
    const [cache, began, gate] = [await staleCache(), makeGate(), makeGate()];
    const refresh = (cache, began, gate) =>
      cache.fetchSync("a", () => {
        began.open();
        gate.waitSync();
        return "new";
      });
    const thread = spawn(refresh, cache, began, gate);
    await began.wait();
    expect([await cache.fetch("a", never), cache.fetchSync("a", never)]).toEqual(["old", "old"]);
    gate.open();
    expect([await thread.join(), cache.get("a")]).toEqual(["new", "new"]);
  });

  test("runs once for all threads", async () => {
    const [cache, calls, gate] = [await staleCache(), makeFixnum(), makeGate()];
    const ask = (cache, calls, gate) => {
      gate.waitSync();
      const compute = () => `new ${calls.incf()}`;
      while (cache.fetchSync("a", compute) === "old");
      return cache.get("a");
    };
    const threads = range(3).map(() => spawn(ask, cache, calls, gate));
    gate.open();
    expect(await Promise.all(threads.map((thread) => thread.join()))).toEqual(["new 0", "new 0", "new 0"]);
    expect(calls.value).toBe(1);
  });

  blockingTest("passes to the next caller when its thread ends or is killed", async () => {
    const cache = await staleCache();
    expect(await spawn((cache) => cache.fetch("a", () => new Promise(() => {})), cache).join()).toBe("old");
    const began = makeGate();
    const hang = (lw, cache, began) => cache.fetchSync("a", () => [began.open(), lw.sleepSync(1e6)]);
    const thread = spawn(hang, runtime, cache, began);
    await began.wait();
    expect(await cache.fetch("a", never)).toBe("old");
    thread.destroy();
    await failure(thread.join());
    await until(() => cache.fetchSync("a", () => "new") === "new");
  });

  blockingTest("passes an interrupt on to the caller of fetchSync", async () => {
    const [cache, began] = [await staleCache(), makeGate()];
    const hang = (lw, cache, began) => {
      try {
        return cache.fetchSync("a", () => [began.open(), lw.sleepSync(1e6)]);
      } catch (error) {
        return error.name;
      }
    };
    const thread = spawn(hang, runtime, cache, began);
    await began.wait();
    thread.interrupt();
    expect([await thread.join(), cache.fetchSync("a", () => "new")]).toEqual(["InterruptedError", "new"]);
  });
});

describe("a refresh that fails", () => {
  const broken = new RangeError("upstream is down");
  const fail = () => {
    throw broken;
  };

  blockingTest("leaves the old value, tells onError, and is tried again", async () => {
    const errors = [];
    const [cache, compute] = [await staleCache({ onError: (...args) => errors.push(args) }), pending()];
    await cache.fetch("a", compute);
    await compute.end("reject", broken);
    expect([await cache.fetch("a", fail), cache.fetchSync("a", fail)]).toEqual(["old", "old"]);
    expect(errors).toEqual(range(3).map(() => [broken, "a"]));
    expect([await cache.fetch("a", () => Symbol()), errors[3][0].name]).toEqual(["old", "TypeError"]);
    expect(await failure(cache.fetch("missing", fail))).toBe(broken);
    expect([cache.fetchSync("a", () => "new"), errors.length]).toEqual(["new", 4]);
  });

  test("is printed if there is no onError, or that fails too", async () => {
    const second = new Error("so is the log");
    const caches = [
      await staleCache({ name: "c" }),
      await staleCache({ onError: () => Promise.reject(second) }),
    ];
    const printed = await printedBy(async () => {
      for (const cache of caches) await cache.fetch("a", fail);
      await new Promise((resolve) => setTimeout(resolve));
    });
    expect(printed[0]).toEqual(['#<CACHE "c"> failed to refresh "a":', broken]);
    expect([printed.length, printed[1][1], printed[1][3]]).toEqual([2, broken, second]);
  });

  test("reaches a closure in any thread", async () => {
    const errors = makeChannel();
    const onError = makeClosure((errors, error, key) => errors.trySend([error.name, key]), errors);
    const cache = await staleCache({ onError });
    onError.dispose();
    expect(await spawn((cache) => cache.fetchSync("a", JSON.parse), cache).join()).toBe("old");
    await cache.fetch("a", fail);
    expect([errors.tryRecv(), errors.tryRecv()]).toEqual([
      ["SyntaxError", "a"],
      ["RangeError", "a"],
    ]);
  });
});

describe("an entry's time", () => {
  test(
    "can come from its value",
    withClock(async () => {
      const [cache, options] = [makeCache({ maxEntries: 5 }), { ttl: (token) => token.left }];
      await cache.fetch("a", async () => ({ left: 50 }), options);
      await cache.fetch("b", () => ({ left: Infinity }), options);
      expect(await cache.fetch("c", () => ({ left: -5 }), options)).toEqual({ left: -5 });
      expect((await failure(cache.fetch("d", () => ({}), options))).message).toMatch(
        /ttl function.*undefined/,
      );
      expect([..."abcd"].map((key) => cache.expiresIn(key))).toEqual([50, Infinity, undefined, undefined]);
    }),
  );

  test(
    "is set by incf, update and getOrInsert only when they make the entry",
    withClock((advance) => {
      const cache = makeCache({ maxEntries: 5 });
      const useAll = (ttl) => {
        cache.incf("a", 1, { ttl });
        cache.update("b", (old = 0) => old + 1, { ttl });
        cache.getOrInsert("c", ttl, { ttl });
        return [..."abc"].map((key) => `${cache.get(key)} for ${cache.expiresIn(key)}`);
      };
      expect(useAll(100)).toEqual(["1 for 100", "1 for 100", "100 for 100"]);
      advance(60);
      expect(useAll(500)).toEqual(["2 for 40", "2 for 40", "100 for 40"]);
      advance(40);
      expect(useAll(500)).toEqual(["1 for 500", "1 for 500", "500 for 500"]);
    }),
  );

  test(
    "starts again at a touch, which keeps the value",
    withClock(async (advance) => {
      const [cache, counter] = [makeCache({ maxEntries: 9, staleFor: LONG }), makeFixnum(7)];
      for (const value of [1.5, Number.NaN, undefined, "text".repeat(3000)]) {
        cache.set("a", 0, { ttl: 100 });
        advance(30);
        cache.update("a", () => value);
        expect([cache.touch("a"), cache.expiresIn("a"), cache.get("a")]).toEqual([true, 100, value]);
      }
      cache.set("b", { counter });
      counter.dispose();
      const left = [undefined, 20, undefined, Infinity, 5].map(
        (ttl) => cache.touch("b", { ttl }) && cache.expiresIn("b"),
      );
      expect(left).toEqual([Infinity, 20, 20, Infinity, 5]);
      advance(5);
      expect([cache.touch("b"), cache.touch("missing")]).toEqual([false, false]);
      expect((await cache.fetch("b", pending())).counter.value).toBe(7);
    }),
  );

  test("loses no count and no touch when threads do both", async () => {
    const cache = makeCache({ maxEntries: 5 });
    const count = (cache) => {
      for (let i = 0; i < 2000; i++) {
        cache.incf("a", 1, { ttl: 1e6 });
        if (!cache.touch("a", { ttl: 1e7 }) || cache.expiresIn("a") <= 1e6) return false;
      }
      return true;
    };
    const verdicts = await Promise.all(range(2).map(() => spawn(count, cache).join()));
    expect([verdicts, cache.get("a")]).toEqual([[true, true], 4000]);
  });

  test("loses no update of a session that other threads touch", async () => {
    const [cache, gate] = [makeCache({ maxEntries: 5, ttl: LONG }).set("a", { visits: 0 }), makeGate()];
    const visit = (cache, gate) => {
      gate.waitSync();
      for (let i = 0; i < 1000; i++) {
        if (!cache.touch("a")) return false;
        cache.update("a", ({ visits }) => ({ visits: visits + 1 }));
      }
      return true;
    };
    const threads = range(3).map(() => spawn(visit, cache, gate));
    gate.open();
    expect(await Promise.all(threads.map((thread) => thread.join()))).toEqual([true, true, true]);
    expect(cache.get("a")).toEqual({ visits: 3000 });
  });

  test("is checked", async () => {
    const cache = makeCache({ maxEntries: 5, maxBytes: 64 }).set("a", 1);
    expect(() => makeCache({ maxEntries: 5, staleFor: -1 })).toThrow(RangeError);
    expect(() => makeCache({ maxEntries: 5, onError: "resume" })).toThrow(/onError must be a function/);
    expect(await failure(cache.fetch("a", never, { staleFor: "1" }))).toBeInstanceOf(TypeError);
    expect(() => cache.incf("a", 1, { ttl: 0 })).toThrow(RangeError);
    expect(() => cache.update("a", never, { ttl: () => 1 })).toThrow(TypeError);
    expect(() => cache.touch("a", 5)).toThrow(TypeError);
    expect(() => cache.expiresIn({})).toThrow(TypeError);
    expect(() => cache.touch("a", { ttl: 5 })).toThrow(/larger than the maxBytes/);
    expect([cache.get("a"), cache.expiresIn("a")]).toEqual([1, Infinity]);
  });
});
