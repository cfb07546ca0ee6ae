// The format of a message's body, which is one value: a tag byte, then what that tag calls for. Only threads
// of one build ever share a heap, so the format may change between releases.
//
// Objects are numbered in the order in which their tags occur, and an object that occurs again is written as
// its number. Numbers in brackets below are sizes in bytes. "Fields" are a count (4), then a key and a value each.

export enum Tag {
  // Guests read or write these four too. Their numbers must match TAG_* of assembly/layout.ts.

  /** A Uint8Array: length (4), padding to 8, bytes. */
  Bytes = 1,
  /** As Bytes. */
  ArrayBuffer = 22,
  /** As Bytes. */
  Buffer = 23,
  /** Index in `viewTypes` (1), buffer, offset, length. The length is undefined if it follows the buffer's. */
  View = 24,

  Undefined = 2,
  Null,
  True,
  False,
  Int,
  Float,
  /** Length (1), Latin-1 characters. */
  ShortText,
  /** Length (4), padding (see `textStart`), characters. */
  Latin1,
  /** As Latin1, with code units of two bytes. */
  Utf16,
  /** Length (1): that many characters from the current chunk of text; see writer.ts. */
  Slice,
  /** The previous chunk's text if there is one, the offset (4) of the next chunk's text, then as Slice. */
  Chunk,
  /** A short key of an object: length (1), hash (2), Latin-1 characters. Any other key is written as text. */
  Key,
  /** The number (4) of an object that came earlier. */
  Seen,
  /** Length (4), elements, of which the holes are Absent. */
  Array,
  /** As Array, with only Int elements and holes. */
  IntArray,
  /** As Array, with only Int and Float elements and holes. */
  NumberArray,
  /** Length (4), an array of one of those three kinds, then fields: the named ones, and any elements that it lacks. */
  ArrayWithFields,
  /** Fields. */
  Object,
  /** The number (2) of a shape, then a value for each of its keys. */
  Shaped,
  /** As Shaped, where some values are Absent because a getter deleted them. */
  PartlyShaped,

  Absent = 25,
  /** Its hexadecimal digits, as text. */
  BigInt,
  /** Count (4), then a key and a value each. */
  Map,
  /** Count (4), values. */
  Set,
  /** Its time, as a number. */
  Date,
  /** Source, flags. */
  RegExp,
  /** The primitive inside. */
  Boxed,
  /** The greatest length as a number, then as Bytes. */
  ResizableBuffer,
  /** A view of a shared array: index in `viewTypes` (1), the array as a Handle, offset in the heap, length. */
  HeapView,
  /** The name of its class, non-enumerable fields, enumerable fields. */
  Error,
  /** As Error, for a DOMException. The two strings that its constructor takes follow the name of the class. */
  Exception,
  /** Detail (4), type (1). Its reference is the next of those that follow the body. */
  Handle,
  /** The next of the values that travel by postMessage. */
  Attached,
  /** As Attached, for a Buffer, which postMessage delivers as a Uint8Array. */
  AttachedBuffer,
  /** The library's `runtime` object. */
  Runtime,
  /** An object of many fields: count (4), keys, then values, of which those that a getter deleted are Absent. */
  Dictionary,
  /** Of a registered class: its Form (1), whether the writer was lenient (1), the name of the class, then what the form calls for. */
  Instance,
}

/** How an instance of a registered class is written. Only an Encoded one has a number besides that of its value. */
export enum Form {
  /** The object, array or error, as if it had no class. */
  Fields,
  /** As Fields, for an object without its field `constructor`, which held the class. */
  OwnConstructor,
  /** The Map, Set, Date or RegExp that it is, then its fields. */
  Extended,
  /** What `encode` gave. */
  Encoded,
}

/** Where text begins. Browsers copy long text eight times as fast to and from an aligned address. */
export function textStart(at: number, length: number, wide: boolean): number {
  // The keys of a shape are shorter than this, as they must be, since the table of shapes is aligned only to 4.
  const slack = length > 255 ? 7 : wide ? 1 : 0;
  return (at + slack) & ~slack;
}

/** Added to the first tag of a message in which Seen occurs. The reader of any other need not number objects. */
export const HAS_SEEN = 128;
export const MAX_DEPTH = 1000;
/** In place of an index in `viewTypes`, for a Buffer that is sent as a view. */
export const BUFFER_VIEW = 255;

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

export type ViewClass = new (buffer: ArrayBufferLike, offset: number, length?: number) => ArrayBufferView;

export function viewClass(type: number): ViewClass & { BYTES_PER_ELEMENT: number } {
  return (globalThis as never)[viewTypes[type]];
}
