import { expect, test } from "vitest";
import { runScript } from "../../support/run.js";

test("the library's own calls, and lockword/lisp's, raise no warning", async () => {
  const { stdout, stderr } = await runScript(async (lw) => {
    const lisp = require("lockword/lisp");
    const programs = require("lockword/node").makeProcessQueue({ concurrency: 2, concurency: 3 });
    lisp.makeLock({ name: "lock", importantP: true, safep: true, recursivep: false });
    lisp.makeSemaphore({ name: "semaphore", count: 1 });
    lisp.makeConditionVariable({ name: "condition" });
    const loop = lisp.makeEventLoop({ workerCount: 1 });
    const thread = lisp.makeThread(() => 1, { name: "thread", initialBindings: null, trapConditions: true });
    const pool = lw.makePool((job) => job, { workerCount: 1, metrics: true, workerData: 1, onError() {} });
    const cache = lw.makeCache({ maxEntries: 1, ttl: 1, staleFor: 1, onError() {} });
    await lw.parallelFor(1, () => {}, { threads: 1, timeout: 1e6 });
    console.log(await thread.join(), await pool.run(2), await cache.fetch("key", () => 3));
    await Promise.all([loop.stop(), pool.stop(), programs.stop()]);
  });
  expect(stdout).toBe("1 2 3\n");
  expect(stderr).toMatch(/^lockword: makeProcessQueue [^\n]* "concurency"[^\n]* "concurrency"\n$/);
});

test("data that is passed as options gives a hundred warnings, each of one short line", async () => {
  const { stderr } = await runScript((lw) => {
    lw.configure({ heapSize: 1 });
    const keys = Array.from({ length: 1000 }, (_, index) => `${index}\n`.repeat(1000));
    lw.makeSharedMap([], Object.fromEntries(keys.map((key) => [key, 1])));
  });
  const lines = stderr.trimEnd().split("\n");
  expect(lines[0]).toMatch(/configure .*"heapSize".*"heapBytes"/);
  expect([lines.length, lines.every((line) => line.length < 200)]).toEqual([100, true]);
});
