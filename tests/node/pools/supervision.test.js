import { mkdtempSync, rmSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Worker } from "node:worker_threads";
import { makeChannel, makeFixnum, runtime } from "lockword";
import { expect, onTestFinished, test } from "vitest";
import { holder, task, whichThread, withPool } from "../../support/pools.js";
import { evaluate, runScript } from "../../support/run.js";
import { failure, PATIENTLY, range, until } from "../../support/threads.js";

const fixture = (name) => new URL(`../fixtures/${name}`, import.meta.url);

test.each([
  ["a module", { module: fixture("pool-jobs.mjs") }],
  ["a worker", { worker: () => new Worker(fixture("pool-worker.mjs")) }],
])("with %s as the source and the hooks, workers come and go while the maker blocks", (_kind, source) => {
  const exported = (name) => ({ ...source, export: name });
  const log = makeChannel();
  const hooks = { setup: exported("open"), args: [log], teardown: exported("close") };
  return withPool(
    { ...hooks, idleTimeout: 60_000, maxJobsPerWorker: 1 },
    (pool) => {
      const threads = range(2).map(() => pool.runSync(whichThread(), PATIENTLY));
      pool.stopSync(PATIENTLY);
      expect(threads[0].equals(threads[1])).toBe(false);
      expect(threads.map((thread) => thread.equals(log.tryRecv()))).toEqual([true, true]);
    },
    exported("runTask"),
  );
});

test("env and execArgv reach every worker, replacements too", () => {
  const options = { env: { ONLY: "ours" }, execArgv: ["--no-warnings"] };
  return withPool({ ...options, maxJobsPerWorker: 1 }, async (pool) => {
    const look = task(() => [{ ...process.env }, process.execArgv]);
    for (const _ of range(2)) expect(await pool.run(look)).toEqual([options.env, options.execArgv]);
  });
});

test("a pool with every option on finishes its pushed jobs and their teardowns, then lets the process exit", async () => {
  const { exitCode, stdout } = await runScript(({ makePool }) => {
    const teardown = () =>
      new Promise((resolve) => setTimeout(resolve, 100)).then(() => console.log("closed"));
    const options = { workerCount: 1, idleTimeout: 600_000, concurrencyPerWorker: 2 };
    const recycled = makePool(async (n) => console.log(n), { ...options, maxJobsPerWorker: 1, teardown });
    makePool(() => {}, { ...options, workerCount: 2 }).run(0, { runTimeout: 600_000 });
    recycled.push("first");
    recycled.push("second");
  });
  expect([exitCode, stdout]).toEqual([0, "first\nclosed\nsecond\nclosed\n"]);
});

test("at a full heap, workers start and are replaced, accepted jobs run, and failures keep their cause", async () => {
  const report = await evaluate(async (lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const gate = lw.makeGate();
    const body = (job, context) => {
      const n = typeof job === "number" ? job : context;
      if (n === 1) throw new RangeError("the real cause");
      return n === 2 ? process.exit(3) : n;
    };
    const setup = (gate) => gate.wait();
    const pool = lw.makePool(body, {
      workerCount: 1,
      idleTimeout: 0,
      maxJobsPerWorker: 2,
      setup,
      args: [gate],
    });
    const actors = [undefined, pool].map((pool) =>
      lw.makeActor(body, { pool, onError: "restart", state: gate }),
    );
    const tell = (error) => error.message.match(/real cause|code 3/)?.[0] ?? error.message;
    const calls = [(n) => pool.run(n), ...actors.map((actor) => (n) => actor.ask([n]))].map((call, index) =>
      Promise.all((index < 2 ? [0, 1, 2, 3] : [0]).map((n) => call(n).catch(tell))),
    );
    const ballast = [];
    for (let bytes = 4096; bytes >= 0; bytes -= 64) {
      try {
        for (;;) ballast.push(lw.makeSharedArray(Uint8Array, bytes));
      } catch {}
    }
    gate.open();
    const results = await Promise.all(calls);
    await Promise.all([pool.destroy(), actors[0].destroy()]);
    return [...results, ballast.length > 0];
  });
  const four = [0, "real cause", "code 3", 3];
  expect(report).toEqual([four, four, [0], true]);
});

test.each(["a stop", "maxJobsPerWorker", "idleTimeout"])(
  "a worker that %s ends finishes a write that nobody awaited, and does not wait for a timer or a socket",
  async (reason) => {
    const folder = mkdtempSync(join(tmpdir(), "lockword-"));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const leaveThingsPending = async (path, { state: rt }) => {
      setInterval(() => {}, 1000);
      (await import("node:net")).createServer().listen(0, "127.0.0.1");
      (await import("node:fs/promises")).writeFile(path, Buffer.alloc(4_000_000));
      return rt.currentThread();
    };
    const more = { "a stop": {}, maxJobsPerWorker: { maxJobsPerWorker: 1 }, idleTimeout: { idleTimeout: 0 } };
    await withPool(
      { ...more[reason], setup: (rt) => rt, args: [runtime] },
      async (pool) => {
        const worker = await pool.run(join(folder, "out"));
        await (reason === "a stop" ? pool.stop(PATIENTLY) : worker.join(PATIENTLY));
        expect(statSync(join(folder, "out")).size).toBe(4_000_000);
      },
      leaveThingsPending,
    );
  },
);

test.each(["pool", "actor"])("a shared array for each job of a %s never fills the heap", async (kind) => {
  const program = async (lw, kind) => {
    lw.configure({ heapBytes: 2 ** 26 });
    const pool = lw.makePool((array) => array.view[0], { workerCount: 2 });
    const actor = lw.makeActor((_self, array) => array.view[0], { pool });
    let sum = 0;
    // In all, these arrays would fill the heap three times.
    for (let job = 0; job < 200; job++) {
      const array = lw.makeSharedArray(Uint8Array, 2 ** 20);
      array.view[0] = 1;
      sum += await (kind === "pool" ? pool.run(array) : actor.ask([array]));
      array.dispose();
    }
    return sum;
  };
  expect(await evaluate(program, { args: [kind] })).toBe(200);
});

test("an execArgv flag that Node refuses fails the first start, with Node's error as the cause", () =>
  withPool({ execArgv: ["--no-such-flag"] }, async (pool) => {
    const error = await failure(pool.run(task(() => 1)));
    expect(error.name).toBe("AbnormalExitError");
    expect(error.cause.code).toBe("ERR_WORKER_INVALID_EXEC_ARGV");
    expect((await failure(pool.ready())).message).toContain("--no-such-flag");
  }));

test("a worker that is being killed for one job takes no job that was submitted after the kill", () =>
  withPool(
    { concurrencyPerWorker: 2, onError() {} },
    async (pool) => {
      const [stuck, controller, stage] = [holder(""), new AbortController(), makeFixnum()];
      const killed = failure(pool.run(stuck.job, { signal: controller.signal, kill: true }));
      const doomed = await stuck.begun();
      const spin = (stage) => {
        for (stage.value = 1; stage.value === 1; );
      };
      pool.push(task(spin, stage));
      await until(() => stage.value === 1);
      // Only this thread can end a worker that it made, and it does not get to that while it blocks.
      controller.abort();
      const next = pool.run(whichThread());
      stage.value = 2;
      pool.runSync(whichThread(), PATIENTLY);
      expect((await next).equals(doomed)).toBe(false);
      await killed;
    },
    { worker: () => new Worker(fixture("pool-worker.mjs")), export: "runTask" },
  ));
