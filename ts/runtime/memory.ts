// Making the shared memory, which the first thread does on its first use of the library.

import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import { adviceOnRefusal, canRunSharedWasm, whyUnsupported } from "../platform/wasm-support.js";
import { checkInteger } from "./check.js";
import { HeapFullError, UnsupportedError } from "./errors.js";
import { capacity, connect, f64, isConnected, wasm } from "./instance.js";
import { knownOptions } from "./known-options.js";

let wantedBytes: number | undefined;
let supported = false;

function newMemory(): WebAssembly.Memory {
  const problem = whyUnsupported();
  if (problem) throw new UnsupportedError(problem);
  // Untouched pages cost nothing, whereas growing would leave other threads with stale views.
  for (let bytes = wantedBytes ?? basics.heapBytes; ; bytes /= 2) {
    const pages = Math.ceil((L.HEAP + L.RESERVE_BYTES + bytes + L.OBJECT_TABLE_BYTES) / 65536);
    try {
      return new WebAssembly.Memory({ initial: pages, maximum: pages, shared: true });
    } catch (cause) {
      if (wantedBytes || bytes <= 2 ** 22)
        throw new HeapFullError(`The system refused a heap of ${bytes} bytes: ${adviceOnRefusal()}`, {
          cause,
        });
    }
  }
}

/** @internal */
export function createHeap(): void {
  connect(newMemory());
  wasm.memory_set_up(capacity, L.RESERVE_BYTES, L.HEAP + L.RESERVE_BYTES + capacity);
  f64[L.G_HEAP_ID >> 3] = Math.random();
}

/** Sets the size of the shared heap, which is fixed from first use on. */
export function configure(options: { heapBytes?: number | undefined }): void {
  const { heapBytes } = knownOptions(options, "configure", { heapBytes: true });
  if (heapBytes !== undefined) checkInteger(heapBytes, "heapBytes", 2 ** 18, 2 ** 31 - 2 ** 25);
  if (isConnected())
    throw new UnsupportedError("configure() must be called before any other use of lockword");
  wantedBytes = heapBytes;
}

/** Whether shared wasm memory is to be had here. It never throws, and does not count as a first use. */
export function isSupported(): boolean {
  supported ||= isConnected() || canRunSharedWasm();
  return supported;
}
