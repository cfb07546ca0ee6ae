/** The application in fixtures/app, bundled with no settings for lockword, on a cross-origin-isolated page. */
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { afterAll, beforeAll, expect, test } from "vitest";
import { BROWSERS, ISOLATION, launch, serve, withPage } from "../support/browser.js";
import { packedProject, writeFiles } from "../support/packed.js";
import { addFixtures, REPORT } from "./support/app.js";
import { tool, vite, webpack } from "./support/tools.js";

const project = await packedProject();
addFixtures(project, "app");

const pageWith = (script, head = "") =>
  `<!doctype html>${head}<script type="module" src="${script}"></script>`;
writeFiles(project, { "index.html": pageWith("/page.js") });

let browsers;
beforeAll(async () => {
  browsers = await Promise.all(BROWSERS.map(launch));
});
afterAll(() => Promise.all(browsers.map((browser) => browser.close())));

async function expectToWork(url) {
  for (const browser of browsers) {
    expect(await withPage(browser, url, (page) => page.evaluate(() => globalThis.report))).toEqual(REPORT);
  }
}

async function expectServedToWork(folder, path = "") {
  const server = await serve(folder);
  try {
    await expectToWork(server.url + path);
  } finally {
    server.close();
  }
}

async function expectBundleToWork(folder) {
  const scripts = readdirSync(folder, { recursive: true }).filter((file) => file.endsWith(".js"));
  for (const file of scripts) {
    expect(readFileSync(join(folder, file), "utf8").match(/["'`]node:[\w$]/), file).toBeNull();
  }
  await expectServedToWork(folder);
}

test("no bundler: an import map", async () => {
  const imports = {
    lockword: "/node_modules/lockword/dist/browser.js",
    "lockword/lisp": "/node_modules/lockword/dist/lisp.js",
  };
  const source = (file) => readFileSync(join(project, file), "utf8");
  writeFiles(join(project, "plain"), {
    "index.html": pageWith("page.js", `<script type="importmap">${JSON.stringify({ imports })}</script>`),
    "page.js": source("page.js"),
    "exercise.js": source("exercise.js"),
    "square.js": source("square.js"),
    // An import map does not reach workers.
    "worker.js": source("worker.js").replace('"lockword"', `"${imports.lockword}"`),
  });
  await expectServedToWork(project, "plain/");
});

test("Vite's development server", async () => {
  const { createServer } = await import(pathToFileURL(tool("vite/dist/node/index.js")).href);
  const server = await createServer({
    root: project,
    logLevel: "warn",
    // The other tests' pages lie in the same project.
    optimizeDeps: { entries: ["index.html"] },
    server: { host: "127.0.0.1", port: 0, headers: ISOLATION, watch: null },
  });
  try {
    await server.listen();
    await expectToWork(server.resolvedUrls.local[0]);
  } finally {
    await server.close();
  }
});

test("Vite's build", async () => {
  await vite(project, "build", "--outDir", "vite");
  await expectBundleToWork(join(project, "vite"));
});

test.each(["production", "development"])("webpack, for %s", async (mode) => {
  const path = join(project, `webpack-${mode}`);
  // The library is past the 244 KiB, minified, at which webpack warns. The benchmark measures its size.
  const performance = false;
  await webpack({ mode, context: project, entry: "./page.js", output: { path }, performance });
  writeFiles(path, { "index.html": '<!doctype html><script src="main.js"></script>' });
  await expectBundleToWork(path);
});

test.each([
  ["minified", {}],
  ["minified with keepNames", { keepNames: true }],
])("esbuild, %s", async (name, options) => {
  const outdir = join(project, `esbuild ${name}`);
  const { warnings } = await build({
    absWorkingDir: project,
    entryPoints: ["page.js", "worker.js"],
    bundle: true,
    minify: true,
    format: "esm",
    outdir,
    ...options,
  });
  expect(warnings).toEqual([]);
  writeFiles(outdir, { "index.html": pageWith("page.js") });
  await expectBundleToWork(outdir);
});
