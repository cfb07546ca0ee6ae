import { makeCache, makeGate, makeLock, makePool, sleep, TimeoutError } from "lockword";
import { describe, expect, test } from "vitest";
import { asleep, FORMS, failure, range, spawn, until } from "../support/threads.js";

/** A `compute` whose promise is settled from outside. */
function pending() {
  const compute = () => new Promise((resolve, reject) => Object.assign(compute, { resolve, reject }));
  return compute;
}

const takeOver = (cache, form) => cache[`fetch${form}`]("a", () => "taken over");
const waiterIn = (cache, form) => asleep(spawn(takeOver, cache, form), 'the value of "a"');

describe("a computation whose caller has aborted", () => {
  test.each(FORMS)("leaves its key to a waiter that is %s, if it fails", async (_, form) => {
    const [cache, compute, controller] = [makeCache({ maxEntries: 5 }), pending(), new AbortController()];
    const first = failure(cache.fetch("a", compute, { signal: controller.signal }));
    const waiter = await waiterIn(cache, form);
    controller.abort("enough");
    compute.reject(new Error("the request was cancelled"));
    expect([await first, await waiter.join(), cache.get("a")]).toEqual([
      "enough",
      "taken over",
      "taken over",
    ]);
  });

  test("is taken over by just one of the waiters in its own thread", async () => {
    const [cache, compute, controller] = [makeCache({ maxEntries: 5 }), pending(), new AbortController()];
    const first = failure(cache.fetch("a", compute, { signal: controller.signal }));
    let calls = 0;
    const others = range(3).map(() => cache.fetch("a", async () => ++calls));
    controller.abort();
    compute.reject(controller.signal.reason);
    expect([(await first).name, await Promise.all(others)]).toEqual(["AbortError", [1, 1, 1]]);
  });
});

describe("a computation that outlasts the ttl", () => {
  const WAYS_TO_GIVE_UP = [
    ["timed out", () => ({ timeout: 1 })],
    ["aborted", () => ({ signal: AbortSignal.timeout(1) })],
  ];

  test.each(WAYS_TO_GIVE_UP)(
    "is taken over once its caller has %s, and then stores nothing",
    async (_, limit) => {
      const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
      const first = failure(cache.fetch("a", compute, { ttl: 10, ...limit() }));
      expect([await takeOver(cache, ""), (await first).name]).toEqual(["taken over", "TimeoutError"]);
      compute.resolve("late");
      await sleep(1);
      expect(cache.get("a")).toBe("taken over");
    },
  );

  test.each(FORMS)("stays while its caller waits, and then goes to a thread that is %s", async (_, form) => {
    const [cache, controller] = [makeCache({ maxEntries: 5, ttl: 1 }), new AbortController()];
    const first = failure(cache.fetch("a", pending(), { signal: controller.signal }));
    const waiter = await waiterIn(cache, form);
    expect(await failure(cache.fetch("a", () => 0, { timeout: 10 }))).toBeInstanceOf(TimeoutError);
    controller.abort("enough");
    expect([await first, await waiter.join()]).toEqual(["enough", "taken over"]);
  });

  test("is still stored if nobody has taken it over", async () => {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    await failure(cache.fetch("a", compute, { ttl: 1, timeout: 1 }));
    await sleep(10);
    // The entry must not expire before it is read.
    const { now } = Date;
    Date.now = () => 0;
    try {
      compute.resolve("late");
      await sleep(1);
      expect(cache.get("a")).toBe("late");
    } finally {
      Date.now = now;
    }
  });

  test("may end after its cache has been freed", async () => {
    const [cache, compute] = [makeCache({ maxEntries: 5, ttl: 1 }), pending()];
    await failure(cache.fetch("a", compute, { timeout: 1 }));
    await sleep(10);
    cache.dispose();
    const successor = makeCache({ maxEntries: 5 });
    const other = pending();
    const call = successor.fetch("a", other);
    compute.resolve("late");
    await sleep(1);
    other.resolve("own");
    expect([await call, successor.get("a")]).toEqual(["own", "own"]);
  });
});

test("a computation keeps its key until the ttl is over, though its caller has given up", async () => {
  const [cache, compute] = [makeCache({ maxEntries: 5, ttl: 1e6 }), pending()];
  await failure(cache.fetch("a", compute, { timeout: 1 }));
  const waiter = takeOver(cache, "");
  await sleep(10);
  compute.resolve("slow");
  expect(await waiter).toBe("slow");
});

test("waiters in the computing thread get the very thing that was thrown", async () => {
  class NotFound extends Error {}
  for (const thrown of [new NotFound(), { notSendable() {} }, undefined]) {
    const [cache, compute] = [makeCache({ maxEntries: 5 }), pending()];
    const calls = range(3).map(() => cache.fetch("a", compute).catch((error) => error === thrown));
    compute.reject(thrown);
    expect(await Promise.all(calls)).toEqual([true, true, true]);
  }
});

test("a stack overflow in a chain of fetches leaves every key free", async () => {
  // In a new thread the code that handles a failure has yet to be compiled, which itself needs stack.
  const overflow = (cache) => {
    let deepest = 0;
    const descend = (key) => {
      deepest = key;
      return cache.fetchSync(key, () => descend(key + 1));
    };
    try {
      descend(0);
    } catch {
      for (let key = 0; key <= deepest; key++) cache.fetchSync(key, () => "free");
    }
    return [deepest > 100, cache.size - deepest];
  };
  expect(await spawn(overflow, makeCache({ maxEntries: 1e6 })).join()).toEqual([true, 1]);
});

describe("jobs that wait for a job with a sub-job", () => {
  const job = async ({ pool, start, cache, lock, isSubJob }) => {
    if (isSubJob) return "shared";
    await start.wait();
    const subJob = () => pool.run({ isSubJob: true });
    return cache ? cache.fetch("part", subJob) : lock.withLock(subJob);
  };

  test.each([
    ["through fetch", 1, () => ({ cache: makeCache({ maxEntries: 5 }) })],
    ["through fetch", 2, () => ({ cache: makeCache({ maxEntries: 5 }) })],
    ["through a lock", 1, () => ({ lock: makeLock() })],
  ])("%s do not deadlock a pool of %d", async (_, workerCount, makeShared) => {
    const [pool, start, shared] = [makePool(job, { workerCount }), makeGate(), makeShared()];
    try {
      const calls = range(12).map(() => pool.run({ pool, start, ...shared }));
      await until(() => pool.stats.running > 0);
      start.open();
      expect(await Promise.all(calls)).toEqual(range(12).map(() => "shared"));
    } finally {
      await pool.destroy();
    }
  });
});
