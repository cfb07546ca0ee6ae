// A message's body is one value: a tag byte, then what the tag calls for. Only threads of one build ever
// share a heap, so the format is free to change.

import type { Handle } from "../runtime/handle.js";

export enum Tag {
  /** Length (4), padding to 8, bytes. Guests write this one too, as TAG_BYTES of assembly/layout.ts. */
  Bytes = 1,
  Undefined,
  Null,
  True,
  False,
  Int,
  Float,
  /** Length (1), characters. */
  ShortText,
  /** Length (4), characters; UTF-16 is aligned to 2. */
  Latin1,
  Utf16,
  /** In hexadecimal. */
  BigInt,
  /** The number (4) of an object that came earlier. */
  Seen,
  /** Length (4), elements. */
  Array,
  /** Length (4), then fields as for Object. */
  SparseArray,
  /** Count (4), then keys and values. */
  Object,
  /** The number (2) of an interned list of keys, then values. */
  Shaped,
  Map,
  Set,
  Date,
  RegExp,
  Boxed,
  /** As Bytes. */
  ArrayBuffer,
  Buffer,
  /** Type (1), buffer, offset, length. */
  View,
  /** Class (1), hidden fields, own fields. */
  Error,
  /** Type (1), detail (4); the reference is the message's next. */
  Handle,
  /** The next of the values that travel by postMessage. */
  Extra,
  Runtime,
}

/** Added to the first tag of a message in which Seen occurs. In others, no object need be numbered. */
export const HAS_SEEN = 128;
/** Beyond this many bytes, copying through a Buffer is faster. */
export const LARGE = 8192;
export const MAX_DEPTH = 1000;
/** The class of a DOMException, which not every runtime has. */
export const DOM_EXCEPTION = 255;

export const viewTypes: string[] = [
  "Int8Array",
  "Uint8Array",
  "Uint8ClampedArray",
  "Int16Array",
  "Uint16Array",
  "Int32Array",
  "Uint32Array",
  "Float16Array",
  "Float32Array",
  "Float64Array",
  "BigInt64Array",
  "BigUint64Array",
  "DataView",
];

type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => ArrayBufferView;

export function viewClass(type: number): ViewClass & { BYTES_PER_ELEMENT: number } {
  return (globalThis as never)[viewTypes[type]];
}

/** A page's stand-in for Buffer is just a class of Uint8Array. */
export const NodeBuffer: typeof Buffer | undefined = FOR_NODE ? globalThis.Buffer : undefined;

/** Values that layers above this one make sendable. */
export const known = {
  runtime: undefined as object | undefined,
  /** Functions that are sent as a handle. */
  closures: new WeakMap<object, Handle>(),
};
