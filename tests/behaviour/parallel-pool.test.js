import {
  AbnormalExitError,
  ClosedError,
  DeadlockError,
  makeBarrier,
  makeChannel,
  makeClosure,
  makeFixnum,
  makeGate,
  makeModulePool,
  makePool,
  makeSharedArray,
  parallelFor,
  parallelForSync,
  parallelReduce,
  parallelReduceSync,
  QueueFullError,
  runtime,
  TimeoutError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { holder } from "../support/pools.js";
import { blockingTest } from "../support/portable.js";
import { elsewhere, failure, isPending, PATIENTLY, range, until } from "../support/threads.js";

const TEXT = `
export const run = (task, ...args) => task(...args);
export const range = (start, end, task) => task(start, end);
export const width = (start, end) => end - start;
export const bounds = async (start, end) => [[start, end]];
export const visit = (start, end, visits) => { for (let i = start; i < end; i++) Atomics.add(visits, i, 1); };
export const fail = (start) => { throw new RangeError("at " + start); };
export const scaled = (start, end, rt) => (end - start) * rt.currentJob().state;
export const large = () => new Uint8Array(1 << 20);
export function* generator() {}
export const nest = (start, end, rt, pool, form, name) =>
  rt["parallelReduce" + form](100, name, (a, b) => a + b, { pool, args: [rt], grain: 10 });
`;
const module = `data:text/javascript,${encodeURIComponent(TEXT)}`;

async function withRanges(options, use) {
  const pool = makeModulePool({ module }, { name: "ranges", workerCount: 1, setup: () => 3, ...options });
  try {
    await use(pool);
  } finally {
    await pool.stop({ ...PATIENTLY, drain: false });
  }
}

const add = (a, b) => a + b;
const concat = (a, b) => [...a, ...b];

/** Options under which the export `range` calls `fn(...args, start, end)` for each index. */
const calling = (pool, fn, ...args) => ({ pool, grain: 1, args: [makeClosure(fn, ...args)] });

/** Keeps a worker in a job. Gives the function that ends it. */
async function occupy(pool) {
  const held = holder();
  const ended = pool.call.run(held.job);
  await held.begun();
  return () => {
    held.release();
    return ended;
  };
}

describe.each([
  ["awaiting", parallelFor, parallelReduce, test],
  ["blocking", parallelForSync, parallelReduceSync, blockingTest],
])("a loop on a pool, %s", (_, loop, reduce, test) => {
  test("covers every index once, in all of the pool's workers, and folds in order", () =>
    withRanges({ workerCount: 3 }, async (pool) => {
      for (const count of [0, 1, 2, 1009]) {
        const visits = makeSharedArray(Int32Array, 1009).view;
        await loop(count, "visit", { pool, args: [visits] });
        expect([...visits]).toEqual(range(1009).map((i) => Number(i < count)));
      }
      const bounds = await reduce(7, "bounds", concat, { pool, grain: 2 });
      expect(bounds.flat()).toEqual([0, 2, 2, 4, 4, 6, 6, 7]);
      expect(await reduce(100, "scaled", add, { pool, args: [runtime], initial: 1 })).toBe(301);
      // These results are more than may wait for the fold, so the workers are held back.
      expect(await reduce(40, "large", (n, { length }) => n + length, { pool, grain: 1, initial: 0 })).toBe(
        40 << 20,
      );

      const meet = (rt, barrier) => {
        barrier.waitSync();
        return [rt.currentThread().name];
      };
      const names = await reduce(3, "range", concat, calling(pool, meet, runtime, makeBarrier(3)));
      expect(names.sort()).toEqual(["ranges-1", "ranges-2", "ranges-3"]);
    }));

  test("throws a range's error or a mistake, and the pool goes on", () =>
    withRanges({}, async (pool) => {
      const plain = makePool((n) => n, { idleTimeout: 1 });
      const disposed = makeClosure((pool) => pool, pool)();
      disposed.dispose();
      for (const [type, part, call] of [
        [RangeError, "at 0", () => loop(9, "fail", { pool })],
        [TypeError, 'no function "missing". Its functions are', () => loop(9, "missing", { pool })],
        [TypeError, "generator", () => loop(9, "generator", { pool })],
        [TypeError, "the option pool", () => loop(9, "width")],
        [TypeError, "the name of an export", () => loop(9, add, { pool })],
        [TypeError, "a module pool", () => loop(9, "width", { pool: plain })],
        [TypeError, "a module pool", () => loop(9, "width", { pool: null })],
        [TypeError, "disposed", () => loop(9, "width", { pool: disposed })],
        [TypeError, "send", () => loop(9, "width", { pool, args: [add] })],
      ]) {
        const error = await failure(call);
        expect(error).toBeInstanceOf(type);
        expect(error.message).toContain(part);
      }
      expect(await reduce(9, "width", add, { pool })).toBe(9);
      await plain.stop();
    }));

  test("uses what workers are free, times out if none is, and is refused by a full or stopped pool", () =>
    withRanges({ workerCount: 2, maxQueue: 1 }, async (pool) => {
      const first = await occupy(pool);
      expect(await reduce(9, "width", add, { pool })).toBe(9);
      const second = await occupy(pool);
      expect(await failure(() => loop(9, "fail", { pool, timeout: 20 }))).toBeInstanceOf(TimeoutError);
      expect(pool.stats.queued).toBe(0);
      const queued = pool.call.width(0, 1);
      expect(await failure(() => loop(9, "width", { pool }))).toBeInstanceOf(QueueFullError);
      await Promise.all([first(), second(), queued, pool.stop()]);
      expect(await failure(() => loop(9, "width", { pool }))).toBeInstanceOf(ClosedError);
    }));

  test("a time-out aborts the running ranges' signals, and waits for them", () =>
    withRanges({}, async (pool) => {
      const [begun, ended] = [makeFixnum(), makeFixnum()];
      const untilAborted = (rt, begun, ended) => {
        begun.incf();
        for (const { signal } = rt.currentJob(); !signal.aborted; ) rt.sleepSync(1);
        ended.incf();
      };
      while (!begun.value) {
        const options = { ...calling(pool, untilAborted, runtime, begun, ended), timeout: 30 };
        expect(await failure(() => loop(9, "range", options))).toBeInstanceOf(TimeoutError);
      }
      expect([begun.value, ended.value]).toEqual([1, 1]);
    }));

  test("fails with the cause if the pool cannot start", async () => {
    const pool = makeModulePool(
      { module: "data:text/javascript,throw Error('broken')" },
      { workerCount: 2, onError() {} },
    );
    const error = await failure(() => loop(9, "width", { pool }));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.cause.message).toBe("broken");
  });
});

