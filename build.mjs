// Builds dist/: asc, then esbuild, then type declarations.
//   --if-stale   does nothing if the sources are as they were at the last build
//   --no-types   leaves out the declarations, which take the longest
// LOCKWORD_READABLE=1 leaves the bundles unminified, for debugging and profiling.

import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";

const MOST_GZIPPED = 40 * 1024;

process.chdir(dirname(fileURLToPath(import.meta.url)));
const { version } = JSON.parse(readFileSync("package.json", "utf8"));

/** @param {string} path */
function filesIn(path) {
  return statSync(path).isDirectory()
    ? readdirSync(path)
        .sort()
        .flatMap((name) => filesIn(join(path, name)))
    : [path];
}

/** @param {string[]} paths */
function hashOf(paths) {
  const hash = createHash("sha256");
  for (const file of paths.flatMap(filesIn)) hash.update(readFileSync(file));
  return hash.digest("hex").slice(0, 12);
}

/**
 * A program that is running from dist/ never sees half a file.
 * @param {string} path
 * @param {string | Uint8Array} contents
 */
function replace(path, contents) {
  writeFileSync(`${path}.${process.pid}`, contents);
  renameSync(`${path}.${process.pid}`, path);
}

/**
 * Runs `step` unless it has made `output` from the same `inputs` before.
 * @param {string} name
 * @param {string} inputs
 * @param {string} output
 * @param {() => unknown} step
 */
async function cached(name, inputs, output, step) {
  const stamp = `.cache/${name}.stamp`;
  const fresh = existsSync(output) && existsSync(stamp) && readFileSync(stamp, "utf8") === inputs;
  if (fresh && process.argv.includes("--if-stale")) return;
  await step();
  replace(stamp, inputs);
}

for (const folder of ["dist", ".cache"]) mkdirSync(folder, { recursive: true });
const sources = hashOf(["assembly", "ts", "build", "asconfig.json", "tsconfig.json"]);

await cached(
  "wasm",
  `${hashOf(["assembly", "asconfig.json", "build/wasm.mjs", "ts/runtime/exports.ts"])} ${process.env.LOCKWORD_READABLE}`,
  "dist/core.wasm",
  async () => {
    const { buildWasm } = await import("./build/wasm.mjs");
    const { embedded, shipped, names } = await buildWasm(`.cache/core.${process.pid}.wasm`);
    renameSync(`.cache/core.${process.pid}.wasm`, ".cache/core.wasm");
    replace(".cache/embedded.wasm", embedded);
    replace(".cache/names.json", JSON.stringify(names));
    replace("dist/core.wasm", shipped);
  },
);

await cached(
  "bundle",
  `${version} ${sources} ${process.env.LOCKWORD_READABLE}`,
  "dist/index.js",
  async () => {
    const { bundle } = await import("./build/bundle.mjs");
    const { renaming } = await import("./build/names.mjs");
    const text = filesIn("ts").map((file) => readFileSync(file, "utf8"));
    const renamed = renaming(JSON.parse(readFileSync(".cache/names.json", "utf8")), text.join(""));
    const files = await bundle(readFileSync(".cache/embedded.wasm"), `${version}+${sources}`, renamed);
    for (const [name, text] of Object.entries(files)) replace(`dist/${name}`, text);
    // The bundles hold a part of @assemblyscript/loader, and the core a part of AssemblyScript's library.
    const notices = ["NOTICE", "LICENSE"].map((name) =>
      readFileSync(`node_modules/assemblyscript/${name}`, "utf8"),
    );
    replace("dist/ASSEMBLYSCRIPT-LICENSE", notices.join("\n"));
    for (const name of ["index.js", "browser.js"]) {
      const size = gzipSync(files[name], { level: 9 }).length;
      // On stderr, which leaves the output of `npm pack --json` and `npm start` alone.
      console.error(
        `dist/${name}: ${(size / 1024).toFixed(1)} KiB gzipped, wasm included (at most ${MOST_GZIPPED / 1024})`,
      );
    }
  },
);

if (!process.argv.includes("--no-types")) {
  await cached("types", sources, "dist/types-cjs/package.json", () => {
    for (const folder of ["dist/types", "dist/types-cjs"]) rmSync(folder, { recursive: true, force: true });
    const tsc = createRequire(import.meta.url).resolve("typescript/bin/tsc");
    const flags = ["--declaration", "--emitDeclarationOnly", "--noCheck", "--outDir", "dist/types"];
    execFileSync(process.execPath, [tsc, ...flags], { stdio: "inherit" });
    cpSync("dist/types", "dist/types-cjs", { recursive: true });
    writeFileSync("dist/types-cjs/package.json", '{ "type": "commonjs" }\n');
  });
}
