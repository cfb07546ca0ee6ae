// Copies elements between users' arrays and a ring. Only `set` copies in bulk, and it takes a whole array, while a view
// of a part would be garbage for the collector. So parts pass through the thread's batch area, of which views are made
// beforehand, and the core copies between that and the ring.
//
// Users' arrays are touched only through the language's own methods. No getter of a subclass can therefore run between
// the beginning of a transfer and its commit, to use the ring or dispose of it.

import * as L from "../../assembly/layout.js";
import { viewClass, viewTypes } from "../codec/format.js";
import { i32, memory, out, record, wasm } from "../runtime/instance.js";

/** @internal Stands for a typed array of any class. */
export type Elements = Uint8Array;

const typedArrays = Object.getPrototypeOf(Uint8Array.prototype);
const { set, includes } = typedArrays as Elements;
const [classNameOf, lengthOf, bufferOf, byteOffsetOf] = [
  Symbol.toStringTag,
  "length",
  "buffer",
  "byteOffset",
].map((key) => Object.getOwnPropertyDescriptor(typedArrays, key)?.get as () => never);

/** For each class, views of the batch area with 1, 2, 4 and so on elements. The last is all of it. */
const batchViews: Elements[][] = [];

function viewOf(type: number, buffer: ArrayBufferLike, byteOffset: number, length: number): Elements {
  return new (viewClass(type))(buffer, byteOffset, length) as Elements;
}

/** @internal Each transfer gives the number of elements, or a code of the core's. The caller keeps the ring allocated. */
export class RingCopier {
  private readonly elements: Elements;
  private readonly elementBytes: number;
  private readonly batches: Elements[];

  constructor(
    readonly at: number,
    private readonly type: number,
  ) {
    this.elements = viewOf(type, memory.buffer, at + L.RING_ELEMENTS, i32[(at + L.CAPACITY) >> 2]);
    this.elementBytes = this.elements.BYTES_PER_ELEMENT;
    batchViews[type] ??= Array.from(
      { length: 32 - Math.clz32(L.BATCH_BYTES / this.elementBytes) },
      (_, power) => viewOf(type, memory.buffer, record + L.R_BATCH, 1 << power),
    );
    this.batches = batchViews[type];
  }

  /** The length of an array of the ring's class, from any realm. Anything else gives -1, as does a detached one. */
  lengthOf(array: unknown): number {
    if (classNameOf.call(array) !== viewTypes[this.type]) return -1;
    try {
      const length = lengthOf.call(array);
      // A detached array, or one that its buffer has shrunk away from, seems empty. Any method refuses it.
      if (!length) includes.call(array, 0);
      return length;
    } catch {
      return -1;
    }
  }

  /** Writes from index `start` on. Unless it `mayAllocate`, a part of a long array is copied one element at a time. */
  write(from: Elements, start: number, length: number, mayAllocate: boolean): number {
    const { at, elements, batches, elementBytes } = this;
    const count = wasm.ring_begin(at, true, Math.min(length - start, elements.length));
    if (count <= 0) return count;
    const index = i32[out];
    const beforeEnd = Math.min(count, elements.length - index);
    if (beforeEnd === length) elements.set(from, index);
    else if (length * elementBytes <= L.BATCH_BYTES) {
      batches[batches.length - 1].set(from);
      wasm.ring_copy(at, true, index, record + L.R_BATCH + start * elementBytes, count);
    } else if (mayAllocate) {
      elements.set(this.partOf(from, start, beforeEnd), index);
      elements.set(this.partOf(from, start + beforeEnd, count - beforeEnd));
    } else {
      for (let i = 0; i < count; i++) elements[i < beforeEnd ? index + i : i - beforeEnd] = from[start + i];
    }
    return wasm.ring_commit(at, true, count);
  }

  private partOf(array: Elements, start: number, length: number): Elements {
    return viewOf(
      this.type,
      bufferOf.call(array),
      byteOffsetOf.call(array) + start * this.elementBytes,
      length,
    );
  }

  read(into: Elements, length: number): number {
    const { at, elements, batches } = this;
    const count = wasm.ring_begin(at, false, Math.min(length, elements.length));
    if (count <= 0) return count;
    const index = i32[out];
    for (let done = 0; done < count; ) {
      const batch = batches[Math.min(31 - Math.clz32(count - done), batches.length - 1)];
      wasm.ring_copy(at, false, index + done, record + L.R_BATCH, batch.length);
      set.call(into, batch, done);
      done += batch.length;
    }
    return wasm.ring_commit(at, false, count);
  }
}
