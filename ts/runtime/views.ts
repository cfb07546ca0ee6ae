// Typed arrays over the shared heap. A view is an address that JavaScript can use without asking us, so each one
// must keep the handle of its array from being collected.
//
// Where the engine allows it, each handle gets a SharedArrayBuffer object of its own over the same memory. Every
// view that is derived from the first, in whichever way, has that buffer, and the buffer holds the handle.
// WebKit and worklets cannot make such an object. There each view is registered by itself; see `track`.

import * as L from "../../assembly/layout.js";
import { tagOf } from "../platform/objects.js";
import { bufferToTry } from "../platform/wasm-support.js";
import type { Handle } from "./handle.js";
import { f64, i32, memory } from "./instance.js";

/** @internal */
export type ViewClass<View> = new (buffer: never, byteOffset: number, length: number) => View;

/**
 * The key under which a buffer, or a tracked view, has the handle that it keeps alive. A WeakMap would make
 * receiving an array several times slower, by what it costs the collector.
 */
const ARRAY_KEY = Symbol("array");
/** Chromium freezes the clones of the memory's buffer, so theirs have to be in a WeakMap all the same. */
const arraysOfFrozenBuffers = new WeakMap<object, Handle>();
/** Arrays of which there may be views that nothing tracks. They stay until they are disposed of. */
const untracked = new Set<Handle>();
let untrackedLimit = 64;
let clonesShare: boolean | undefined;
/** @internal Whether this thread has ever made a view, which it may have handed to the system to read into. */
export let hasViews = false;

function canCloneMemory(): boolean {
  clonesShare ??= globalThis.structuredClone !== undefined && isShared(structuredClone(bufferToTry(memory)));
  return clonesShare;
}

function isShared(buffer: object): boolean {
  return tagOf(buffer) === "SharedArrayBuffer";
}

function withArray<T extends object>(object: T, array: Handle): T {
  if (!Reflect.defineProperty(object, ARRAY_KEY, { value: array })) arraysOfFrozenBuffers.set(object, array);
  return object;
}

function arrayOf(object: object): Handle | undefined {
  return (object as { [ARRAY_KEY]?: Handle })[ARRAY_KEY] ?? arraysOfFrozenBuffers.get(object);
}

/** @internal The handle of the shared array that the view is known to come from, even if that has been disposed of. */
export function arrayOfView(view: ArrayBufferView): Handle | undefined {
  return arrayOf(view) ?? arrayOf(view.buffer);
}

function keepUntilDisposed(array: Handle): ArrayBufferLike {
  if (untracked.add(array).size > untrackedLimit) {
    for (const each of untracked) if (!each.$at) untracked.delete(each);
    untrackedLimit = 2 * untracked.size + 64;
  }
  return memory.buffer;
}

/** A view is derived from another by `subarray`, which can be followed, or through `buffer`, which cannot. */
function track<View extends object>(view: View, array: Handle): View {
  const { subarray } = view as Partial<Uint8Array>;
  withArray(view, array);
  Object.defineProperty(view, "buffer", { get: () => keepUntilDisposed(array) });
  if (subarray) {
    const value = (begin?: number, end?: number): Uint8Array => track(subarray.call(view, begin, end), array);
    Object.defineProperty(view, "subarray", { value });
  }
  return view;
}

/** @internal A view of part of the array, which it keeps allocated. `byteOffset` counts from the memory's start. */
export function viewInto<View extends object>(
  array: Handle,
  type: ViewClass<View>,
  byteOffset: number,
  length: number,
): View {
  hasViews = true;
  if (!canCloneMemory()) return track(new type(memory.buffer as never, byteOffset, length), array);
  array.$reference.buffer ??= withArray(structuredClone(memory.buffer), array);
  return new type(array.$reference.buffer as never, byteOffset, length);
}

/** @internal Whether the buffer is the shared memory itself, under whichever object. */
export function isHeapBuffer(buffer: ArrayBufferLike): boolean {
  return (
    buffer.byteLength === f64.byteLength &&
    isShared(buffer) &&
    new Float64Array(buffer, L.G_HEAP_ID, 1)[0] === f64[L.G_HEAP_ID >> 3]
  );
}

function covers(array: Handle, { byteOffset, byteLength }: ArrayBufferView): boolean {
  const start = array.$at + L.DATA;
  const end = start + i32[(array.$at + L.ARRAY_BYTES) >> 2];
  return array.$at !== 0 && byteOffset >= start && byteOffset + byteLength <= end;
}

/**
 * @internal The handle that keeps a view of the heap allocated, or undefined for a view of anything else.
 * Throws for a view of the heap that no live handle covers.
 */
export function arrayBehind(view: ArrayBufferView): Handle | undefined {
  let array = arrayOfView(view);
  if (!array && !isHeapBuffer(view.buffer)) return undefined;
  array ??= [...untracked].find((each) => covers(each, view));
  if (array?.$live() && covers(array, view)) return array;
  throw new TypeError(
    "Cannot send a view of lockword's memory that is not within a shared array: send the array, a subarray() of its view, or a slice()",
  );
}
