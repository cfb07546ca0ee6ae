// Bundles ts/ with esbuild. The library becomes one self-contained function (see ts/platform/host.ts), and
// each entry point a few lines that call it and export what it gives.

import { readFileSync } from "node:fs";
import { build } from "esbuild";
import { minify } from "terser";
import { embeddedProcessQueue } from "./embed.mjs";

/** Low enough that users' bundlers have nothing to rewrite with helpers from outside that function. */
const TARGET = "es2020";

/**
 * The loader's helpers for managed objects are of no use with a core that has none. Cutting the calls to them
 * saves 2 KiB, and with them goes a TextDecoder, which worklets lack.
 */
const leanLoader = {
  name: "lean loader",
  setup: (plugin) =>
    plugin.onLoad({ filter: /@assemblyscript.loader.index\.js$/ }, ({ path }) => ({
      contents: readFileSync(path, "utf8")
        .replace(/^Object.hasOwn = .*?^};/ms, "")
        .replace(/= (preInstantiate|postInstantiate|new TextDecoder)\(.*\);/g, "= {};"),
    })),
};

/**
 * @param {boolean} forNode
 * @param {string} buildId
 * @param {object} renaming
 * @returns {Promise<string>} the declaration of the function `library`
 */
async function libraryFunction(forNode, buildId, renaming) {
  const { outputFiles } = await build({
    stdin: { contents: 'import { runtime } from "./ts/index.ts"; HOST.runtime = runtime;', resolveDir: "." },
    bundle: true,
    write: false,
    minifySyntax: true,
    ...renaming,
    format: "esm",
    target: TARGET,
    plugins: [leanLoader],
    define: { FOR_NODE: `${forNode}`, BUILD_ID: JSON.stringify(buildId) },
    ignoreAnnotations: true,
  });
  // Lines are kept short, since Node prints the one that an uncaught error came from.
  const options = { ecma: 2020, compress: { passes: 3, inline: 1 }, format: { max_line_len: 1000 } };
  // V8 compiles a function in parentheses at once, rather than scanning it first and parsing it later.
  const text = `(function(){${outputFiles[0].text}})();`;
  const code = process.env.LOCKWORD_READABLE ? text : (await minify(text, options)).code;
  // A second copy of this build in one thread uses the first, and so shares its heap, identity and classes.
  return `function library(HOST){"use strict";function PROBE(){function inner(){}return inner}const KEY=Symbol.for(${JSON.stringify(`lockword ${buildId}`)});
if(!globalThis[KEY]){${code}Object.defineProperty(globalThis,KEY,{value:HOST.runtime})}
return globalThis[KEY]}`;
}

async function exportedNames() {
  const options = { bundle: true, write: false, metafile: true, format: "esm", packages: "external" };
  const { metafile } = await build({ ...options, entryPoints: ["ts/api.ts"], outdir: "." });
  return [...Object.values(metafile.outputs)[0].exports, "runtime"];
}

/**
 * @param {"lisp" | "node"} name
 * @param {"esm" | "cjs"} format
 * @param {object} renaming
 */
async function secondaryEntry(name, format, renaming) {
  const { outputFiles } = await build({
    entryPoints: [`ts/${name}.ts`],
    bundle: true,
    write: false,
    format,
    ...renaming,
    target: "es2022",
    platform: format === "cjs" ? "node" : "neutral",
    define: name === "node" ? { PROCESS_QUEUE: await embeddedProcessQueue() } : {},
    plugins: [
      {
        name: "main entry",
        setup: (plugin) =>
          plugin.onResolve({ filter: /^\.+\/index\.js$/ }, () => ({ path: "lockword", external: true })),
      },
    ],
  });
  return outputFiles[0].text;
}

/**
 * Text for `unpack` in ts/runtime/instance.ts: a character for each of the 86 lowest bytes, and two for the rest.
 * Unlike base64 it keeps bytes apart, so that it compresses as well as they do.
 * @param {Uint8Array} bytes
 */
function pack(bytes) {
  const textOf = (byte) => ["", "{", "|"][Math.floor(byte / 86)] + String.fromCharCode(35 + (byte % 86));
  return Array.from(bytes, textOf).join("");
}

/**
 * @param {Uint8Array} wasm
 * @param {string} buildId
 * @param {object} renaming from names.mjs
 * @returns {Promise<Record<string, string>>} the text of each file of dist/
 */
export async function bundle(wasm, buildId, renaming) {
  const [names, forNode, forBrowser] = await Promise.all([
    exportedNames(),
    libraryFunction(true, buildId, renaming),
    libraryFunction(false, buildId, renaming),
  ]);
  const call = (more) =>
    `const api = library({ library, wasm: wasm(), ${more}
  importModule: (url) => import(/* webpackIgnore: true */ /* @vite-ignore */ url) });`;
  const esm = `export const { ${names.join(", ")} } = api;\n`;
  const core = `function wasm() { return ${JSON.stringify(pack(wasm))}; }\n`;
  const cjs = names.map((name) => `exports.${name} = api.${name};\n`).join("");
  const node = call("require: nodeModule.createRequire(process.execPath),");
  // The library comes after the exports: it begins with the same list of names, which gzip then finds close by.
  const files = {
    "index.js": `import nodeModule from "node:module";\n${node}\n${esm}${forNode}\n${core}`,
    "index.cjs": `const nodeModule = require("node:module");\n${node}\n${cjs}${forNode}\n${core}`,
    "browser.js": `${call("")}\n${esm}${forBrowser}\n${core}`,
  };
  for (const name of ["lisp", "node"]) {
    files[`${name}.js`] = await secondaryEntry(name, "esm", renaming);
    files[`${name}.cjs`] = await secondaryEntry(name, "cjs", renaming);
  }
  return files;
}
