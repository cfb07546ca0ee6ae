/** Finding a `{ module }` source and its exports, and running the process's preloads before it. */
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { transformSync } from "esbuild";
import { makeThread } from "lockword";
import ts from "typescript";
import { describe, expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { ROOT, runNode } from "../../support/run.js";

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

test("a path is completed as require would, as a string or a URL", async () => {
  const folder = folderWith({ "job.js": SOURCE, "tasks/index.js": SOURCE });
  const modules = [join(folder, "job"), join(folder, "tasks"), pathToFileURL(join(folder, "job"))];
  const run = (module) => makeThread({ module }, { args: [21] }).join();
  expect(await Promise.all(modules.map(run))).toEqual([42, 42, 42]);
});

test("a package gives the file that an import would in the file that names it, whatever the working directory", async () => {
  const manifests = {
    text: { exports: "./a.js" },
    main: { main: "./b.js" },
    dual: { exports: { require: "./a.js", import: "./b.js" } },
    custom: { exports: { browser: "./a.js", chosen: "./b.js", default: "./c.js" } },
    "@scope/nested": {
      exports: { ".": { node: { types: "./a.js" }, import: [{ deno: "./a.js" }, "./c.js"] } },
    },
    patterns: {
      exports: {
        "./*": { import: "./a.js" },
        "./x/*.js": { import: "./*.js" },
        "./x/c.js": { import: "./b.js" },
      },
    },
  };
  const names = [
    ...Object.keys(manifests).slice(0, -1),
    "patterns/y",
    "patterns/x/b.js",
    "patterns/x/c.js",
    "own",
  ];
  const files = {
    "app/package.json": JSON.stringify({
      name: "own",
      exports: { require: "./main.mjs", import: "./own.mjs" },
    }),
    "app/own.mjs": "export default () => import.meta.url;",
    "app/main.mjs": `import { makeClosure } from ${JSON.stringify(pathToFileURL(join(ROOT, "dist/index.js")))};
      for (const module of ${JSON.stringify(names)})
        console.log(module, (await makeClosure({ module })()) === import.meta.resolve(module));`,
  };
  for (const [name, manifest] of Object.entries(manifests)) {
    files[`app/node_modules/${name}/package.json`] = JSON.stringify({ type: "module", ...manifest });
    for (const file of "abc") files[`app/node_modules/${name}/${file}.js`] = files["app/own.mjs"];
  }
  expect(await runNode(["--conditions=chosen", "app/main.mjs"], { cwd: folderWith(files) })).toMatchObject({
    stdout: names.map((name) => `${name} true\n`).join(""),
    stderr: "",
  });
});

test("a pool's worker finds a package from the file that made the pool", async () => {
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