/** Starts a loop of 5 ranges, and gives it once the first waits at a gate, with that range's thread. */
async function heldLoop(pool, options) {
  const held = holder();
  const runs = makeFixnum();
  const hold = (runs, job) => {
    runs.incf();
    job();
  };
  const loop = parallelFor(5, "range", { ...calling(pool, hold, runs, held.job), ...options });
  const ended = loop.catch((error) => error);
  return { thread: await held.begun(), release: held.release, runs, ended };
}

test("an abort waits for the running range, and ends a loop that has no worker yet at once", () =>
  withRanges({}, async (pool) => {
    const [first, second] = [new AbortController(), new AbortController()];
    const { release, runs, ended } = await heldLoop(pool, { signal: first.signal });
    const waiting = failure(parallelFor(5, "fail", { pool, signal: second.signal }));
    first.abort("first");
    second.abort("second");
    expect(await waiting).toBe("second");
    expect(await isPending(ended)).toBe(true);
    release();
    expect([await ended, runs.value]).toEqual(["first", 1]);
  }));

test("a worker's death fails the loop, and its replacement runs the next", () =>
  withRanges({}, async (pool) => {
    const { thread, ended } = await heldLoop(pool);
    await thread.destroy();
    expect(await ended).toBeInstanceOf(AbnormalExitError);
    expect(await parallelReduce(9, "width", add, { pool })).toBe(9);
    const last = await heldLoop(pool);
    await pool.destroy();
    expect(await last.ended).toBeInstanceOf(AbnormalExitError);
  }));

test("a stop without draining lets a loop that has begun finish, and refuses one that has not", () =>
  withRanges({ workerCount: 2 }, async (pool) => {
    const vacate = await occupy(pool);
    const own = makeClosure((pool) => pool, pool)();
    const { release, runs, ended } = await heldLoop(own);
    own.dispose();
    const waiting = failure(parallelFor(5, "width", { pool }));
    const stopped = pool.stop({ drain: false });
    expect(await waiting).toBeInstanceOf(ClosedError);
    release();
    expect([await ended, runs.value]).toEqual([undefined, 5]);
    await Promise.all([vacate(), stopped]);
  }));

test("the death of the caller ends its loop", () =>
  withRanges({}, async (pool) => {
    const [callers, gate, runs] = [makeChannel(), makeGate(), makeFixnum()];
    const hold = (gate, runs) => {
      runs.incf();
      gate.waitSync();
    };
    const call = (rt, callers, options) => {
      callers.trySend(rt.currentThread());
      rt.parallelForSync(9, "range", options);
    };
    const ended = failure(elsewhere(call, runtime, callers, calling(pool, hold, gate, runs)));
    await until(() => runs.value);
    await callers.tryRecv().destroy();
    await ended;
    gate.open();
    expect([await pool.call.width(0, 2), runs.value]).toEqual([2, 1]);
  }));

