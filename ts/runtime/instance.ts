// This thread's instance of the core, and its views of the shared memory. All of it is unset until `start`
// or `enter`; a handle exists only after one of them, so handles' methods need not check.

import { instantiateSync } from "@assemblyscript/loader";
import * as L from "../../assembly/layout.js";
import { clock, host } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { checkInteger, checkOptions } from "./check.js";
import { HeapFullError, UnsupportedError } from "./errors.js";
import type { Core } from "./exports.js";

/** @internal */
export let wasm: Core;
/** @internal */
export let memory: WebAssembly.Memory;
/** @internal */
export let module: WebAssembly.Module;
export let u8: Uint8Array;
export let i32: Int32Array;
export let f64: Float64Array;
export let data: DataView;
export let capacity = 0;
export let canBlock = false;
/** 0 before the start and after the end. */
export let myId = 0;
export let record = 0;
/** The index in `i32` of the last call's second result. */
export let out = 0;
/** The index in `i32` of this thread's interrupt flag. */
export let interrupt = 0;
/** Milliseconds, on this thread's own clock. */
export const now: () => number = clock;

let wantedBytes: number | undefined;

export function recordOf(id: number): number {
  return L.RECORDS + (id & L.SLOT_MASK) * L.RECORD_BYTES;
}

export function read(at: number): number {
  return Atomics.load(i32, at >> 2);
}

/** A number that no other thread of this heap gets. */
export function unique(): number {
  return Number(wasm.word_add(L.G_UNIQUE, BigInt(1))) + 1;
}

let measured = { free: 0, largest: 0, staleAt: 0 };

/** The error for the allocation that has just failed. */
export function heapFull(): HeapFullError {
  // Measuring walks the whole page table, which a loop of failing sends must not do each time.
  const began = now();
  if (began >= measured.staleAt) {
    const free = Math.max(capacity - wasm.heap_allocated(), 0);
    measured = { free, largest: wasm.heap_largest_free(), staleAt: 10 * now() - 9 * began };
  }
  const { free, largest } = measured;
  const wanted = wasm.heap_refused();
  const problem =
    free > wanted && free > capacity / 8
      ? `is too fragmented for ${wanted} more: ${free} are free, but at most ${largest} in one stretch`
      : `is full, with ${free} free where ${wanted} are needed`;
  return new HeapFullError(
    `The shared heap of ${capacity} bytes ${problem}. Receive queued messages, dispose() of handles, or call configure({ heapBytes }) first`,
  );
}

/** Passes on an address that the core gave, unless it stands for a full heap. */
export function allocated(address: number): number {
  if (address <= 0) throw heapFull();
  return address;
}

/** Worklets have no `atob`. */
function fromBase64(base64: string): Uint8Array<ArrayBuffer> {
  if (FOR_NODE) return Buffer.from(base64, "base64");
  const digits = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
  const sixBits = (index: number): number => digits.indexOf(base64[index]);
  return new Uint8Array((3 * base64.replace(/=+$/, "").length) >> 2).map((_, index) => {
    const first = Math.floor((4 * index) / 3);
    return ((sixBits(first) << 6) | sixBits(first + 1)) >> (4 - 2 * (index % 3));
  });
}

/** @internal Instantiates the core over a memory. The thread has no identity yet. */
export function connect(shared: WebAssembly.Memory, compiled?: WebAssembly.Module): void {
  module = compiled ?? new WebAssembly.Module(fromBase64(host.wasm as string));
  memory = shared;
  // The loader's own `exports` wrap each function in a closure.
  wasm = instantiateSync(module, { env: { memory, now } as never }).instance.exports as unknown as Core;
  const { buffer } = memory;
  u8 = new Uint8Array(buffer);
  i32 = new Int32Array(buffer);
  f64 = new Float64Array(buffer);
  data = new DataView(buffer);
  capacity = buffer.byteLength - L.HEAP - L.RESERVE_BYTES;
  try {
    // Firefox would let a worklet block, and the sound stop.
    canBlock = FOR_NODE || (Atomics.wait(i32, 0, ~i32[0], 0) && !("WorkletGlobalScope" in globalThis));
  } catch {
    canBlock = false;
  }
}

export function enter(id: number): void {
  wasm.thread_enter(id);
  myId = id;
  record = recordOf(id);
  out = (record + L.R_OUT) >> 2;
  interrupt = (read(record + L.R_THREAD) + L.THREAD_INTERRUPT) >> 2;
}

export function reserveThread(service: boolean): number {
  const id = wasm.thread_reserve(service);
  if (id < 0) throw new RangeError(`At most ${L.MAX_THREADS} threads can be alive: join some, or use a pool`);
  // In this order, for share.ts. A thread dies with the attached worker that its maker dies with.
  Atomics.store(i32, (recordOf(id) + L.R_ROOT) >> 2, myId ? read(record + L.R_ROOT) : platform.workerId());
  Atomics.store(i32, (recordOf(id) + L.R_ROOT_OF) >> 2, id);
  return id;
}

/** Gives the calling thread, which the library did not start, an identity. `meta` makes its name. */
export function enrol(meta: () => number): void {
  const id = reserveThread(false);
  enter(id);
  try {
    wasm.drop(allocated(wasm.thread_describe(id, 0, meta())));
    enter(id);
  } catch (error) {
    leave();
    throw error;
  }
}

/** Frees all that this thread holds. Code that runs after this, such as an exit hook, gets an error. */
export function leave(): void {
  if (!myId) return;
  wasm.thread_reap(myId);
  resign();
}

/**
 * Gives up this thread's identity, whose record may then go to another. Code that runs afterwards can stage a key or
 * a message, or clear an interrupt, before the core refuses it. So it is given the record of slot 0, which is nobody's.
 */
export function resign(): void {
  myId = 0;
  record = recordOf(0);
  // That record has no thread, so this word stays 0.
  interrupt = (record + L.R_THREAD) >> 2;
  wasm = new Proxy(wasm, { get: refuseStranger });
}

export function refuseStranger(): never {
  throw new UnsupportedError("This thread has ended or has yet to begin, and cannot use lockword");
}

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

export function isConnected(): boolean {
  return memory !== undefined;
}

/** Makes a new heap. */
export function create(): void {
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
