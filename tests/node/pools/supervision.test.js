import { Worker } from "node:worker_threads";
import { makeChannel } from "lockword";
import { expect, test } from "vitest";
import { task, whichThread, withPool } from "../../support/pools.js";
import { runScript } from "../../support/run.js";
import { PATIENTLY, range } from "../../support/threads.js";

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
