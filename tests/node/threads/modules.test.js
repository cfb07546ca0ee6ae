/** Finding a `{ module }` source and its exports, and running the process's preloads before it. */
import { join } from "node:path";
import { transformSync } from "esbuild";
import { makeThread } from "lockword";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { runNode } from "../../support/run.js";

const SOURCE = "export default (n) => 2 * n; export const negate = (n) => -n;";

test.for([
  ["by esbuild", () => transformSync(SOURCE, { format: "cjs", minify: true }).code],
  ["by tsc", () => ts.transpile(SOURCE, { module: ts.ModuleKind.CommonJS })],
  ["by hand", () => "module.exports = Object.assign((n) => 2 * n, { negate: (n) => -n });"],
])("the default and named exports of CommonJS written %s are found", async ([, code]) => {
  const module = join(folderWith({ "job.cjs": code() }), "job.cjs");
  const run = (name) => makeThread({ module, export: name }, { args: [21] }).join();
  expect(await Promise.all([run("default"), run("negate")])).toEqual([42, -21]);
});

test("a package is found from the file that names it, whatever the working directory", async () => {
  const folder = folderWith({
    "app/node_modules/doubler/package.json": '{ "type": "module", "exports": { "import": "./index.js" } }',
    "app/node_modules/doubler/index.js": SOURCE,
    "app/main.mjs": `import { makePool } from "lockword";
      console.log(await makePool({ module: "doubler" }, { workerCount: 1 }).run(21));`,
  });
  expect(await runNode(["app/main.mjs"], { cwd: folder })).toMatchObject({ stdout: "42\n", stderr: "" });
});

describe("a preload", () => {
  const files = {
    "trace.cjs": `globalThis.traced = true; require("node:fs").writeSync(1, "preloaded\\n");`,
    "job.mjs": "const { traced } = globalThis; export default () => traced;",
    "main.mjs": `import { makePool } from "lockword";
      console.log(await makePool({ module: "./job.mjs" }, { workerCount: 1 }).run(0));`,
  };

  test.for([
    ["--import", ["--import", "./trace.cjs"], ""],
    ["-r, beside a flag that workers refuse", ["--max-old-space-size=500", "-r", "./trace.cjs"], ""],
    ["NODE_OPTIONS", [], '--import "./trace.cjs"'],
  ])(
    "from %s runs in a worker before its module, and not in the supervisor",
    async ([, flags, NODE_OPTIONS]) => {
      const result = await runNode([...flags, "main.mjs"], { cwd: folderWith(files), env: { NODE_OPTIONS } });
      expect(result).toMatchObject({ stdout: "preloaded\npreloaded\ntrue\n", stderr: "" });
    },
  );

  test("may use the library, and shares the heap of the thread that it runs in", async () => {
    const cwd = folderWith({
      "metrics.cjs": `globalThis.requests = require("lockword").makeFixnum(7);`,
      "main.mjs": `import { makeThread } from "lockword";
        console.log((await makeThread(() => globalThis.requests).join()).value);`,
    });
    expect(await runNode(["-r", "./metrics.cjs", "main.mjs"], { cwd })).toMatchObject({
      stdout: "7\n",
      stderr: "",
    });
  });
});
