import {
  AbnormalExitError,
  allThreads,
  currentThread,
  InterruptedError,
  makeBarrier,
  makeChannel,
  makeClosure,
  makeFixnum,
  makeFixnumArray,
  makeGate,
  makeSharedArray,
  parallelFor,
  parallelForSync,
  parallelReduce,
  parallelReduceSync,
  runtime,
  TimeoutError,
  withTimeoutSync,
} from "lockword";
import { describe, expect, test } from "vitest";
import { blockingTest } from "../support/portable.js";
import { asleep, failure, isPending, joinAll, PATIENTLY, range, spawn, until } from "../support/threads.js";

const CORES =
  globalThis.process?.getBuiltinModule?.("node:os").availableParallelism() ?? navigator.hardwareConcurrency;

const never = () => {};
const add = (a, b) => a + b;
const concat = (a, b) => [...a, ...b];
const bounds = (start, end) => [[start, end]];
const width = (start, end) => end - start;

const FORMS = [
  ["awaiting", parallelFor, parallelReduce, test],
  ["blocking", parallelForSync, parallelReduceSync, blockingTest],
];

describe.each(FORMS)("a loop, %s", (_, loop, reduce, test) => {
  const onTwoCores = CORES > 1 ? test : never;

  test("covers every index exactly once, for any count, grain and number of threads", async () => {
    const visit = (start, end, visits) => {
      for (let i = start; i < end; i++) Atomics.add(visits.view, i, 1);
    };
    for (const count of [0, 1, 2, 3, 127, 10_007]) {
      for (const options of [
        {},
        { grain: 1 },
        { grain: 50 },
        { grain: 1e9 },
        { threads: 1 },
        { threads: 99 },
      ]) {
        const visits = makeSharedArray(Int32Array, count + 1);
        expect(await loop(count, visit, { ...options, args: [visits] })).toBe(undefined);
        expect(visits.view.findIndex((times) => times !== 1)).toBe(count);
        expect(visits.view[count]).toBe(0);
        visits.dispose();
      }
    }
  });

  test("counts beyond 32 bits", async () => {
    expect(await reduce(Number.MAX_SAFE_INTEGER, width, add)).toBe(Number.MAX_SAFE_INTEGER);
    expect(await reduce(2 ** 53 - 1, width, add, { grain: 2 ** 52 + 1 })).toBe(2 ** 53 - 1);
  });

  onTwoCores("runs ranges at the same time", async () => {
    const meet = (_start, _end, barrier) => barrier.waitSync({ timeout: 30_000 });
    await loop(2, meet, { args: [makeBarrier(2)] });
  });

  onTwoCores("leaves the other ranges to the others while one is slow", async () => {
    const source = (start, _end, done, gate) => {
      if (start === 0) gate.waitSync({ timeout: 30_000 });
      else if (done.incf() === 98) gate.open();
    };
    await loop(100, source, { grain: 1, args: [makeFixnum(), makeGate()] });
  });

  test("uses one thread if told to", async () => {
    const name = (_start, _end, rt) => [rt.currentThread().name];
    const names = await reduce(200, name, concat, { grain: 1, threads: 1, args: [runtime] });
    expect(new Set(names).size).toBe(1);
    expect(names[0] === currentThread().name).toBe(loop === parallelForSync);
  });

  test("gives every thread a copy of the arguments, in which handles stay shared", async () => {
    const given = { list: [1], counter: makeFixnum(), map: new Map([["counter", makeFixnum()]]) };
    given.self = given;
    const source = (_start, _end, { self }) => {
      self.list.push(2);
      self.counter.incf();
      self.map.get("counter").incf();
    };
    await loop(20, source, { grain: 1, args: [given] });
    expect([given.list, given.counter.value, given.map.get("counter").value]).toEqual([[1], 20, 20]);
  });

  test("takes a SharedArrayBuffer, alone or inside an object", async () => {
    const view = new Int32Array(new SharedArrayBuffer(4));
    await loop(9, (start, end, view) => Atomics.add(view, 0, end - start), { args: [view] });
    await loop(9, (start, end, { view }) => Atomics.add(view, 0, end - start), { args: [{ view }] });
    expect(view[0]).toBe(18);
  });

  test("hides the scope around the function from every thread", async () => {
    // Bun would put a constant's value into the function's text.
    const outside = Date.now();
    const error = await failure(() => loop(1, () => outside));
    expect(error).toBeInstanceOf(ReferenceError);
    expect(error.message).toMatch(/outside.*args/);
  });

  test("awaits an async function, and takes a closure", async () => {
    const slow = async (start, end) => {
      await new Promise((resolve) => setTimeout(resolve, 1));
      return end - start;
    };
    expect(await reduce(10, slow, add)).toBe(10);
    const scaled = makeClosure((factor, start, end) => factor * (end - start), 3);
    expect(await reduce(10, scaled, add)).toBe(30);
  });

  test("folds in the order of the indexes, with ranges as long as the grain", async () => {
    const expected = range(143).map((i) => [7 * i, Math.min(7 * i + 7, 1000)]);
    expect(await reduce(1000, bounds, concat, { grain: 7 })).toEqual(expected);
    expect(await reduce(3, bounds, concat, { grain: 2, initial: ["first"] })).toEqual([
      "first",
      [0, 2],
      [2, 3],
    ]);
  });

  onTwoCores("folds in that order when a later range ends first", async () => {
    const source = (start, _end, gate) => {
      if (start === 0) gate.waitSync({ timeout: 30_000 });
      if (start === 4) gate.open();
      return String(start);
    };
    expect(await reduce(5, source, add, { grain: 1, args: [makeGate()] })).toBe("01234");
  });

  test("gives the same floating-point sum on any number of threads", async () => {
    const harmonic = (start, end) => {
      let sum = 0;
      for (let i = start; i < end; i++) sum += 1 / (i + 1);
      return sum;
    };
    const expected = range(100).reduce((sum, i) => sum + harmonic(1000 * i, 1000 * i + 1000), 0);
    for (const threads of [1, 2, 8])
      expect(await reduce(1e5, harmonic, add, { grain: 1000, threads })).toBe(expected);
  });

  test("gives `initial` when there is no range", async () => {
    const initial = {};
    expect(await reduce(0, width, add, { initial })).toBe(initial);
    expect(await reduce(0, width, add, { initial: null })).toBe(null);
    expect(await reduce(0, width, add)).toBe(undefined);
  });

  test("throws what a range threw, and starts no range after it", async () => {
    const started = makeFixnum();
    const source = (start, _end, started) => {
      started.incf();
      if (start === 3) throw Object.assign(new RangeError("three", { cause: "why" }), { code: 3 });
    };
    const error = await failure(() => loop(10, source, { grain: 1, threads: 1, args: [started] }));
    expect(error).toBeInstanceOf(RangeError);
    expect([error.message, error.code, error.cause, started.value]).toEqual(["three", 3, "why", 4]);
  });

  onTwoCores("throws a helper's error, and ends an endless loop with it", async () => {
    const source = (_start, _end, rt, caller) => {
      if (!rt.currentThread().equals(caller)) throw undefined;
    };
    const args = [runtime, currentThread()];
    expect(await failure(() => loop(2 ** 50, source, { grain: 1, args }))).toBe(undefined);
  });

  test("throws what `combine` threw", async () => {
    const error = new Error("no");
    const combine = () => {
      throw error;
    };
    expect(await failure(() => reduce(2 ** 50, width, combine, { grain: 1 }))).toBe(error);
  });

  test("is no job: `currentJob()` is undefined in every range", async () => {
    const inJob = (_start, _end, rt) => rt.currentJob() !== undefined;
    expect(await reduce(50, inJob, (a, b) => a || b, { args: [runtime] })).toBe(false);
  });

  test("copies each result, so a range may give the same object again", async () => {
    const source = (start, _end, scratch) => scratch.fill(start);
    const options = { grain: 1, args: [[0]], initial: [] };
    expect(await reduce(40, source, (all, one) => [...all, one], options)).toEqual(range(40).map((i) => [i]));
  });

  test("writes to the array that it is given, and not to that of an earlier loop", async () => {
    const fill = (start, end, array) => void array.view.fill(1, start, end);
    for (let round = 0; round < 70; round++) {
      const array = makeSharedArray(round % 2 ? Int32Array : Uint8Array, 64 + (round % 3));
      await loop(array.length, fill, { args: [array] });
      expect(array.view.includes(0)).toBe(false);
      array.dispose();
    }
  });

  test("times out without cutting a range short", async () => {
    const counts = makeFixnumArray(2);
    const source = (_start, _end, rt, counts) => {
      counts.incf(0);
      rt.sleepSync(30);
      counts.incf(1);
    };
    // The first try may be over before a helper has started.
    for (let timeout = 10; counts.get(0) === 0; timeout *= 2) {
      const error = await failure(() => loop(1e9, source, { grain: 1, timeout, args: [runtime, counts] }));
      expect(error).toBeInstanceOf(TimeoutError);
      expect(error.message).toContain("a parallel loop");
      expect(counts.get(1)).toBe(counts.get(0));
    }
  });

  test("starts nothing under a time-out of 0", async () => {
    const started = makeFixnum();
    const source = (_start, _end, started) => started.incf();
    expect(await failure(() => loop(9, source, { timeout: 0, args: [started] }))).toBeInstanceOf(
      TimeoutError,
    );
    expect(started.value).toBe(0);
  });

  test("nests, in both forms and however the inner loop runs", async () => {
    const outer = async (start, end, rt) => {
      const add = (a, b) => a + b;
      const deepest = async (start, end, rt) =>
        (end - start) *
        rt.parallelReduceSync(
          2,
          async (start, end) => end - start,
          (a, b) => a + b,
        );
      const awaited = await rt.parallelReduce(10, (start, end) => end - start, add);
      const blocked = rt.parallelReduceSync(100, (start, end) => end - start, add);
      const idly = rt.parallelReduceSync(500, deepest, add, { grain: 250, args: [rt] });
      return (end - start) * (awaited + blocked + idly);
    };
    expect(await reduce(8, outer, add, { args: [runtime] })).toBe(8 * 1110);
    const plain = (start, end, rt) =>
      (end - start) *
      rt.parallelReduceSync(
        7,
        (a, b) => b - a,
        (a, b) => a + b,
      );
    expect(await reduce(50, plain, add, { args: [runtime] })).toBe(350);
  });

  test("refuses bad arguments before any range runs", async () => {
    const ran = makeFixnum();
    const source = (_start, _end, ran) => ran.incf();
    const disposed = makeFixnum();
    disposed.dispose();
    for (const [type, part, call] of [
      [RangeError, "count", () => loop(-1, source)],
      [RangeError, "count", () => loop(1.5, source)],
      [TypeError, "count", () => loop("3", source)],
      [TypeError, "source", () => loop(3, "source")],
      [TypeError, "{ worker }", () => loop(3, { worker: never })],
      [RangeError, "grain", () => loop(3, source, { grain: 0 })],
      [RangeError, "threads", () => loop(3, source, { threads: 0 })],
      [RangeError, "timeout", () => loop(3, source, { timeout: -1 })],
      [TypeError, "args", () => loop(3, source, { args: ran })],
      [TypeError, "options", () => loop(3, source, [ran])],
      [TypeError, "send", () => loop(3, source, { args: [ran, never] })],
      [TypeError, "send", () => loop(3, source, { threads: 1, args: [ran, { never }] })],
      [TypeError, "disposed", () => loop(3, source, { threads: 1, args: [ran, disposed] })],
      [TypeError, "combine", () => reduce(3, source, { args: [ran] })],
    ]) {
      const error = await failure(call);
      expect(error).toBeInstanceOf(type);
      expect(error.message).toContain(part);
    }
    expect(ran.value).toBe(0);
  });
});

