/** The portable suites on the runtimes that `npm test` does not reach, and whole programs on Bun and Deno. */
import { availableParallelism } from "node:os";
import { describe, expect, test, vi } from "vitest";
import { packedProject, writeFiles } from "../support/packed.js";
import { bundleSuites, SUITES } from "../support/suites.js";
import { addFixtures, REPORT } from "./support/app.js";
import { evaluateIn } from "./support/program.js";
import { NEWER_NODES, OTHER_RUNTIMES } from "./support/tools.js";

const cwd = await packedProject();
for (const name of ["app", "node", "opening"]) addFixtures(cwd, name);
writeFiles(cwd, {
  "suites.js": await bundleSuites(),
  "run-suite.js": `import run from "./suites.js";
    const [suite, ...skip] = process.argv.slice(2);
    console.log(JSON.stringify(await run(suite, { skip })));
    process.exit();`,
});

/** Parts of the titles of tests that need a busy loop to be killed, which Deno cannot do. */
const IMPOSSIBLE = { Deno: ["with kill ends a job that ignores it", "kills a thread that never waits"] };

vi.setConfig({ maxConcurrency: availableParallelism() });

describe.each(Object.entries({ ...NEWER_NODES, ...OTHER_RUNTIMES }))("the suites on %s", (name, run) => {
  test.concurrent.each(SUITES)("%s", async (suite) => {
    const output = await run(["run-suite.js", suite, ...(IMPOSSIBLE[name] ?? [])], { cwd, noisy: true });
    const { passed, failed } = JSON.parse(output.trimEnd().split("\n").at(-1));
    if (failed.length) throw new Error(failed.map(({ title, error }) => `${title}: ${error}`).join("\n\n"));
    expect(passed).not.toEqual([]);
  });
});

describe.each(Object.entries(OTHER_RUNTIMES))("%s", (_name, run) => {
  test("the opening example exits by itself", async () => {
    expect(await run(["opening.js"], { cwd })).toBe("5\n");
  });

  test("threads, pools and actors, from functions and from { worker }", async () => {
    expect(JSON.parse(await run(["server.js"], { cwd }))).toEqual(REPORT);
  });

  test("require, and the process queue", async () => {
    expect(await run(["required.cjs"], { cwd })).toBe("b 42 hello\n");
  });

  test("TypeScript, as a function and as a module", async () => {
    expect(await run(["typescript.ts", "./work.ts"], { cwd })).toBe("42,1,10,1,0,b\n40\n");
  });

  test("a destroyed thread keeps its lock for as long as it runs", async () => {
    const program = async ({ makeFixnum, makeGate, makeLock, makeThread, sleep }) => {
      const [lock, held, steps] = [makeLock({ important: true }), makeGate(), makeFixnum()];
      const body = (lock, held, steps) => {
        lock.acquireSync();
        held.open();
        for (const end = Date.now() + 500; Date.now() < end; ) steps.incf();
        return new Promise(() => setInterval(() => {}, 1000));
      };
      const thread = makeThread(body, { args: [lock, held, steps] });
      await held.wait();
      thread.destroy();
      const { abandoned } = await lock.acquire();
      const before = steps.value;
      await sleep(50);
      return [abandoned, steps.value - before];
    };
    expect(await evaluateIn(cwd, program, { run })).toEqual([true, 0]);
  });
});
