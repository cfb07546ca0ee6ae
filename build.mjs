// Builds dist/: asc, then esbuild, then tsc for the declarations.
//   --if-stale   skips each step whose sources are as they were at the last build
//   --no-types   leaves out the declarations

import { execFileSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readFileSync, rmSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import { hashOf, replaceFile } from "./build/files.mjs";

process.chdir(dirname(fileURLToPath(import.meta.url)));

/**
 * Runs `step` unless it has made `output` from the same `inputs` before.
 * @param {string} name @param {string[]} inputs @param {string} output @param {() => unknown} step
 */
async function cached(name, inputs, output, step) {
  const [stamp, hash] = [`.cache/${name}.stamp`, hashOf(inputs)];
  const fresh = existsSync(output) && existsSync(stamp) && readFileSync(stamp, "utf8") === hash;
  if (fresh && process.argv.includes("--if-stale")) return;
  await step();
  replaceFile(stamp, hash);
}

for (const folder of ["dist", ".cache"]) mkdirSync(folder, { recursive: true });

await cached("wasm", ["assembly", "asconfig.json", "build/wasm.mjs"], "dist/core.wasm", async () => {
  const { compileCore, cutDown } = await import("./build/wasm.mjs");
  const core = await compileCore();
  replaceFile(".cache/core.wasm", core);
  // Guests are promised the exports named `lw_*`, and must see no others.
  const isAbi = (name) => name.startsWith("lw_");
  replaceFile("dist/core.wasm", cutDown(core, isAbi, true));
});

await cached(
  "frozen",
  ["assembly/frozen", "assembly/layout.ts", "build/frozen.mjs"],
  ".cache/frozen.json",
  async () => {
    const { compileFrozen } = await import("./build/frozen.mjs");
    replaceFile(".cache/frozen.json", JSON.stringify(await compileFrozen()));
  },
);

await cached(
  "bundle",
  ["assembly", "asconfig.json", "ts", "build", "package.json"],
  "dist/index.js",
  async () => {
    const { bundle } = await import("./build/bundle.mjs");
    const frozen = JSON.parse(readFileSync(".cache/frozen.json", "utf8"));
    const files = await bundle(readFileSync(".cache/core.wasm"), frozen);
    for (const [name, text] of Object.entries(files)) replaceFile(`dist/${name}`, text);
    // The bundles hold @assemblyscript/loader, and the core a part of AssemblyScript's library.
    const notices = ["NOTICE", "LICENSE"].map((name) => readFileSync(`node_modules/assemblyscript/${name}`));
    replaceFile("dist/ASSEMBLYSCRIPT-LICENSE", notices.join("\n"));
    // Sizes go to stderr, which leaves the output of `npm pack --json` and `npm start` alone.
    for (const name of ["index.js", "browser.js", "sync-browser.js"]) {
      console.error(
        `dist/${name}: ${(gzipSync(files[name]).length / 1024).toFixed(1)} KiB gzipped, wasm included`,
      );
    }
  },
);

if (!process.argv.includes("--no-types")) {
  await cached("types", ["ts", "tsconfig.json"], "dist/types-cjs/package.json", () => {
    for (const folder of ["dist/types", "dist/types-cjs"]) rmSync(folder, { recursive: true, force: true });
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
    const flags = ["--declaration", "--emitDeclarationOnly", "--noCheck", "--outDir", "dist/types"];
    execFileSync(process.execPath, [tsc, ...flags], { stdio: "inherit" });
    cpSync("dist/types", "dist/types-cjs", { recursive: true });
    replaceFile("dist/types-cjs/package.json", '{ "type": "commonjs" }\n');
  });
}
