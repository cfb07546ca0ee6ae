// The checking build: the library over a core that is compiled with assembly/memory/checking.ts, and whose every
// load and store then looks its address up in the shadow map.

import { existsSync, mkdirSync, readFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { hashOf, replaceFile } from "../../build/files.mjs";
import { layout } from "./layout.mjs";

const { FAULT, FAULT_ADDRESS, HEAP, POISONED, READ_ONLY, SHADOW, USE_AFTER_FREE } = layout;
const FOLDER = fileURLToPath(new URL("../../.cache/model/", import.meta.url));
const ACCESS =
  /\((\w+\.(?:atomic\.(?:load|store|rmw)[\w.]*|load\w*|store\w*))(?: offset=(\d+))?(?: align=\d+)?/g;

/** The function that replaces an instruction. Its first operand is the instruction's static offset. */
function checkedForm(op) {
  const type = op.slice(0, 3);
  const operands = op.includes("load") ? [] : op.includes("cmpxchg") ? ["$a", "$b"] : ["$a"];
  const isFree = (state) => `(i32.eq (local.get $state) (i32.const ${state}))`;
  const forbidden =
    operands.length === 1 ? `(i32.or ${isFree(POISONED)} ${isFree(READ_ONLY)})` : isFree(POISONED);
  const unit = `(i32.shr_u (i32.sub (local.get $at) (i32.const ${HEAP})) (i32.const 6))`;
  return `(func $checked.${op} (param $offset i32) (param $at i32) ${operands.map((name) => `(param ${name} ${type})`).join(" ")}
    (result ${op.includes("store") ? "" : type}) (local $state i32)
    (local.set $at (i32.add (local.get $at) (local.get $offset)))
    (if (i32.ge_s (local.get $at) (i32.const ${HEAP})) (then
      (local.set $state (i32.load8_u offset=${SHADOW} ${unit}))
      (if ${forbidden} (then
        (i32.atomic.store (i32.const ${FAULT_ADDRESS}) (local.get $at))
        (i32.atomic.store (i32.const ${FAULT}) (i32.const ${USE_AFTER_FREE}))
        (unreachable)))))
    (${op} (local.get $at) ${operands.map((name) => `(local.get ${name})`).join(" ")}))`;
}

/**
 * The checks are added after optimizing, and only they are inlined. A call is a point at which an engine can stop a
 * thread, so this core must have its calls where the real one has them.
 */
async function withAccessChecks(core) {
  const { default: binaryen } = await import("assemblyscript/binaryen");
  const { parse } = await import("../../build/wasm.mjs");
  const original = parse(core);
  const ops = new Set();
  const text = original.emitText().replace(ACCESS, (_, op, offset = 0) => {
    ops.add(op);
    return `(call $checked.${op} (i32.const ${offset})`;
  });
  const module = binaryen.parseText(
    `${text.slice(0, text.lastIndexOf("\n)"))}${[...ops].map(checkedForm).join("")})`,
  );
  module.setFeatures(original.getFeatures());
  binaryen.setAlwaysInlineMaxSize(1000);
  binaryen.setPassArgument("no-inline", "*assembly/*");
  module.runPasses(["no-inline", "inlining"]);
  if (!module.validate() || module.emitText().includes("(call $checked."))
    throw new Error("The checks were not inlined");
  return module.emitBinary();
}

/** The path of a file in FOLDER that `make` gives the contents of. It is made again only when its inputs change. */
async function cached(extension, inputs, make) {
  const path = `${FOLDER}${hashOf([...inputs, "asconfig.json", "tests/model/build.mjs"])}.${extension}`;
  if (!existsSync(path)) {
    mkdirSync(FOLDER, { recursive: true });
    replaceFile(path, await make());
  }
  return path;
}

/** Gives the path of the checking build's module. The working directory must be the project's root. */
export async function checkingBuild() {
  const core = await cached("wasm", ["assembly", "build/wasm.mjs"], async () => {
    const { compileCore } = await import("../../build/wasm.mjs");
    return withAccessChecks(await compileCore(["--use", "CHECKING_BUILD=1"]));
  });
  const frozen = await cached(
    "json",
    ["assembly/frozen", "assembly/layout.ts", "build/frozen.mjs"],
    async () => {
      const { compileFrozen } = await import("../../build/frozen.mjs");
      return JSON.stringify(await compileFrozen(["--use", "CHECKING_BUILD=1"]));
    },
  );
  return cached("mjs", ["assembly", "ts", "build"], async () => {
    const { bundle } = await import("../../build/bundle.mjs");
    return (await bundle(readFileSync(core), JSON.parse(readFileSync(frozen, "utf8"))))["index.js"];
  });
}
