import { makeFixnum, makeGate, makeModulePool, runtime } from "lockword";
import { expect, test } from "vitest";
import { growthOver } from "../../support/heap.js";
import { module, withModule } from "../../support/module-functions.js";
import { holder, task, withPool } from "../../support/pools.js";
import { evaluate } from "../../support/run.js";
import { ascending, range, spawn, until } from "../../support/threads.js";

test("a job's times lie between what it measures itself and what its caller does", () => {
  const spin = (ms) => {
    const began = performance.now();
    while (performance.now() < began + ms);
    return performance.now() - began;
  };
  const use = (pool) => {
    const [inner, outer] = [[], []];
    for (const index of range(200)) {
      const began = performance.now();
      inner.push(pool.runSync(0.05 * 1.02 ** index));
      outer.push(performance.now() - began);
    }
    const { wait, run } = pool.metrics().jobs.default;
    for (const [name, rank] of Object.entries({ p50: 100, p90: 180, p99: 198, max: 200 })) {
      expect(run[name], name).toBeGreaterThan(0.95 * ascending(inner)[rank - 1]);
      expect(run[name], name).toBeLessThan(1.05 * ascending(outer)[rank - 1]);
    }
    expect(200 * (wait.mean + run.mean)).toBeLessThan(outer.reduce((sum, each) => sum + each));
  };
  return withPool({ metrics: true }, use, spin);
});

test("each job is counted once while workers are killed and another thread keeps looking", () =>
  withModule({ metrics: true, workerCount: 2, onError() {} }, async (pool) => {
    const done = makeGate();
    const look = (rt, pool, done) => {
      const names = new Set();
      while (!done.isOpen) {
        for (const { name } of pool.jobs()) names.add(name);
        for (const [, name] of rt.dumpThreads().matchAll(/the job "(.*?)"/g)) names.add(name);
        pool.metrics();
        rt.sleepSync(1);
      }
      return [...names];
    };
    const looker = spawn(look, runtime, pool, done);
    const told = { completed: 0, failed: 0, lost: 0 };
    const hear = (call) =>
      call.then(
        () => told.completed++,
        ({ name }) => told[name === "RangeError" ? "failed" : "lost"]++,
      );
    for (const _ of range(4)) {
      const victim = await pool.call.run(task((rt) => rt.currentThread(), runtime));
      const calls = range(4000).map((i) => hear(i % 50 ? pool.call.add(i, 1) : pool.call.fail("no")));
      await Promise.all([victim.destroy(), ...calls]);
    }
    done.open();
    expect(["add", "fail", "run"]).toEqual(expect.arrayContaining(await looker.join()));
    const { add, fail } = pool.metrics().jobs;
    expect({ completed: add.completed, failed: fail.failed, lost: add.lost + fail.lost }).toEqual(told);
    expect(add.run.count + fail.run.count).toBe(16_000);
  }));

test("the names and their tallies are freed with the pool", async () => {
  const cycle = async () => {
    const pool = makeModulePool({ module }, { workerCount: 1, metrics: true });
    await Promise.allSettled(range(20).map((index) => pool.call[`name${index}`]()));
    await pool.stop();
    pool.dispose();
  };
  expect(await growthOver(cycle)).toBeLessThan(10_000);
});

test.each([false, true])(
  "an export with a long name has it, up to 1,000 characters (metrics: %s)",
  async (metrics) => {
    const names = ["a".repeat(300), "b".repeat(1200)];
    const text = `const run = (job) => job(); export { ${names.map((name) => `run as ${name}`)} }`;
    const pool = makeModulePool({ module: `data:text/javascript,${text}` }, { workerCount: 1, metrics });
    for (const name of [...names, ...names]) {
      const held = holder();
      const call = pool.call[name](held.job);
      await held.begun();
      expect(pool.jobs()[0].name).toBe(name.slice(0, 1000));
      held.release();
      expect(await call).toBe("released");
    }
    await pool.stop();
  },
);

test("at a full heap, jobs are still named and counted", async () => {
  const program = async (lw, module) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const pools = [false, true].map((metrics) => lw.makeModulePool({ module }, { workerCount: 1, metrics }));
    const [begun, gate] = [lw.makeSemaphore(), lw.makeGate()];
    const hold = (begun, gate) => begun.signal() ?? gate.waitSync();
    const calls = pools.map((pool) => pool.call.run(lw.makeClosure(hold, begun, gate)));
    for (const _ of pools) await begun.wait();
    const counters = [];
    try {
      for (;;) counters.push(lw.makeFixnum());
    } catch {}
    const seen = [
      pools.map((pool) => pool.jobs()[0].name),
      lw.dumpThreads().match(/runs the job "run"/g).length,
    ];
    gate.open();
    await Promise.all(calls);
    return [...seen, pools[1].metrics().jobs.run.completed, counters.length > 0];
  };
  expect(await evaluate(program, { args: [module] })).toEqual([["run", "run"], 2, 1, true]);
});

test("a stream that its consumer leaves has completed, and one that is aborted is cancelled", () =>
  withModule({ metrics: true }, async (pool) => {
    const controller = new AbortController();
    const left = pool.stream.counted(makeFixnum(), makeFixnum());
    await left.next();
    await until(() => runtime.dumpThreads().includes("the consumer of a stream"));
    await left.return();
    const aborted = pool.with({ signal: controller.signal }).stream.counted(makeFixnum(), makeFixnum());
    await aborted.next();
    controller.abort();
    await until(() => !pool.stats.running);
    expect(pool.metrics().jobs.counted).toMatchObject({ completed: 1, failed: 0, cancelled: 1, lost: 0 });
  }));
