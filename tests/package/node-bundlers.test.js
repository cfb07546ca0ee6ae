/** The application in fixtures/app, bundled for Node and run where no lockword is installed. */
import { mkdtempSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { packedProject, writeFiles } from "../support/packed.js";
import { addFixtures, REPORT } from "./support/app.js";
import { succeed, vite, webpack } from "./support/tools.js";

const project = await packedProject();
addFixtures(project, "app");

const server = readFileSync(join(project, "server.js"), "utf8");
writeFiles(project, {
  "server-cjs.js": server.replace(/new URL\(.*?\)/, '__dirname + "/worker.js"'),
  "processes.js": `import { makeProcessQueue } from "lockword/node";
    makeProcessQueue().run(process.execPath, ["-p", "6 * 7"]).then(({ stdout }) => console.log(stdout.trim()));`,
  "inspected.js": `import { makeThread } from "lockword";
    import { prometheus, serveInspector, stackOf } from "lockword/inspect";
    makeThread(() => { for (;;); }, { name: "busy", daemon: true });
    serveInspector().then(async ({ url }) => {
      const get = (path) => fetch(url.replace("/?", path + "?")).then((response) => response.text());
      console.log(await get("/"), await get("/state"), prometheus(), await stackOf("busy"));
    });`,
});

function deployment(type) {
  const folder = mkdtempSync(join(tmpdir(), "lockword-deployed-"));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFiles(folder, { "package.json": JSON.stringify({ type }) });
  return folder;
}

async function expectToWork(cwd) {
  expect(JSON.parse(await succeed(["server.js"], { cwd }))).toEqual(REPORT);
  expect(await succeed(["processes.js"], { cwd })).toBe("42\n");
  expect(await succeed(["inspected.js"], { cwd })).toMatch(
    /^<!doctype html>.*"name":"busy".*\nlockword_threads 2\n.*#<THREAD "busy"> is /s,
  );
}

test.each([
  ["ESM", { format: "esm" }],
  ["ESM with keepNames", { format: "esm", keepNames: true }],
  ["CommonJS", { format: "cjs" }],
  ["CommonJS with keepNames, for Node 20", { format: "cjs", keepNames: true, target: "node20" }],
])("esbuild, minified, to %s", async (_name, options) => {
  const isModule = options.format === "esm";
  const outdir = deployment(isModule ? "module" : "commonjs");
  const { warnings } = await build({
    absWorkingDir: project,
    entryPoints: {
      server: isModule ? "server.js" : "server-cjs.js",
      worker: "worker.js",
      processes: "processes.js",
      inspected: "inspected.js",
    },
    platform: "node",
    bundle: true,
    minify: true,
    outdir,
    ...options,
  });
  expect(warnings).toEqual([]);
  await expectToWork(outdir);
});

test.each(["commonjs", "module"])("webpack, for production, to %s", async (type) => {
  const path = deployment(type);
  const module = type === "module";
  await webpack({
    mode: "production",
    target: "node20",
    context: project,
    entry: { server: "./server.js", processes: "./processes.js", inspected: "./inspected.js" },
    experiments: { outputModule: module },
    output: { path, module, filename: "[name].js" },
  });
  await expectToWork(path);
});

test("Vite's server build, with its dependencies bundled", async () => {
  const outDir = deployment("module");
  const config = {
    ssr: { noExternal: true },
    build: {
      ssr: true,
      outDir,
      emptyOutDir: false,
      rollupOptions: { input: ["server.js", "worker.js", "processes.js", "inspected.js"] },
    },
  };
  writeFiles(project, { "vite.config.js": `export default ${JSON.stringify(config)}` });
  await vite(project, "build");
  await expectToWork(outDir);
});