/**
 * A loop of many ranges on two threads, called by a thread of its own. Each range says which thread runs it, and
 * then does what that thread is told: "go" or "throw". An interrupt ends the range and stays pending.
 */
async function steered(form) {
  const arrivals = makeChannel();
  const call = async (rt, form, arrivals) => {
    const source = (_start, _end, rt, arrivals) => {
      const orders = rt.makeChannel();
      arrivals.trySend({ thread: rt.currentThread(), orders });
      try {
        if (orders.recvSync() === "throw") throw new RangeError("told to");
      } catch (error) {
        if (!(error instanceof rt.InterruptedError)) throw error;
        rt.currentThread().interrupt();
      }
    };
    try {
      await rt[`parallelFor${form}`](1000, source, { grain: 1, threads: 2, args: [rt, arrivals] });
    } catch (error) {
      return error;
    }
  };
  const caller = spawn(call, runtime, form, arrivals);
  const both = [await arrivals.recv(PATIENTLY), await arrivals.recv(PATIENTLY)];
  const [helper, other] = both[0].thread.equals(caller) ? both.reverse() : both;
  return { caller, helper, other, arrivals };
}

describe.each(CORES > 1 ? ["", "Sync"] : [])("parallelFor%s, while another range runs", (form) => {
  test("reports a throw only once that range has ended", async () => {
    const { caller, helper, other, arrivals } = await steered(form);
    other.orders.trySend("throw");
    await asleep(caller, "the last ranges");
    helper.orders.trySend("throw");
    expect(await caller.join(PATIENTLY)).toBeInstanceOf(RangeError);
    expect(arrivals.size).toBe(0);
  });

  test("reports a death by the thread's name, starts nothing after it, and works again", async () => {
    const { caller, helper, other, arrivals } = await steered(form);
    await helper.thread.destroy();
    expect(await isPending(caller.join())).toBe(true);
    other.orders.trySend("go");
    const error = await caller.join(PATIENTLY);
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.message).toContain(`"${helper.thread.name}"> was destroyed`);
    expect(arrivals.size).toBe(0);
    expect(await parallelReduce(10, width, add)).toBe(10);
  });

  test("reports an interrupt only once that range has ended", async () => {
    const { caller, helper, other, arrivals } = await steered(form);
    caller.interrupt();
    await asleep(caller, "the last ranges");
    helper.orders.trySend("go");
    other.orders.trySend("go");
    expect(await caller.join(PATIENTLY)).toBeInstanceOf(InterruptedError);
    expect(arrivals.size).toBe(0);
  });

  test("starts no range once its caller is dead", async () => {
    const { caller, helper, other, arrivals } = await steered(form);
    await caller.destroy();
    for (const { orders } of [helper, other]) orders.trySend("go");
    // Every helper must have left the first loop to take part in this one.
    await parallelFor(CORES, (_start, _end, all) => all.waitSync({ timeout: 30_000 }), {
      args: [makeBarrier(CORES)],
    });
    expect(arrivals.size).toBe(0);
  });
});

