// Copies elements between users' arrays and a ring. Only `set` copies in bulk, and it takes a whole array, while a view
// of a part would be garbage for the collector. So parts pass through the thread's batch area, of which views are made
// beforehand, and the core copies between that and the ring. Waits make garbage anyway, and take views of long arrays.
//
// Users' arrays are touched only through the language's own methods. No getter of a subclass can therefore run between
// the beginning of a transfer and its commit, to use the ring or dispose of it.

import * as L from "../../assembly/layout.js";
import { viewClass, viewTypes } from "../codec/format.js";
import { writeBytes } from "../platform/bytes.js";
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

/** Whether another thread can lengthen the array at any moment. `set` would then copy more than was measured. */
function canGrow(array: Elements): boolean {
  const buffer: object = bufferOf.call(array);
  return "growable" in buffer && Reflect.get(memory.buffer, "growable", buffer);
}

/** @internal Whoever uses it keeps the ring allocated. */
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

  /**
   * Transfers what it can of the array, and gives how many elements, or a code of the core's. Only a write that
   * `mayAllocate` can have a `start` other than 0.
   */
  transfer(writes: boolean, array: Elements, start: number, length: number, mayAllocate: boolean): number {
    const count = wasm.ring_begin(this.at, writes, Math.min(length - start, this.elements.length));
    if (count <= 0) return count;
    const index = i32[out];
    const beforeEnd = Math.min(count, this.elements.length - index);
    const isLong = length * this.elementBytes > L.BATCH_BYTES;
    if (isLong && mayAllocate) {
      this.copyPart(writes, array, start, index, beforeEnd);
      this.copyPart(writes, array, start + beforeEnd, 0, count - beforeEnd);
    } else if (!writes) this.readByBatches(array, index, count);
    else if (canGrow(array) || (isLong && beforeEnd < length)) this.writeOneByOne(array, start, index, count);
    else if (beforeEnd === length) this.elements.set(array, index);
    else this.writeByBatch(array, start, index, count);
    return wasm.ring_commit(this.at, writes, count);
  }

  private copyPart(writes: boolean, array: Elements, start: number, index: number, count: number): void {
    const partOf = (whole: Elements, first: number): Uint8Array =>
      new Uint8Array(
        bufferOf.call(whole),
        byteOffsetOf.call(whole) + first * this.elementBytes,
        count * this.elementBytes,
      );
    if (writes) writeBytes(partOf(this.elements, index), partOf(array, start), 0);
    else writeBytes(partOf(array, start), partOf(this.elements, index), 0);
  }

  private readByBatches(into: Elements, index: number, count: number): void {
    for (let done = 0; done < count; ) {
      const batch = this.batches[Math.min(31 - Math.clz32(count - done), this.batches.length - 1)];
      wasm.ring_copy(this.at, false, index + done, record + L.R_BATCH, batch.length);
      set.call(into, batch, done);
      done += batch.length;
    }
  }

  private writeByBatch(from: Elements, start: number, index: number, count: number): void {
    this.batches[this.batches.length - 1].set(from);
    wasm.ring_copy(this.at, true, index, record + L.R_BATCH + start * this.elementBytes, count);
  }

  /** The language has no other way to copy a part of a long or growing array without making a view of it. */
  private writeOneByOne(from: Elements, start: number, index: number, count: number): void {
    const { elements } = this;
    for (let i = start; i < start + count; i++) {
      elements[index++] = from[i];
      if (index === elements.length) index = 0;
    }
  }
}
