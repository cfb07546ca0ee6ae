// These run with no gc(), so only the collections that the library asks for keep the heap from filling.

import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

const MiB = 2 ** 20;

/** Gives an object of that kind that keeps about `bytes` allocated, and disposes of all else that it made. */
function makeHolder(lockword, kind, bytes) {
  const text = "x".repeat(bytes / 8);
  const array = () => lockword.makeSharedArray(Uint8Array, bytes);
  const filled = (holder, add) => {
    for (let index = 0; index < 8; index++) add(holder, index);
    return holder;
  };
  if (kind === "array") return array();
  if (kind === "map") return filled(lockword.makeSharedMap(), (map, key) => map.set(key, text));
  if (kind === "backlog") return filled(lockword.makeChannel(), (channel) => channel.trySend(text));
  const inner = array();
  const closure = lockword.makeClosure((inner) => inner.length, inner);
  inner.dispose();
  return closure;
}

test.concurrent.each([
  ["disposes of", "array", 2 * MiB, 100],
  ["drops", "array", 2 * MiB, 100],
  ["drops", "array", 160_000, 1000],
  ["disposes of", "map", 2 * MiB, 100],
  ["drops", "map", 2 * MiB, 100],
  ["drops", "backlog", 2 * MiB, 100],
  ["drops", "closure", 2 * MiB, 100],
])(
  "a caller that %s a new %s of %i bytes for each job never fills the heap",
  async (fate, kind, bytes, jobs) => {
    const program = async (lockword, maker, fate, kind, bytes, jobs) => {
      lockword.configure({ heapBytes: 64 * 2 ** 20 });
      const make = new Function(`return ${maker}`)();
      const pool = lockword.makePool(() => 1, { workerCount: 2 });
      let done = 0;
      while (done < jobs) {
        const holder = make(lockword, kind, bytes);
        done += await pool.run(holder);
        if (fate !== "drops") holder.dispose();
      }
      return done;
    };
    expect(await evaluate(program, { args: [String(makeHolder), fate, kind, bytes, jobs] })).toBe(jobs);
  },
);

test.concurrent.each(["a worker", "a loop's helpers", "a job that outlasts a collection"])(
  "a map that grows after %s had it is freed while the threads are idle",
  async (holder) => {
    const program = async (lockword, holder) => {
      const { heapStats, makeGate, makePool, makeSharedMap, parallelFor, sleep } = lockword;
      const map = makeSharedMap();
      const gate = makeGate();
      const pool = makePool(async ({ map, gate }) => (await gate?.wait()) ?? map.size, { workerCount: 1 });
      if (holder === "a worker") await pool.run({ map });
      else if (holder === "a loop's helpers") await parallelFor(8, () => {}, { args: [map] });
      else await Promise.all([pool.run({ map, gate }), sleep(2500).then(() => gate.open())]);
      const before = heapStats().used;
      for (let key = 0; key < 8; key++) map.set(key, "x".repeat(2 ** 20));
      map.dispose();
      const held = () => heapStats().used - before > 2 ** 20;
      for (let looks = 0; held() && looks < 200; looks++) await sleep(100);
      return held();
    };
    expect(await evaluate(program, { args: [holder], nodeArgs: ["--no-memory-reducer"] })).toBe(false);
  },
);

test.concurrent.each(["busy", "idle"])(
  "a hundred swaps of a variable leave the heap level, with %s readers",
  async (readers) => {
    const program = async ({ defvar, heapStats, makePool, makeSharedArray, sleep }, readers) => {
      const data = defvar(null);
      const pool = makePool((data) => data.value.length, { workerCount: 2 });
      let most = 0;
      for (let version = 0; version < 100; version++) {
        data.value = makeSharedArray(Uint8Array, 8 * 2 ** 20);
        if (readers === "busy" || version < 3) await Promise.all([1, 2, 3, 4].map(() => pool.run(data)));
        await sleep(20);
        most = Math.max(most, heapStats().used);
      }
      return most;
    };
    expect(await evaluate(program, { args: [readers] })).toBeLessThan(200 * MiB);
  },
);

test.concurrent.each([
  ["disposes of", 0, 2],
  ["drops", 5, 40],
])(
  "a thread that %s forty arrays of 40 MiB has between %i and %i full collections",
  async (fate, least, most) => {
    const program = async ({ makeSharedArray, sleep }, fate) => {
      const { constants, PerformanceObserver } = require("node:perf_hooks");
      let count = 0;
      new PerformanceObserver((list) => {
        for (const { detail } of list.getEntries())
          if (detail.kind === constants.NODE_PERFORMANCE_GC_MAJOR) count++;
      }).observe({ entryTypes: ["gc"] });
      for (let round = 0; round < 40; round++) {
        const array = makeSharedArray(Uint8Array, 40 * 2 ** 20);
        await sleep(10);
        if (fate !== "drops") array.dispose();
      }
      return count;
    };
    const count = await evaluate(program, { args: [fate] });
    expect(count).toBeGreaterThanOrEqual(least);
    expect(count).toBeLessThanOrEqual(most);
  },
);

test.concurrent("the engine is told of less than a GiB of memory that is not there", async () => {
  const most = await evaluate(async ({ configure, makeSharedArray, sleep }) => {
    configure({ heapBytes: 64 * 2 ** 20 });
    const kept = [];
    let most = 0;
    while (kept.length < 60) {
      kept.push(makeSharedArray(Uint8Array, 2 ** 20));
      await sleep(5);
      most = Math.max(most, process.memoryUsage().external);
    }
    return most;
  });
  expect(most).toBeGreaterThan(128 * MiB);
  expect(most).toBeLessThan(1024 * MiB);
});

test.concurrent("a heap that dropped handles have filled has room again soon after it has refused", async () => {
  const program = async ({ configure, makeSharedArray, makeSharedMap }) => {
    configure({ heapBytes: 16 * 2 ** 20 });
    const pause = () => new Promise((resolve) => setTimeout(resolve, 20));
    const fits = () => {
      try {
        return makeSharedArray(Uint8Array, 12 * 2 ** 20).length > 0;
      } catch {
        return false;
      }
    };
    const held = [makeSharedArray(Uint8Array, 8 * 2 ** 20), makeSharedMap()];
    for (let turn = 0; turn < 10; turn++) await pause();
    held.length = 0;
    const atOnce = fits();
    for (let tries = 0; tries < 200; tries++) {
      await pause();
      if (fits()) return [atOnce, true];
    }
    return [atOnce, false];
  };
  expect(await evaluate(program, { nodeArgs: ["--no-memory-reducer"] })).toEqual([false, true]);
});