test("an abort rejects with its reason, once the running range has ended", async () => {
  const [begun, gate, ended] = [makeChannel(), makeGate(), makeFixnum()];
  const source = (_start, _end, begun, gate, ended) => {
    begun.trySend(1);
    gate.waitSync();
    ended.incf();
  };
  const controller = new AbortController();
  const options = { grain: 1, threads: 1, args: [begun, gate, ended], signal: controller.signal };
  const call = failure(parallelFor(100, source, options));
  await begun.recv(PATIENTLY);
  controller.abort("enough");
  expect(await isPending(call)).toBe(true);
  gate.open();
  expect([await call, ended.value]).toEqual(["enough", 1]);
  expect(await failure(parallelFor(100, source, options))).toBe("enough");
  expect(ended.value).toBe(1);
});

blockingTest("a blocking loop needs no helper, and an awaited one can time out in the queue", async () => {
  const [held, gate] = [makeFixnum(), makeGate()];
  const hold = (_start, _end, held, gate) => {
    held.incf();
    gate.waitSync();
  };
  const busy = parallelFor(CORES, hold, { args: [held, gate] });
  await until(() => held.value === CORES);
  for (let i = 0; i < 100; i++) expect(parallelReduceSync(10, width, add)).toBe(10);
  expect(await failure(parallelFor(10, width, { timeout: 5 }))).toBeInstanceOf(TimeoutError);
  gate.open();
  await busy;
});

blockingTest("withTimeoutSync ends a blocking loop", async () => {
  const endless = () => withTimeoutSync(5, () => parallelForSync(2 ** 50, never, { grain: 1 }));
  expect(await failure(endless)).toBeInstanceOf(TimeoutError);
});

blockingTest("a blocking loop refuses a promise that its caller would have to await", async () => {
  const error = await failure(() => parallelForSync(1, () => Promise.resolve()));
  expect(error).toBeInstanceOf(TypeError);
  expect(error.message).toContain("declare it async");
});

test("loops of several threads and tasks share one set of helpers", async () => {
  const sums = async (rt) => {
    const sum = (count) =>
      rt.parallelReduce(
        count,
        (a, b) => b - a,
        (a, b) => a + b,
      );
    return Promise.all([
      sum(10),
      sum(1000),
      rt.parallelReduceSync(
        5,
        (a, b) => b - a,
        (a, b) => a + b,
      ),
    ]);
  };
  const threads = range(3).map(() => spawn(sums, runtime));
  expect(await joinAll(threads)).toEqual(range(3).map(() => [10, 1000, 5]));
  await until(() => allThreads().filter(({ name }) => name.startsWith("parallel-")).length <= CORES);
});
