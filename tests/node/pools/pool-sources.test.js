import { Worker } from "node:worker_threads";
import {
  AbnormalExitError,
  closeAndJoin,
  closeAndJoinSync,
  findActor,
  makeActor,
  makeChannel,
  makePool,
  runtime,
} from "lockword";
import { describe, expect, test } from "vitest";
import { holder, task, threadsOf, whichThread, withPool } from "../../support/pools.js";
import { failure, PATIENTLY, range, spawn, thrown, until } from "../../support/threads.js";

const fixture = (name) => new URL(`../fixtures/${name}`, import.meta.url);
const module = fixture("pool-jobs.mjs");
const worker = () => new Worker(fixture("pool-worker.mjs"));

describe.each([
  ["a module", { module }],
  ["a worker", { worker }],
])("%s as a source", (_kind, source) => {
  const exported = (name) => ({ ...source, export: name });

  test("runs a pool, from start to stop while its maker blocks", () => {
    const pool = makePool(source, { name: "readers", workerCount: 2 });
    expect(pool.runSync("/a/b.txt", PATIENTLY)).toMatch(/^readers-[12] sees b.txt$/);
    pool.stopSync(PATIENTLY);
    expect(threadsOf(pool)).toEqual([]);
  });

  test("runs an actor, on its own thread or on such a pool, while its maker blocks", () => {
    const pool = makePool(source, { workerCount: 1 });
    const actors = [undefined, pool].map((pool) => makeActor(exported("adder"), { pool, state: 1 }));
    expect(actors.map((actor) => actor.askSync([2], PATIENTLY))).toEqual([3, 3]);
    expect(closeAndJoinSync(...actors)).toEqual([3, 3]);
    pool.stopSync(PATIENTLY);
  });

  test("is loaded again for the thread that replaces a dead one", () =>
    withPool(
      {},
      async (pool) => {
        const actor = makeActor(exported("adder"), { state: 1, onError: "restart" });
        for (const call of [(job) => pool.run(job), (job) => actor.ask([job])]) {
          const { job, begun } = holder();
          const [lost, next] = [failure(call(job)), call(whichThread())];
          const victim = await begun();
          await victim.destroy();
          expect(await lost).toBeInstanceOf(AbnormalExitError);
          expect((await next).name).toBe(victim.name);
        }
        await closeAndJoin(actor);
      },
      exported("runTask"),
    ));
});

describe.each([
  ["a module that is missing", { module: fixture("missing.mjs") }, /missing\.mjs/],
  ["a module that throws on load", { module: fixture("throws-on-load.mjs") }, /bad configuration/],
  ["a module that exits on load", { module: fixture("exits-on-load.mjs") }, /exit.*7/],
  ["a worker that lacks the export", { worker, export: "absent" }, /absent/],
  ["a function that gives no worker", { worker: () => 5 }, /must be a Worker/],
])("%s", (_what, source, cause) => {
  test("fails a pool's callers, now and later, with the cause", () => {
    const pool = makePool(source, { workerCount: 2 });
    for (const submit of [() => pool.runSync(1, PATIENTLY), () => pool.push(1)]) {
      const error = thrown(submit);
      expect(error).toBeInstanceOf(AbnormalExitError);
      expect(error.message).toMatch(cause);
    }
    pool.stopSync(PATIENTLY);
  });

  test("fails an actor's joiner with the cause, even under restart", () => {
    const error = thrown(() => makeActor(source, { name: "unborn", onError: "restart" }).joinSync(PATIENTLY));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.message).toMatch(cause);
    expect(findActor("unborn")).toBe(undefined);
  });
});

test("a pool does not start a worker again that failed to load", async () => {
  let started = 0;
  const counted = () => {
    started++;
    return new Worker(fixture("throws-on-load.mjs"));
  };
  const pool = makePool({ worker: counted }, { workerCount: 2 });
  expect((await failure(pool.run(1))).cause.message).toBe("bad configuration");
  await pool.stop();
  expect(started).toBe(2);
});

test("a thread that keeps dying after it has loaded is replaced ever more slowly", async () => {
  const dying = "data:text/javascript,setTimeout(()=>process.exit(1),5);export default ()=>{}";
  const deaths = [];
  const onError = () => deaths.push(performance.now());
  const pool = makePool({ module: dying }, { workerCount: 1, onError });
  await until(() => deaths.length >= 7);
  await pool.stop();
  expect(deaths[6] - deaths[0]).toBeGreaterThan(1000);
});

test("an actor whose module is missing fails alone on its pool", () =>
  withPool({}, async (pool) => {
    const actor = makeActor({ module: fixture("missing.mjs") }, { pool });
    expect((await failure(actor.join())).cause.message).toMatch(/missing\.mjs/);
    expect((await pool.run(whichThread())).alive).toBe(true);
  }));

test("a { worker } pool whose maker has ended fails its callers", async () => {
  const made = makeChannel();
  const make = async (rt, url, made) => {
    const { Worker } = require("node:worker_threads");
    const pool = rt.makePool(
      { worker: () => new Worker(new URL(url)), export: "runTask" },
      { workerCount: 1 },
    );
    made.trySend(pool);
    await new Promise(() => setInterval(() => {}, 1e6));
  };
  const maker = spawn(make, runtime, fixture("pool-worker.mjs").href, made);
  const pool = await made.recv();
  const { job, begun } = holder();
  const calls = range(2).map(() => failure(pool.run(job, PATIENTLY)));
  await begun();
  await maker.destroy();
  for (const error of await Promise.all(calls)) {
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.cause.message).toMatch(/thread that gave its \{ worker \} has ended/);
  }
  await pool.stop(PATIENTLY);
});

test.each([
  ["calls process.exit", () => process.exit(3), /exit.*3/],
  [
    "runs out of memory",
    () => {
      for (let hoard = []; ; ) hoard = [hoard, Array.from({ length: 1000 }, () => 0.5)];
    },
    /out of memory/,
  ],
  ["leaves a rejection unhandled", () => new Promise(() => void Promise.reject(new Error("stray"))), /stray/],
])("a job that %s fails alone, while the main thread blocks", (_what, fatal, cause) =>
  withPool({ resourceLimits: { maxOldGenerationSizeMb: 16 } }, (pool) => {
    const error = thrown(() => pool.runSync(task(fatal), PATIENTLY));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.message).toMatch(cause);
    expect(pool.runSync(whichThread(), PATIENTLY).alive).toBe(true);
  }),
);

test("a blocking caller, and a job that runs on the spot, get what only postMessage carries", () =>
  withPool(
    {},
    (pool) => {
      const view = new Int32Array(new SharedArrayBuffer(4));
      pool.runSync({ pool, view }, PATIENTLY)[0] = 1;
      expect(view[0]).toBe(1);
    },
    ({ pool, view }) => {
      const { port1 } = new MessageChannel();
      return pool ? pool.runSync({ view, port1 }, { transfer: [port1] }) : view;
    },
  ));
