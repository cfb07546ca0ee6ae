/** What docs/testing.md says, with the real tools. The page's code blocks are files of the project. */
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { describe, expect, onTestFinished, test } from "vitest";
import { packedProject, writeFiles } from "../support/packed.js";
import { runNode } from "../support/run.js";
import { range, until } from "../support/threads.js";
import { addFixtures } from "./support/app.js";
import { addFilesOfPage } from "./support/manual.js";
import { lend, NEWER_NODES, newerNode, succeed, tool, webpack } from "./support/tools.js";

const cwd = await packedProject();
addFixtures(cwd, "hosts");
for (const page of ["docs/testing.md", "docs/operating.md"]) addFilesOfPage(cwd, page);
for (const name of ["tsx", "vite", "vitest", "jest-environment-jsdom", "@opentelemetry"]) lend(cwd, name);

const linesOf = (text) => text.trimEnd().split("\n");

test.each(["node", "jsdom"])(
  "Jest, in its %s environment, passes and is left with no worker",
  async (env) => {
    const jest = [
      tool("jest/bin/jest.js"),
      `--env=${env}`,
      "--runInBand",
      "--testTimeout=60000",
      ".test.cjs",
    ];
    const flags = ["--no-watchman", `--cacheDirectory=${join(cwd, "jest-cache")}`];
    if (env === "node") flags.push("--testEnvironmentOptions={}");
    const argv = ["--require", "./count-workers.cjs", ...jest, ...flags];
    const { exitCode, stdout, stderr } = await runNode(argv, { cwd, timeout: 90_000 });
    expect(exitCode, stderr).toBe(0);
    expect(stderr).toMatch(/Tests: +5 passed, 5 total/);
    expect(stdout).toMatch(/all [1-9]\d* workers have exited/);
  },
);

test.each(["forks", "threads"])("Vitest passes, in its pool of %s", async (pool) => {
  const argv = [tool("vitest/vitest.mjs"), "run", `--pool=${pool}`, "--testTimeout=60000", "checks.spec"];
  expect(await succeed(argv, { cwd })).toMatch(/Tests +4 passed \(4\)/);
});

describe("a TypeScript module", () => {
  const variant = (name, module) => {
    const text = readFileSync(join(cwd, "typescript.mjs"), "utf8");
    writeFiles(cwd, { [name]: text.replace("shapes.ts", module).replace(/, \{ execArgv.*\}/, "") });
    return [name];
  };

  test.each(Object.entries(NEWER_NODES))("loads on %s, by tsx or with its types stripped", async (_, run) => {
    expect(await run(["typescript.mjs"], { cwd, noisy: true })).toBe("15\n");
    writeFiles(cwd, { "erasable.ts": "export const perimeter = (side: number): number => 4 * side;" });
    expect(await run(variant("stripped.mjs", "erasable.ts"), { cwd, noisy: true })).toBe("20\n");
  });

  test("loads on any Node through a file that calls on tsx", async () => {
    expect(await succeed(variant("indirect.mjs", "shapes.mjs"), { cwd })).toBe("15\n");
  });
});

test("a debugger stops at a breakpoint in a module, and at a statement in a function", async () => {
  expect(linesOf(await succeed(["inspected.mjs"], { cwd }))).toEqual([
    "a breakpoint in exports.add",
    "a statement in inline",
  ]);
});

test("under Vite an edit brings a new pool, and leaves no thread of the old one", async () => {
  expect(await succeed(["hot.mjs"], { cwd })).toBe("1\n2\n0 0\n");
});

test("a route that is bundled and run twice, as Next.js does it, keeps one pool", async () => {
  await webpack({
    context: cwd,
    mode: "production",
    target: "node",
    entry: "./app/sum/route.js",
    output: { path: join(cwd, ".next"), filename: "route.cjs", library: { type: "commonjs2" } },
  });
  const program = `(async () => {
    const pools = [];
    for (const run of [1, 2]) {
      delete require.cache[require.resolve("./.next/route.cjs")];
      console.log(await (await require("./.next/route.cjs").GET()).text());
      pools.push(globalThis.jobs);
    }
    console.log(pools[0] === pools[1]);
  })();`;
  writeFiles(cwd, { "next.cjs": program });
  expect(await succeed(["next.cjs"], { cwd })).toBe("3\n3\ntrue\n");
});

const REQUIRED = ["--require", "./tracing.cjs"];

test.each([
  ["--require", REQUIRED, {}],
  ["--import", ["--import", "./tracing.cjs"], {}],
  ["NODE_OPTIONS", [], { NODE_OPTIONS: "--import ./tracing.cjs" }],
  ...[22, 24, 26].map((major) => [`--require on Node ${major}`, REQUIRED, {}, newerNode(major)]),
])(
  "OpenTelemetry, preloaded by %s, runs in each worker, and follows calls there",
  async (_, flags, env, executable) => {
    const records = linesOf(await succeed([...flags, "traced.mjs"], { cwd, env, executable })).map((line) =>
      JSON.parse(line),
    );
    const preloads = records.filter(({ preloaded }) => preloaded);
    expect(preloads.map(({ inWorker }) => inWorker).sort()).toEqual([false, true, true, true]);
    const spans = records.filter(({ span }) => span).sort((a, b) => (a.span < b.span ? -1 : 1));
    const nameOf = (parent) => parent && spans.find(({ id }) => id === parent).span;
    expect(spans.map(({ span, inWorker, parent }) => [span, inWorker, nameOf(parent)])).toEqual([
      ["GET", true, "request"],
      ["render", true, "request"],
      ["request", false, undefined],
      ["save", true, "render"],
      ["tidy", true, undefined],
    ]);
  },
);

/** Gives a function that runs pm2's command, against a daemon of its own that ends with the test. */
function ownPm2() {
  const home = mkdtempSync(join(tmpdir(), "pm2-"));
  // Without this file and that variable, pm2 asks its makers' server for the latest version.
  writeFileSync(join(home, "touch"), "");
  const env = { PM2_HOME: home, PM2_DISABLE_VERSION_CHECK: "true" };
  const pm2 = (...args) => succeed([tool("pm2/bin/pm2"), ...args], { cwd, env, noisy: true });
  onTestFinished(async () => {
    await pm2("kill");
    rmSync(home, { recursive: true, force: true });
  });
  return pm2;
}

test.each([
  ["fork", []],
  ["cluster", ["--instances", "1"]],
])(
  "pm2, in %s mode, logs each line of a thread once and whole, and lets jobs finish",
  async (mode, flags) => {
    const pm2 = ownPm2();
    const [out, errors] = ["out", "errors"].map((name) => join(cwd, `${mode}-${name}.log`));
    const read = (log) => (existsSync(log) ? readFileSync(log, "utf8") : "");
    const logging = ["--output", out, "--error", errors, "--merge-logs"];
    await pm2("start", "under-pm2.mjs", "--no-autorestart", "--kill-timeout", "60000", ...logging, ...flags);
    await until(() => read(out).includes("ended first"));
    await pm2("stop", "all");
    const lines = linesOf(read(out));
    for (const letter of ["a", "b"]) {
      const own = lines.filter((line) => line.startsWith(`${letter} `));
      expect(own).toEqual(range(50).map((i) => `${letter} ${i} ${letter.repeat(2000)}`));
    }
    expect(lines.slice(100)).toEqual(["began first", "ended first", "began last", "ended last"]);
    expect(linesOf(read(errors)).sort()).toEqual(["a complains", "b complains"]);
  },
);
