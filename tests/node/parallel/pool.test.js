import { Worker } from "node:worker_threads";
import { makeModulePool, parallelReduceSync } from "lockword";
import { expect, test } from "vitest";
import { PATIENTLY } from "../../support/threads.js";

test("the maker of a { worker } pool starts its workers while it blocks on a loop", async () => {
  const worker = () => new Worker(new URL("../fixtures/exposes.mjs", import.meta.url));
  const pool = makeModulePool({ worker }, { workerCount: 1, idleTimeout: 60_000 });
  expect(parallelReduceSync(4, "double", (a, b) => a + b, { pool, grain: 1, ...PATIENTLY })).toBe(12);
  await pool.stop();
});
