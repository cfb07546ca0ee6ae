// Compiles assembly/frozen, the second wasm module, which ts/frozen/draft.ts loads on first use.

import asc from "assemblyscript/asc";
import binaryen from "assemblyscript/binaryen";
import { parse } from "./wasm.mjs";

/**
 * @typedef {object} FrozenModule
 * @property {string} hex
 * @property {number[]} simd the range of its bytes that an engine without SIMD must be given as zeros
 */

const WITH_SIMD = "skipPlainWithSimd";
const CODE_SECTION = 10;

/**
 * Where the body of a function begins, and where its final `end` is.
 * @param {Uint8Array} bytes @param {number} index among the functions that the module defines
 */
function rangeOfBody(bytes, index) {
  let at = 8;
  const readSize = () => {
    let size = 0;
    for (let shift = 0; ; shift += 7) {
      size |= (bytes[at] & 127) << shift;
      if (bytes[at++] < 128) return size;
    }
  };
  const skip = () => {
    const size = readSize();
    at += size;
  };
  while (bytes[at++] !== CODE_SECTION) skip();
  // The section's size, and its count of functions.
  readSize();
  readSize();
  for (let i = 0; i < index; i++) skip();
  const size = readSize();
  return [at, at + size - 1];
}

/**
 * @param {string[]} flags more of asc's
 * @returns {Promise<FrozenModule>}
 */
export async function compileFrozen(flags = []) {
  const written = new Map();
  const { error, stderr } = await asc.main(
    ["assembly/frozen/index.ts", "--config", "assembly/frozen/asconfig.json", "-o", "out.wasm", ...flags],
    { writeFile: (name, bytes) => void written.set(name, bytes) },
  );
  if (error) throw new Error(`${stderr}`);
  const module = parse(written.get("out.wasm"));
  const withoutSimd = module.getFeatures();
  module.setFeatures(withoutSimd | binaryen.Features.SIMD128);
  binaryen.setOptimizeLevel(3);
  binaryen.setShrinkLevel(1);
  binaryen.setLowMemoryUnused(true);
  binaryen.setAlwaysInlineMaxSize(16);
  binaryen.setDebugInfo(false);
  module.runPasses(["inlining-optimizing"]);
  module.optimize();
  module.runPasses(["strip-debug", "strip-target-features"]);
  if (/^ \((data|start|table|global \$~lib|func \$~lib\/rt)/m.test(module.emitText()))
    throw new Error("The module of assembly/frozen may have no data, start function or runtime");

  const functions = Array.from({ length: module.getNumFunctions() }, (_, index) =>
    binaryen.getFunctionInfo(module.getFunctionByIndex(index)),
  );
  const { value: name } = binaryen.getExportInfo(module.getExport(WITH_SIMD));
  const bytes = module.emitBinary();
  const simd = rangeOfBody(
    bytes,
    functions.filter(({ body }) => body).findIndex((each) => each.name === name),
  );
  const blanked = binaryen.readBinary(bytes.slice().fill(0, ...simd));
  blanked.setFeatures(withoutSimd);
  if (!blanked.validate()) throw new Error(`Only ${WITH_SIMD} may use SIMD`);
  return { hex: Buffer.from(bytes).toString("hex"), simd };
}
