/** The package as its users' compilers and the package linters see it. */
import { cpSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { packedProject, writeFiles } from "../support/packed.js";
import { ROOT } from "../support/run.js";
import { addFixtures } from "./support/app.js";
import { succeed, tool } from "./support/tools.js";

const cwd = await packedProject();
const tarball = readdirSync(cwd).find((file) => file.endsWith(".tgz"));
addFixtures(cwd, "types");
cpSync(join(cwd, "consumer.ts"), join(cwd, "consumer.cts"));

const PROGRAMS = [
  "cache-and-classes.ts",
  "consumer.ts",
  "module-pool.ts",
  "loops.ts",
  "job-context.ts",
  "frozen.ts",
  "inspect.ts",
  "guests.ts",
  "rings.ts",
  "topics.ts",
];
const STRICT = {
  strict: true,
  exactOptionalPropertyTypes: true,
  noUncheckedIndexedAccess: true,
  skipDefaultLibCheck: true,
  noEmit: true,
  target: "es2022",
};
const PAGE = { module: "esnext", moduleResolution: "bundler", lib: ["es2022", "dom"], types: [] };
const SERVER = {
  module: "nodenext",
  lib: ["es2022"],
  types: ["node"],
  typeRoots: [join(ROOT, "node_modules/@types")],
};

test.each([
  ["for a page, without Node's types or the esnext library", PAGE, PROGRAMS],
  [
    "for a worker, with skipLibCheck",
    { ...PAGE, lib: ["es2022", "webworker"], skipLibCheck: true },
    PROGRAMS,
  ],
  ["for Node, as ESM and CommonJS, without the DOM's types", SERVER, [...PROGRAMS, "consumer.cts"]],
])("a strict program compiles %s", async (_name, options, files) => {
  writeFiles(cwd, { "tsconfig.json": JSON.stringify({ compilerOptions: { ...STRICT, ...options }, files }) });
  expect(await succeed([join(ROOT, "node_modules/typescript/bin/tsc")], { cwd })).toBe("");
});

test("publint finds nothing", async () => {
  expect(await succeed([tool("publint/src/cli.js"), "run", tarball, "--strict"], { cwd })).toContain(
    "All good",
  );
});

test("arethetypeswrong finds nothing in the entry points that are JavaScript", async () => {
  // Only asc loads the transform.
  const others = ["core.wasm", "assembly", "assembly/transform", "lockword.h"];
  const flags = ["--no-definitely-typed", "--exclude-entrypoints", ...others];
  const output = await succeed([tool("@arethetypeswrong/cli/dist/index.js"), tarball, ...flags], { cwd });
  expect(output).toContain("No problems found");
});
