import { makeChannel, makeFixnum, makeGate, TimeoutError, toReadable } from "lockword";
import { expect, test } from "vitest";
import { collect, holder, task, withPool } from "../support/pools.js";
import { ascending, failure, isPending, range, turn, until } from "../support/threads.js";

const withDoubler = (use) => withPool({ workerCount: 2 }, use, (n) => 2 * n);

/** An async iterable whose reads never end, and that counts the requests to return. */
function silentSource() {
  const source = {
    returns: 0,
    [Symbol.asyncIterator]: () => ({
      next: () => new Promise(() => {}),
      return: async () => ({ done: ++source.returns > 0 }),
    }),
  };
  return source;
}

test("an unordered map gives each result as it comes", () =>
  withPool({ workerCount: 2 }, async (pool) => {
    const gate = makeGate();
    const slow = task((gate) => gate.wait().then(() => "slow"), gate);
    const results = pool.map([slow, task(() => "quick"), task(() => "next")], { ordered: false });
    expect((await results.next()).value).toBe("quick");
    expect((await results.next()).value).toBe("next");
    gate.open();
    expect(await collect(results)).toEqual(["slow"]);
  }));

test("an unordered map gives every result once, and then its source's error", () =>
  withDoubler(async (pool) => {
    function* jobs() {
      yield* range(500);
      throw new RangeError("the source");
    }
    const seen = [];
    const error = await failure(async () => {
      for await (const result of pool.map(jobs(), { ordered: false })) seen.push(result);
    });
    expect(error.message).toBe("the source");
    expect(ascending(seen)).toEqual(range(500).map((n) => 2 * n));
  }));

test("an unordered map throws a job's error ahead of an earlier job, which it cancels", () =>
  withPool({ workerCount: 2 }, async (pool) => {
    const [begun, aborted] = [makeGate(), makeGate()];
    const stuck = (begun, aborted, { signal }) => {
      begun.open();
      while (!signal.aborted);
      aborted.open();
    };
    const failing = (begun) => begun.wait().then(() => Promise.reject(new RangeError("second")));
    const results = pool.map([task(stuck, begun, aborted), task(failing, begun)], { ordered: false });
    expect((await failure(results.next())).message).toBe("second");
    await aborted.wait();
  }));

test("return, throw and an abort each close the source at once, though a read is pending", () =>
  withDoubler(async (pool) => {
    for (const leave of ["return", "throw", "abort"]) {
      const source = silentSource();
      const controller = new AbortController();
      const results = pool.map(source, { signal: controller.signal });
      const next = results.next().catch((error) => error);
      expect(await isPending(next)).toBe(true);
      const left =
        leave === "abort" ? controller.abort("why") : results[leave]("why").catch((error) => error);
      expect(source.returns).toBe(1);
      expect(await next).toEqual(leave === "abort" ? "why" : { done: true, value: undefined });
      await left;
      expect(source.returns).toBe(1);
    }
  }));

test("a source that has ended is not asked to return", () =>
  withDoubler(async (pool) => {
    const iterator = { next: async () => ({ done: true }), return: () => Promise.reject(new Error("asked")) };
    expect(await collect(pool.map({ [Symbol.asyncIterator]: () => iterator }))).toEqual([]);
  }));

test("leaving a map over a web stream cancels the stream, though a read is pending", () =>
  withDoubler(async (pool) => {
    let cancelled = false;
    const stream = new ReadableStream({
      start: (controller) => controller.enqueue(1),
      cancel() {
        cancelled = true;
      },
    });
    for await (const _ of pool.map(stream)) break;
    expect(cancelled).toBe(true);
    await until(() => !stream.locked);
  }));

test.each([
  ["a channel", (channel) => channel],
  ["a channel's stream", toReadable],
])("leaving a map over %s leaves later messages there", (_, sourceOf) =>
  withDoubler(async (pool) => {
    const channel = makeChannel();
    channel.trySend(1);
    for await (const _ of pool.map(sourceOf(channel))) break;
    channel.trySend(2);
    for (let i = 0; i < 5; i++) await turn();
    expect(channel.tryRecv()).toBe(2);
  }),
);

test("map's runTimeout leaves out the time in the queue, and its kill frees a stuck worker", () =>
  withPool({}, async (pool) => {
    const { job, begun, release } = holder();
    pool.push(job);
    await begun();
    const began = makeFixnum();
    const stick = (began, never) => {
      began.incf();
      never.waitSync();
    };
    const stuck = task(stick, began, makeGate());
    const outcome = failure(collect(pool.map([stuck], { runTimeout: 100, kill: true })));
    await new Promise((resolve) => setTimeout(resolve, 150));
    expect(await isPending(outcome)).toBe(true);
    release();
    expect(await outcome).toBeInstanceOf(TimeoutError);
    expect(await pool.run(task(() => "replaced"))).toBe("replaced");
    expect(began.value).toBeLessThanOrEqual(1);
  }));

test("map refuses a bad option before it reads a job", () =>
  withDoubler(async (pool) => {
    const jobs = range(3).values();
    for (const bad of [{ ordered: 0 }, { kill: "yes" }, { runTimeout: "1" }])
      expect(await failure(pool.map(jobs, bad).next())).toBeInstanceOf(TypeError);
    expect(await failure(pool.map(jobs, { runTimeout: -1 }).next())).toBeInstanceOf(RangeError);
    expect([...jobs]).toEqual([0, 1, 2]);
  }));
