// Whether the host has shared wasm memory, and what to do if it has not.

import { isWebKit } from "./host.js";

/**
 * @internal How many bytes to add to a wasm function with thousands of live values. WebKit's optimizer would work on one
 * for minutes, during which no thread can compile anything, but it leaves alone a function that is this long.
 */
export const paddingAgainstOptimizer: number = isWebKit ? 100_000 : 0;

/** @internal Why there is no shared wasm memory at all here, with the way out; undefined if there may be. */
export function whyUnsupported(): string | undefined {
  if (typeof WebAssembly === "undefined") {
    return FOR_NODE
      ? "lockword needs WebAssembly, which is turned off: start Node without --jitless"
      : "lockword needs WebAssembly, which this browser lacks or has turned off";
  }
  if (typeof SharedArrayBuffer !== "undefined" && globalThis.crossOriginIsolated !== false) return undefined;
  return FOR_NODE
    ? "lockword needs SharedArrayBuffer, which is turned off in this process"
    : 'Shared memory needs a secure page served with the headers "Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp"';
}

/** V8 reserves about 10 GiB of address space around any wasm memory, so even the smallest can be refused. */
function hasRoomForMemory(): boolean {
  try {
    new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
    return true;
  } catch {
    return false;
  }
}

/** @internal What to do about a heap that the system has refused. */
export function adviceOnRefusal(): string {
  if (hasRoomForMemory()) return "configure() a smaller one";
  return FOR_NODE
    ? "it has no address space for WebAssembly. Raise the limit (ulimit -v), or start Node with --disable-wasm-trap-handler"
    : "it has no address space for WebAssembly. Close other pages, or use fewer wasm memories";
}

/** @internal Instantiates the empty module too, since a Content-Security-Policy can forbid that. */
export function canRunSharedWasm(): boolean {
  try {
    if (whyUnsupported()) return false;
    new WebAssembly.Instance(new WebAssembly.Module(Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0)));
    return hasRoomForMemory();
  } catch {
    return false;
  }
}

/** @internal A buffer on which to try `structuredClone`. A browser gets a tiny one, since WebKit copies the whole. */
export function bufferToTry(memory: WebAssembly.Memory): ArrayBufferLike {
  return (FOR_NODE ? memory : new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true })).buffer;
}

/** @internal Modules are embedded in hexadecimal, which keeps their bytes aligned and so compresses better than base64. */
export function fromHex(hex: string): Uint8Array<ArrayBuffer> {
  if (FOR_NODE) return Buffer.from(hex, "hex");
  return new Uint8Array(hex.length / 2).map((_, at) => Number.parseInt(hex.slice(2 * at, 2 * at + 2), 16));
}

/** @internal Whether this thread may block. `words` is any shared memory. */
export function mayBlock(words: Int32Array): boolean {
  try {
    // Firefox would let a worklet block, and the sound stop.
    return FOR_NODE || (Atomics.wait(words, 0, ~words[0], 0) && !("WorkletGlobalScope" in globalThis));
  } catch {
    return false;
  }
}