test.each([1, 2])("loops nest in a pool of %s, in either form", (workerCount) =>
  withRanges({ workerCount }, async (pool) => {
    const nested = (form, name) =>
      parallelReduce(4, "nest", add, { pool, grain: 1, args: [runtime, pool, form, name] });
    for (const form of ["", "Sync"]) {
      expect(await nested(form, "scaled")).toBe(1200);
      expect((await failure(nested(form, "missing"))).message).toContain('no function "missing"');
    }
    expect(await failure(nested("Sync", "bounds"))).toBeInstanceOf(DeadlockError);
  }),
);

test("a worker that blocks on a loop of its own pool needs no room in the queue", () =>
  withRanges({ workerCount: 2, maxQueue: 0 }, async (pool) => {
    const vacate = await occupy(pool);
    expect(await pool.call.nest(0, 1, runtime, pool, "Sync", "width")).toBe(100);
    await vacate();
  }));

test("a job's signal ends its loop between two ranges, also in the worker that runs them all", () =>
  withRanges({}, async (pool) => {
    const [gate, runs, outcomes] = [makeGate(), makeFixnum(), makeChannel()];
    const hold = (gate, runs) => {
      runs.incf();
      gate.waitSync();
    };
    const job = (rt, options, outcomes) =>
      rt.parallelFor(9, "range", { ...options, signal: rt.currentJob().signal }).then(
        () => outcomes.send("finished"),
        (error) => outcomes.send(error.name),
      );
    const controller = new AbortController();
    const { call } = pool.with({ signal: controller.signal });
    const aborted = failure(call.run(makeClosure(job, runtime, calling(pool, hold, gate, runs), outcomes)));
    await until(() => runs.value);
    controller.abort();
    await aborted;
    gate.open();
    expect([await outcomes.recv(PATIENTLY), runs.value]).toEqual(["AbortError", 1]);
  }));

test("a time-out aborts the ranges' signals also while their caller is in a range", () =>
  withRanges({ workerCount: 2 }, async (pool) => {
    const [begun, aborted, gate] = [makeFixnum(), makeFixnum(), makeGate()];
    const untilAborted = (rt, begun, aborted, gate) => {
      begun.incf();
      const { signal } = rt.currentJob();
      while (!signal.aborted && !gate.isOpen) rt.sleepSync(1);
      if (signal.aborted) aborted.incf();
    };
    const job = (rt, options) => rt.parallelForSync(9, "range", { ...options, timeout: 30 });
    const task = makeClosure(job, runtime, calling(pool, untilAborted, runtime, begun, aborted, gate));
    try {
      while (!begun.value)
        expect((await failure(pool.with(PATIENTLY).call.run(task))).message).toContain("a parallel loop");
      expect(aborted.value).toBe(begun.value);
    } finally {
      gate.open();
    }
  }));

test("the death of the caller aborts the running ranges' signals", () =>
  withRanges({}, async (pool) => {
    const [callers, begun, aborted, gate] = [makeChannel(), makeGate(), makeGate(), makeGate()];
    const untilAborted = (rt, begun, aborted, gate) => {
      begun.open();
      const { signal } = rt.currentJob();
      while (!signal.aborted && !gate.isOpen) rt.sleepSync(1);
      aborted.open();
    };
    const call = (rt, callers, options) => {
      callers.trySend(rt.currentThread());
      rt.parallelForSync(9, "range", options);
    };
    const options = calling(pool, untilAborted, runtime, begun, aborted, gate);
    const ended = failure(elsewhere(call, runtime, callers, options));
    await begun.wait(PATIENTLY);
    await callers.tryRecv().destroy();
    await ended;
    await aborted.wait(PATIENTLY).finally(() => gate.open());
  }));

test("a signal that a range has kept is not aborted by a later loop's failure", () =>
  withRanges({}, async (pool) => {
    const job = (rt, keep, spoil) => {
      rt.parallelForSync(1, "range", keep);
      try {
        rt.parallelForSync(1, "range", spoil);
      } catch {}
      return globalThis.kept.aborted;
    };
    const keep = (rt) => Object.assign(globalThis, { kept: rt.currentJob().signal });
    const spoil = () => {
      throw new Error("no");
    };
    const task = makeClosure(job, runtime, calling(pool, keep, runtime), calling(pool, spoil));
    expect(await pool.call.run(task)).toBe(false);
  }));
