// Bundles ts/ with esbuild into two self-contained functions; see ts/platform/host.ts. `base` holds the files that
// lockword/sync needs, and `library` holds the rest.
//
// esbuild's code splitting decides which is which. The exports of its shared chunk become the result of `base`, and
// the other chunk's imports become variables that are taken from that result.

import { readFileSync } from "node:fs";
import { build, transform } from "esbuild";

/**
 * A user's bundler may lower the library further, down to ES2018, without helpers. Those would land outside the
 * functions whose text starts a worker, so ts/ has no syntax that needs them: no #private or static fields.
 */
export const TARGET = "es2020";

const ENTRIES = {
  base: 'import { syncExports } from "./ts/sync.ts"; RESULT = syncExports;',
  library: 'import "./ts/sync.ts"; import { runtime } from "./ts/index.ts"; BASE.runtime = runtime;',
};

/** @type {import("esbuild").Plugin} */
const plugin = {
  name: "library",
  setup({ onResolve, onLoad }) {
    onResolve({ filter: /^(base|library)$/ }, ({ path }) => ({ path, namespace: "entry" }));
    onLoad({ filter: /./, namespace: "entry" }, ({ path }) => ({ contents: ENTRIES[path], resolveDir: "." }));
    // On import the loader assigns Object.hasOwn, which throws if the intrinsics are frozen. It also makes a
    // TextDecoder, which worklets lack and a startup snapshot cannot hold. That is for strings, and the core has none.
    onLoad({ filter: /@assemblyscript[\\/]loader[\\/]index\.js$/ }, async ({ path }) => {
      const define = { "Object.hasOwn": "hasOwn", TextDecoder: "NoDecoder" };
      const { code } = await transform(readFileSync(path), { define });
      return { contents: `let { hasOwn } = Object; class NoDecoder {}\n${code}` };
    });
  },
};

/** The variables that these files export and assign to, which therefore cannot be copied. @param {string[]} files */
function exportedVariables(files) {
  const sources = files.filter((file) => file.startsWith("ts/")).map((file) => readFileSync(file, "utf8"));
  return new Set(
    sources.flatMap((text) => [...text.matchAll(/^export let (\w+)/gm)].map(([, name]) => name)),
  );
}

/** Replaces names that are not declared in the code. It keeps the comments that say where each file begins. */
async function substitute(code, define) {
  const result = await transform(code.replace(/^\/\/ /gm, "//! "), { define, legalComments: "inline" });
  return result.code.replace(/^\/\/! /gm, "\n// ");
}

/**
 * The declarations of the two functions. Their parentheses tell engines to compile them at once, which saves a second
 * pass over the text.
 * @param {boolean} forNode @param {string} buildId @param {import("./frozen.mjs").FrozenModule} frozen
 * @returns {Promise<{ base: string, library: string }>}
 */
export async function libraryFunctions(forNode, buildId, frozen) {
  const { outputFiles, metafile } = await build({
    entryPoints: Object.keys(ENTRIES),
    plugins: [plugin],
    bundle: true,
    splitting: true,
    write: false,
    metafile: true,
    outdir: ".",
    chunkNames: "shared",
    format: "esm",
    target: TARGET,
    define: {
      FOR_NODE: `${forNode}`,
      BUILD_ID: JSON.stringify(buildId),
      FROZEN_WASM: `"${frozen.hex}"`,
      FROZEN_SIMD_START: `${frozen.simd[0]}`,
      FROZEN_SIMD_END: `${frozen.simd[1]}`,
    },
    ignoreAnnotations: true,
  });
  const textOf = (name) => outputFiles.find(({ path }) => path.endsWith(`${name}.js`)).text;
  const { inputs, exports } = metafile.outputs["shared.js"];
  const variables = exportedVariables(Object.keys(inputs));
  // esbuild adds digits to a name that two files use.
  const live = exports.filter((name) => variables.has(name) || variables.has(name.replace(/\d+$/, "")));

  /** What an export is called inside the shared chunk, where another file may have taken its name. */
  const renamed = new Map(
    Array.from(textOf("shared").matchAll(/^ {2}(\w+) as (\w+),?$/gm), ([, local, name]) => [name, local]),
  );
  const localName = (name) => renamed.get(name) ?? name;

  const lower = textOf("shared").replace(/^export \{[\s\w$,]*\};\n$/m, "");
  const upper = textOf("library").replace(
    /^import \{(?:\s+[\w$]+,)*\s+[\w$]+\s+\} from "\.\/shared\.js";\n/,
    "",
  );
  if (/^(import|export) /m.test(lower + upper)) throw new Error("esbuild has renamed what the chunks share");
  // The library repeats the plain numbers, mostly offsets and codes, so that a minifier can fold them in or drop them.
  const numbers = [...lower.matchAll(/^var (\w+) = -?\d+;$/gm)].filter(
    ([, name]) => exports.includes(name) && !live.includes(name) && !renamed.has(name),
  );
  const constants = exports.filter(
    (name) => !live.includes(name) && !numbers.some((each) => each[1] === name),
  );
  const list = (names) => names.map((name) => `\n  ${name},`).join("");

  const base = `const base = (function base(HOST) {
"use strict";
// A second copy of this build in one thread uses the first, and so shares its heap, identity and classes.
const KEY = Symbol.for(${JSON.stringify(`lockword ${buildId}`)});
if (globalThis[KEY]) return globalThis[KEY];

${lower}
// Engines inline a class's getters, so these are as quick to read as the variables themselves.
class BaseVariables {${live.map((name) => `\n  get ${name}() { return ${localName(name)}; }`).join("")}
}
const BASE = {
  HOST,
  BASE_VARIABLES: new BaseVariables(),${list(constants.map((name) => (renamed.has(name) ? `${name}: ${localName(name)}` : name)))}
};
Object.defineProperty(globalThis, KEY, { value: BASE });
return BASE;
});
`;
  const library = `const library = (function library(GIVEN) {
"use strict";
// Shows how a bundler that keeps names has rewritten functions; see compiler-helpers.ts.
function PROBE() {
  function inner() {}
  return inner;
}
const BASE = GIVEN.base(GIVEN);
if (BASE.runtime) return BASE.runtime;
// If lockword/sync was loaded first, its host lacks what starts a thread.
Object.assign(BASE.HOST, GIVEN);
const {
  BASE_VARIABLES,${list(constants)}
} = BASE;
${numbers.map(([line]) => line.replace("var", "const")).join("\n")}
${await substitute(upper, Object.fromEntries(live.map((name) => [name, `BASE_VARIABLES.${name}`])))}
return BASE.runtime;
});
`;
  return { base, library };
}
