// Bundles ts/ with esbuild. The library becomes one self-contained function (see ts/platform/host.ts), and
// each entry point a few lines that call it and export what it gives.

import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { hashOf } from "./files.mjs";

/**
 * A user's bundler may lower the library further, down to ES2018, without helpers. Those would land outside the
 * function whose text starts a worker, so ts/ has no syntax that needs them: no #private or static fields.
 */
const TARGET = "es2020";

/** @param {import("esbuild").BuildOptions} options */
async function bundled(options) {
  const { outputFiles } = await build({
    bundle: true,
    write: false,
    format: "esm",
    target: TARGET,
    ...options,
  });
  return outputFiles[0].text;
}

/** The declaration of the function `library`. @param {boolean} forNode @param {string} buildId */
async function libraryFunction(forNode, buildId) {
  const code = await bundled({
    stdin: { contents: 'import { runtime } from "./ts/index.ts"; HOST.runtime = runtime;', resolveDir: "." },
    define: { FOR_NODE: `${forNode}`, BUILD_ID: JSON.stringify(buildId) },
    ignoreAnnotations: true,
  });
  // The parentheses tell engines to compile it at once, which saves them a second pass over its text.
  return `const library = (function library(HOST) {
"use strict";
// Shows how a bundler that keeps names has rewritten functions; see ts/group/compiler-helpers.ts.
function PROBE() {
  function inner() {}
  return inner;
}
// The loader makes a TextDecoder, which worklets lack. It needs one only for strings, and the core has none.
const TextDecoder = globalThis.TextDecoder ?? class {};
// A second copy of this build in one thread uses the first, and so shares its heap, identity and classes.
const KEY = Symbol.for(${JSON.stringify(`lockword ${buildId}`)});
if (globalThis[KEY]) return globalThis[KEY];

${code}
Object.defineProperty(globalThis, KEY, { value: HOST.runtime });
return HOST.runtime;
});
`;
}

async function exportedNames() {
  const options = { bundle: true, write: false, metafile: true, format: "esm", packages: "external" };
  const { metafile } = await build({ ...options, entryPoints: ["ts/api.ts"], outdir: "." });
  return [...Object.values(metafile.outputs)[0].exports, "runtime"];
}

/** These import the main entry point by name, as a user does. @param {string} name @param {"esm" | "cjs"} format */
async function secondaryEntry(name, format) {
  const setup = (plugin) =>
    plugin.onResolve({ filter: /^\.+\/index\.js$/ }, () => ({ path: "lockword", external: true }));
  return bundled({
    entryPoints: [`ts/${name}.ts`],
    format,
    platform: format === "cjs" ? "node" : "neutral",
    plugins: [{ name: "main entry", setup }],
  });
}

/**
 * @param {Uint8Array} core
 * @returns {Promise<Record<string, string>>} the text of each script of dist/, by name
 */
export async function bundle(core) {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  const buildId = `${version}+${hashOf(["assembly", "asconfig.json", "ts", "build"])}`;
  const [names, forNode, forBrowser] = await Promise.all([
    exportedNames(),
    libraryFunction(true, buildId),
    libraryFunction(false, buildId),
  ]);
  const call = (more) => `
const api = library({
  library,
  wasm: "${Buffer.from(core).toString("base64")}",
  importModule: (url) => import(/* webpackIgnore: true */ /* @vite-ignore */ url),
  evaluate: (script) => globalThis.eval(script),${more}
});
`;
  const node = forNode + call("\n  require: nodeModule.createRequire(process.execPath),");
  const esm = `export const {\n  ${names.join(",\n  ")},\n} = api;\n`;
  const cjs = names.map((name) => `exports.${name} = api.${name};\n`).join("");
  const files = {
    "index.js": `import nodeModule from "node:module";\n\n${node}${esm}`,
    "index.cjs": `const nodeModule = require("node:module");\n\n${node}${cjs}`,
    "browser.js": forBrowser + call("") + esm,
  };
  for (const name of ["lisp", "node"]) {
    files[`${name}.js`] = await secondaryEntry(name, "esm");
    files[`${name}.cjs`] = await secondaryEntry(name, "cjs");
  }
  return files;
}
