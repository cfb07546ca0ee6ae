/** Threads in programs that are bundled, watched, limited or loaded the way Jest does it. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { describe, expect, onTestFinished, test } from "vitest";
import { folderWith } from "../support/folder.js";
import { runNode, runScript } from "../support/run.js";
import { until } from "../support/threads.js";
import { NEWER_NODES } from "./support/tools.js";

describe("a user's bundle", () => {
  const files = {
    "job.mjs": "export const add = (a, b) => a + b; export function* count() { yield* [1, 2]; }",
    "main.mjs": `import * as lw from "lockword";
      (async () => {
        const map = lw.makeSharedMap();
        await lw.makeThread((map) => void map.set("n", 1), { args: [map] }).join();
        const pool = lw.makeModulePool({ module: "./job.mjs" }, { workerCount: 1 });
        const results = [map.get("n"), await pool.call.add(1, 1), (await pool.stream.count()[Symbol.asyncIterator]().next()).value];
        results.push(await lw.makeActor((self, n) => self.state + n, { state: 2 }).ask([2]));
        await pool.destroy();
        console.log(results.join());
      })().catch((error) => console.log(String(error)));`,
  };

  function runBundled(options) {
    const cwd = folderWith(files);
    const paths = { entryPoints: [join(cwd, "main.mjs")], outfile: join(cwd, "bundle.cjs") };
    expect(buildSync({ bundle: true, platform: "node", ...paths, ...options }).warnings).toEqual([]);
    return runNode(["bundle.cjs"], { cwd });
  }

  test.for(["es2018", "es2019", "es2020", "es2021", "es2022", "esnext"])(
    "works minified for %s",
    async (target) => {
      for (const keepNames of [false, true])
        expect(await runBundled({ target, minify: true, keepNames })).toMatchObject({
          stdout: "1,2,1,4\n",
          stderr: "",
        });
    },
  );

  test.for(["es2015", "es2016", "es2017"])("for %s works, or names the target", async (target) => {
    for (const minify of [false, true])
      expect((await runBundled({ target, minify })).stdout).toMatch(/^1,2,1,4\n$|below ES2018/);
  });

  test("keeps a function source's #private members, where their helpers keep their names", async () => {
    const cwd = folderWith({
      "main.mjs": `import { makeThread } from "lockword";
        makeThread(() => new (class { #n = 1; #next() { return ++this.#n; } run() { this.#n += this.#next(); return this.#n; } })().run())
          .join().then(console.log);`,
    });
    const paths = { entryPoints: [join(cwd, "main.mjs")], outfile: join(cwd, "bundle.cjs") };
    buildSync({ bundle: true, platform: "node", target: "es2018", ...paths });
    expect(await runNode(["bundle.cjs"], { cwd })).toMatchObject({ stdout: "3\n", stderr: "" });
  });
});

test("node --watch restarts the program when a { module } changes", async () => {
  const cwd = folderWith({
    "job.mjs": `export default () => "first";`,
    "main.mjs": `import { makePool } from "lockword";
      console.log(await makePool({ module: "./job.mjs" }, { workerCount: 1 }).run(0));`,
  });
  const watcher = spawn(process.execPath, ["--watch", "main.mjs"], {
    cwd,
    stdio: ["ignore", "pipe", "inherit"],
  });
  onTestFinished(() => watcher.kill() && once(watcher, "exit"));
  let output = "";
  watcher.stdout.on("data", (chunk) => (output += chunk));
  await until(() => output.includes("Completed"));
  writeFileSync(join(cwd, "job.mjs"), `export default () => "second";`);
  await until(() => output.includes("second"));
  expect(output).toContain("first");
});

test.for(Object.entries(NEWER_NODES))(
  "on %s a preload runs in a worker, whose line passes a wrapper",
  async ([, run]) => {
    const cwd = folderWith({
      "trace.mjs": `globalThis.traced = "traced";`,
      "main.mjs": `import { makeThread } from "lockword";
      const write = process.stdout.write.bind(process.stdout);
      process.stdout.write = (chunk) => write("[app] " + chunk);
      makeThread(() => console.log(globalThis.traced));`,
    });
    expect(await run(["--import", "./trace.mjs", "main.mjs"], { cwd })).toBe("[app] traced\n");
  },
);

test("under a limit on address space the library works, or names the flag that helps", async () => {
  const cwd = folderWith({
    "main.mjs": `import { makeFixnum } from "lockword"; console.log(makeFixnum(42).value);`,
  });
  const limited = (...flags) =>
    runNode(["-c", 'ulimit -v 4000000 && exec "$@"', "sh", process.execPath, ...flags, "main.mjs"], {
      cwd,
      executable: "sh",
    });
  const { stdout, stderr } = await limited();
  expect(stdout + stderr).toMatch(/^42\n$|HeapFullError.*--disable-wasm-trap-handler/);
  expect((await limited("--disable-wasm-trap-handler")).stdout).toBe("42\n");
});

test("a copy in a vm context leaves no thread behind, and can start threads again afterwards", async () => {
  const program = `const { readFileSync } = require("node:fs");
    const { once } = require("node:events");
    const vm = require("node:vm");
    const context = vm.createContext({ process, Buffer, structuredClone, URL, TextDecoder, TextEncoder, console });
    const copy = { exports: {} };
    const text = readFileSync(require.resolve("lockword"), "utf8");
    vm.compileFunction(text, ["module", "exports", "require"], { parsingContext: context })(copy, copy.exports, require);
    (async () => {
      const alive = setInterval(() => {}, 1000);
      for (const n of [1, 2]) {
        const exited = once(process, "worker").then(([supervisor]) => once(supervisor, "exit"));
        console.log(await copy.exports.makeThread((n) => n, { args: [n] }).join());
        await exited;
      }
      clearInterval(alive);
    })();`;
  expect(await runScript(program, { extension: "cjs" })).toMatchObject({ stdout: "1\n2\n", stderr: "" });
});
