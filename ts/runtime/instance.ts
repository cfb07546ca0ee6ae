// This thread's instance of the core, its views of the shared memory, and its identity there. All of it is unset until
// `connect` and `enter` have run. A handle exists only after both, so handles' methods need not check.

import { instantiateSync } from "@assemblyscript/loader";
import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import { restBetweenCollections, suggestCollection } from "../platform/collector.js";
import { clock, host } from "../platform/host.js";
import { fromHex, mayBlock } from "../platform/wasm-support.js";
import { HeapFullError, UnsupportedError } from "./errors.js";
import type { Core } from "./exports.js";
import { ensureStack, loadStackChecks } from "./stack.js";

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
/** This thread's id, or 0 before it has entered the heap and after it has left. */
export let myId = 0;
export let record = 0;
/** The index in `i32` of the last call's second result. */
export let out = 0;
/** The index in `i32` of this thread's interrupt flag. */
export let interrupt = 0;
/** Milliseconds, on this thread's own clock. */
export const now: () => number = clock;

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
let collectsAgainAt = 0;

/** @internal A sentence on what fills the heap. index.ts supplies it, so that lockword/sync need not hold the walk. */
export const holders = { describe: (): string => "" };

/** The error for the allocation that has just failed. */
export function heapFull(): HeapFullError {
  // Measuring walks the whole page table, which a loop of failing sends must not do each time.
  const began = now();
  if (began >= measured.staleAt) {
    const free = Math.max(capacity - wasm.heap_allocated(), 0);
    measured = { free, largest: wasm.heap_largest_free(), staleAt: 10 * now() - 9 * began };
  }
  // Handles that this thread has dropped may be what fills it, and then a later try will succeed.
  if (began >= collectsAgainAt) {
    collectsAgainAt = began + restBetweenCollections();
    suggestCollection();
  }
  const { free, largest } = measured;
  const wanted = wasm.heap_refused();
  const problem =
    free > wanted && free > capacity / 8
      ? `is too fragmented for ${wanted} more: ${free} are free, but at most ${largest} in one stretch`
      : `is full, with ${free} free where ${wanted} are needed`;
  return new HeapFullError(
    `The shared heap of ${capacity} bytes ${problem}.${holders.describe()} Receive queued messages, dispose() of handles, or call configure({ heapBytes }) first`,
  );
}

/** Passes on an address that the core gave, unless it stands for a full heap. */
export function allocated(address: number): number {
  if (address <= 0) throw heapFull();
  return address;
}

/** What this thread compiled its core from, unless it was given one. */
let coreText: string | undefined;

/** @internal Instantiates the core over a memory. The thread has no identity yet. */
export function connect(shared: WebAssembly.Memory, compiled?: WebAssembly.Module): void {
  loadStackChecks();
  ensureStack();
  coreText = compiled ? undefined : host.wasm;
  module = compiled ?? new WebAssembly.Module(fromHex(coreText as string));
  memory = shared;
  // The loader's own `exports` wrap each function in a closure.
  wasm = instantiateSync(module, { env: { memory, now } as never }).instance.exports as unknown as Core;
  const { buffer } = memory;
  u8 = new Uint8Array(buffer);
  i32 = new Int32Array(buffer);
  f64 = new Float64Array(buffer);
  data = new DataView(buffer);
  capacity = buffer.byteLength - L.HEAP - L.RESERVE_BYTES - L.OBJECT_TABLE_BYTES;
  canBlock = mayBlock(i32);
}

/**
 * @internal lockword/sync embeds only the part of the core that it uses. A thread that began with that one goes on with
 * the whole. Between calls, an instance holds nothing but the thread's id.
 */
export function connectWholeCore(): void {
  if (!myId || !coreText || coreText === host.wasm) return;
  wasm.clock_now();
  connect(memory);
  enter(myId);
}

/** Makes this thread the one with that id. */
export function enter(id: number): void {
  wasm.thread_enter(id);
  wasm.clock_now();
  myId = id;
  record = recordOf(id);
  out = (record + L.R_OUT) >> 2;
  const thread = read(record + L.R_THREAD);
  interrupt = (thread + L.THREAD_INTERRUPT) >> 2;
  if (thread) Atomics.store(i32, (thread + L.THREAD_WORKER) >> 2, basics.workerId() + 1);
}

/** Takes a slot for a thread that is about to start, and gives its id. A `service` is one of the library's own. */
export function reserveThread(service: boolean): number {
  const id = wasm.thread_reserve(service);
  if (id < 0) throw new RangeError(`At most ${L.MAX_THREADS} threads can be alive: join some, or use a pool`);
  // A thread's shared clock starts, when it enters, from the last time that was published.
  wasm.clock_now();
  // R_ROOT names the attached worker whose death would end the new thread too, which it inherits from its maker.
  // threads/share.ts trusts R_ROOT only once R_ROOT_OF has the id, so that is written last.
  Atomics.store(i32, (recordOf(id) + L.R_ROOT) >> 2, myId ? read(record + L.R_ROOT) : basics.workerId());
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
 * Gives up this thread's identity, whose record may then go to another. Code that runs later, such as an exit hook,
 * can write to the record before its call of the core is refused. So it is given that of slot 0, which is nobody's.
 */
export function resign(): void {
  myId = 0;
  record = recordOf(0);
  // That record has no thread, so this word stays 0.
  interrupt = (record + L.R_THREAD) >> 2;
  wasm = new Proxy(wasm, { get: refuseUse });
}

export function refuseUse(): never {
  throw new UnsupportedError("This thread has ended or has yet to begin, and cannot use lockword");
}

export function isConnected(): boolean {
  return memory !== undefined;
}
