// Compiles assembly/ with asc, and checks that the result is safe to instantiate over a shared memory.

import { createHash } from "node:crypto";
import { readdirSync, readFileSync, writeFileSync } from "node:fs";
import { shortName } from "./names.mjs";

/** Guests are promised the exports with this prefix, and the bindings use those of ts/runtime/exports.ts. */
const ABI_PREFIX = "lw_";

/** Cores share a heap only if they agree on this, a positive 32-bit number. */
function sourceHash() {
  const hash = createHash("sha256");
  for (const name of readdirSync("assembly", { recursive: true }).sort()) {
    if (name.endsWith(".ts")) hash.update(readFileSync(`assembly/${name}`));
  }
  return (hash.digest().readUInt32LE() >>> 1) | (1 << 30);
}

/**
 * @param {string} completePath where to leave the module with every export and its function names
 * @returns {Promise<{ embedded: Uint8Array, shipped: Uint8Array, names: Record<string, string> }>}
 *   `names` has the short name under which `embedded` exports each function
 */
export async function buildWasm(completePath) {
  const { default: asc } = await import("assemblyscript/asc");
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const flags = ["--debug", "--use", `SOURCE_HASH=${sourceHash()}`];
  const { error, stderr } = await asc.main(["--outFile", completePath, ...flags]);
  if (error) throw new Error(`${stderr}`);

  /** @param {Uint8Array} bytes */
  const parse = (bytes) => {
    const module = binaryen.readBinary(bytes);
    const used = ["Atomics", "BulkMemory", "BulkMemoryOpt", "NontrappingFPToInt", "SignExt"];
    module.setFeatures(used.reduce((all, feature) => all | binaryen.Features[feature], 0));
    return module;
  };

  // asc inlines either too much for the size limit or, when told to shrink, not even one-line helpers, which
  // are then calls on the fast paths and between steps that a kill must not part.
  const shrunk = parse(readFileSync(completePath));
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(1);
  binaryen.setLowMemoryUnused(true);
  binaryen.setAlwaysInlineMaxSize(16);
  binaryen.setDebugInfo(true);
  shrunk.runPasses(["inlining-optimizing"]);
  shrunk.optimize();
  const complete = shrunk.emitBinary();
  shrunk.dispose();
  writeFileSync(completePath, complete);

  const exported = WebAssembly.Module.exports(new WebAssembly.Module(complete)).map(({ name }) => name);

  /** @param {Record<string, string>} names the exports to keep, and what to call them */
  const withExports = (names) => {
    const module = parse(complete);
    // Each instantiation would rewrite data, rerun a start function and share one shadow stack.
    const forbidden = /^ \((data|start|table|global \$~lib|func \$~lib\/rt)/m.exec(module.emitText());
    if (forbidden)
      throw new Error(`The core may have no data, start function or runtime, but has "${forbidden[1]}"`);
    for (const name of exported) {
      const { value } = binaryen.getExportInfo(module.getExport(name));
      module.removeExport(name);
      if (names[name]) module.addFunctionExport(value, names[name]);
    }
    binaryen.setDebugInfo(Boolean(process.env.LOCKWORD_READABLE));
    module.runPasses(["remove-unused-module-elements", "strip-target-features"]);
    const binary = module.emitBinary();
    module.dispose();
    return binary;
  };

  const bindings = readFileSync("ts/runtime/exports.ts", "utf8");
  const used = exported.filter((name) => bindings.includes(` ${name}(`));
  const names = Object.fromEntries(used.map((name, index) => [name, shortName("_", index)]));
  const abi = exported.filter((name) => name.startsWith(ABI_PREFIX));
  return {
    embedded: withExports(names),
    shipped: withExports(Object.fromEntries(abi.map((name) => [name, name]))),
    names,
  };
}
