// Making the shared memory, which the first thread does on its first use of the library.

import * as L from "../../assembly/layout.js";
import { platform } from "../platform/index.js";
import { checkInteger, checkOptions } from "./check.js";
import { HeapFullError, UnsupportedError } from "./errors.js";
import { capacity, connect, f64, isConnected, wasm } from "./instance.js";

let wantedBytes: number | undefined;

/** V8 reserves about 10 GiB of address space around any wasm memory, so a smaller heap does not always help. */
function adviceOnRefusal(): string {
  try {
    new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
    return "configure() a smaller one";
  } catch {
    return FOR_NODE
      ? "it has no address space for WebAssembly. Raise the limit (ulimit -v), or start Node with --disable-wasm-trap-handler"
      : "it has no address space for WebAssembly. Close other pages, or use fewer wasm memories";
  }
}

function newMemory(): WebAssembly.Memory {
  if (!FOR_NODE && (typeof SharedArrayBuffer === "undefined" || globalThis.crossOriginIsolated === false)) {
    throw new UnsupportedError(
      'Shared memory needs a secure page served with the headers "Cross-Origin-Opener-Policy: same-origin" and "Cross-Origin-Embedder-Policy: require-corp"',
    );
  }
  // Untouched pages cost nothing, whereas growing would leave other threads with stale views.
  for (let bytes = wantedBytes ?? platform.heapBytes; ; bytes /= 2) {
    const pages = Math.ceil((L.HEAP + L.RESERVE_BYTES + bytes) / 65536);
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
  wasm.memory_set_up(capacity, L.RESERVE_BYTES);
  f64[L.G_HEAP_ID >> 3] = Math.random();
}

/** Sets the size of the shared heap, which is fixed from first use on. */
export function configure(options: { heapBytes?: number | undefined }): void {
  const { heapBytes } = checkOptions(options);
  if (heapBytes !== undefined) checkInteger(heapBytes, "heapBytes", 2 ** 18, 2 ** 31 - 2 ** 25);
  if (isConnected())
    throw new UnsupportedError("configure() must be called before any other use of lockword");
  wantedBytes = heapBytes;
}
