// Compiles assembly/ with asc.

import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { hashOf } from "./files.mjs";

/** Reads a core into Binaryen. @param {Uint8Array} bytes */
export function parse(bytes) {
  const module = binaryen.readBinary(bytes);
  const used = ["Atomics", "BulkMemory", "BulkMemoryOpt", "NontrappingFPToInt", "SignExt"];
  module.setFeatures(used.reduce((all, feature) => all | binaryen.Features[feature], 0));
  binaryen.setDebugInfo(true);
  return module;
}

/**
 * The core with all its exports, and the names of its functions.
 * @param {string[]} flags more of asc's
 * @returns {Promise<Uint8Array>}
 */
export async function compileCore(flags = []) {
  // Two cores share a heap only if they agree on this positive 32-bit number.
  const stamp = Number.parseInt(hashOf(["assembly"]).slice(0, 7), 16) | (1 << 30);
  const written = new Map();
  const { error, stderr } = await asc.main(
    ["--outFile", "core.wasm", "--debug", "--use", `SOURCE_HASH=${stamp}`, ...flags],
    { writeFile: (name, bytes) => void written.set(name, bytes) },
  );
  if (error) throw new Error(`${stderr}`);

  // The one-line accessors must be inlined everywhere. An engine can stop a thread at any call, and the core has
  // pairs of steps that a kill must not part; see assembly/memory/self.ts.
  const module = parse(written.get("core.wasm"));
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(1);
  binaryen.setLowMemoryUnused(true);
  binaryen.setAlwaysInlineMaxSize(16);
  module.runPasses(["inlining-optimizing"]);
  module.optimize();

  // Each thread's instantiation would rewrite data and rerun a start function, and all would share one stack.
  const forbidden = /^ \((data|start|table|global \$~lib|func \$~lib\/rt)/m.exec(module.emitText());
  if (forbidden)
    throw new Error(`The core may have no data, start function or runtime, but has "${forbidden[1]}"`);
  return module.emitBinary();
}

/**
 * The core with only the exports that `isWanted` picks, and the code that those need.
 * @param {Uint8Array} core @param {(name: string) => boolean} isWanted
 * @param {boolean} withNames whether stacks and profiles can name its functions
 */
export function cutDown(core, isWanted, withNames) {
  const module = parse(core);
  for (const { name } of WebAssembly.Module.exports(new WebAssembly.Module(core))) {
    if (!isWanted(name)) module.removeExport(name);
  }
  binaryen.setDebugInfo(withNames);
  module.runPasses(["remove-unused-module-elements", "strip-target-features"]);
  return module.emitBinary();
}
