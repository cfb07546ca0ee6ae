// What other wasm modules need from TypeScript; assembly/abi/index.ts is their side.

import { start } from "../objects/create.js";
import { refuse } from "../runtime/check.js";
import { UnsupportedError } from "../runtime/errors.js";
import { Handle } from "../runtime/handle.js";
import { memory, myId, now } from "../runtime/instance.js";
import { Place } from "./places.js";

/** The number by which a wasm module knows the object. It does not keep the object alive. */
export function addressOf(handle: Handle): number {
  if (!(handle instanceof Handle)) refuse("The handle", "one of lockword's", handle);
  return handle instanceof Place ? handle.$place() : handle.$live();
}

/** WebAssembly.Memory, without making the DOM's types a condition of compiling. */
type Memory = typeof globalThis extends { WebAssembly: { Memory: { prototype: infer M } } } ? M : object;
type Exports = typeof globalThis extends { WebAssembly: { Instance: { prototype: { exports: infer E } } } }
  ? E
  : Record<string, unknown>;

/** The import object of a guest module. */
export type WasmImports = {
  env: { memory: Memory; now: () => number };
  lockword: Exports;
};

/** Imports through which a wasm module acts as the calling thread. `core` is lockword/core.wasm, compiled. */
export function wasmImports(core: object): WasmImports {
  start();
  const env = { memory, now };
  const lockword = new WebAssembly.Instance(core, { env }).exports;
  if ((lockword.lw_join_as as ((id: number) => number) | undefined)?.(myId) !== myId)
    throw new UnsupportedError("The module is not the core.wasm of this version of lockword");
  return { env, lockword };
}
