// Makes the scripts of dist/. Each main entry point is the functions of library.mjs, the core, and a few lines that
// call them and export what they give. So it works as a single file, wherever it is copied or served from.

import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { hashOf } from "./files.mjs";
import { serverFunction } from "./inspector.mjs";
import { libraryFunctions, TARGET } from "./library.mjs";
import { cutDown } from "./wasm.mjs";

/** @typedef {import("./frozen.mjs").FrozenModule} FrozenModule */

/** @param {string} file */
async function exportedNames(file) {
  const options = { bundle: true, write: false, metafile: true, format: "esm", packages: "external" };
  const { metafile } = await build({ ...options, entryPoints: [file], outdir: "." });
  return Object.values(metafile.outputs)[0].exports;
}

/**
 * These import the main entry point by name, as a user does. The checks of arguments take `Handle` from there too.
 * @param {string} name @param {"esm" | "cjs"} format @param {Record<string, string>} [define]
 */
async function secondaryEntry(name, format, define) {
  const setup = (plugin) =>
    plugin.onResolve({ filter: /^\.+\/(index|handle)\.js$/ }, () => ({ path: "lockword", external: true }));
  const { outputFiles } = await build({
    entryPoints: [`ts/${name}.ts`],
    bundle: true,
    write: false,
    format,
    define,
    target: TARGET,
    platform: format === "cjs" ? "node" : "neutral",
    plugins: [{ name: "main entry", setup }],
  });
  return outputFiles[0].text;
}

/**
 * The three scripts of an entry point: a module and a CommonJS file for Node, and a module for browsers.
 * @param {string[]} names @param {string} node @param {string} browser each of these two declares `api`
 */
function scriptsOf(names, node, browser) {
  const esm = `export const {\n  ${names.join(",\n  ")},\n} = api;\n`;
  const cjs = names.map((name) => `exports.${name} = api.${name};\n`).join("");
  return [
    `import nodeModule from "node:module";\n\n${node}${esm}`,
    `const nodeModule = require("node:module");\n\n${node}${cjs}`,
    browser + esm,
  ];
}

/** @param {boolean} forNode @param {Uint8Array} core @param {string} buildId @param {FrozenModule} frozen */
async function declarationsOfApi(forNode, core, buildId, frozen) {
  const { base, library } = await libraryFunctions(forNode, buildId, frozen);
  /** The fields of the host that every entry point has. Its core keeps the exports that its code names. */
  const hostFor = (code, withAbi = false) => {
    const members = new Set(code.match(/(?<=\.)\w+/g));
    const isWanted = (name) => members.has(name) || (withAbi && name.startsWith("lw_"));
    const wasm = Buffer.from(cutDown(core, isWanted, forNode)).toString("hex");
    return `wasm: "${wasm}",${forNode ? "\n  require: nodeModule.createRequire(process.execPath)," : ""}`;
  };
  return {
    sync: `${base}
const api = base({
  ${hostFor(base)}
}).syncExports;
`,
    main: `${base}
${library}
const api = library({
  base,
  library,
  importModule: (url) => import(/* webpackIgnore: true */ /* @vite-ignore */ url),
  evaluate: (script) => globalThis.eval(script),
  ${hostFor(base + library, true)}
});
`,
  };
}

/**
 * @param {Uint8Array} core @param {FrozenModule} frozen
 * @returns {Promise<Record<string, string>>} the text of each script of dist/, by name
 */
export async function bundle(core, frozen) {
  const { version } = JSON.parse(readFileSync("package.json", "utf8"));
  const buildId = `${version}+${hashOf(["assembly", "asconfig.json", "ts", "build"])}`;
  const [mainNames, syncNames, node, browser] = await Promise.all([
    exportedNames("ts/api.ts"),
    exportedNames("ts/sync-api.ts"),
    declarationsOfApi(true, core, buildId, frozen),
    declarationsOfApi(false, core, buildId, frozen),
  ]);
  const files = {};
  [files["index.js"], files["index.cjs"], files["browser.js"]] = scriptsOf(
    [...mainNames, "runtime"],
    node.main,
    browser.main,
  );
  [files["sync.js"], files["sync.cjs"], files["sync-browser.js"]] = scriptsOf(
    syncNames,
    node.sync,
    browser.sync,
  );
  const server = await serverFunction((define) => secondaryEntry("inspect/server", "cjs", define));
  const define = { SERVER_FUNCTION: JSON.stringify(server) };
  for (const name of ["lisp", "node", "inspect"]) {
    files[`${name}.js`] = await secondaryEntry(name, "esm", define);
    files[`${name}.cjs`] = await secondaryEntry(name, "cjs", define);
  }
  return files;
}
