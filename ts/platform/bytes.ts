// Copies bytes into and out of the heap. V8 copies to and from shared memory a word at a time, or even a byte at
// a time if the two sides are aligned differently. Buffer's `fill` is the one public method that uses memcpy.

/** Undefined in browsers, where a bundler's stand-in for Buffer is treated as any other Uint8Array. */
const NodeBuffer: typeof Buffer | undefined = FOR_NODE ? globalThis.Buffer : undefined;

/** From this many bytes, memcpy makes up for the call out of JavaScript. */
const LARGE = 8192;

export function writeBytes(u8: Uint8Array, bytes: Uint8Array, at: number): void {
  if (NodeBuffer && bytes.length >= LARGE)
    NodeBuffer.from(u8.buffer, u8.byteOffset + at, bytes.length).fill(bytes);
  else u8.set(bytes, at);
}

/** A copy that covers the whole of a new ArrayBuffer. */
export function readBytes(u8: Uint8Array, at: number, length: number): Uint8Array {
  if (!NodeBuffer || length < LARGE) return u8.slice(at, at + length);
  return new Uint8Array(NodeBuffer.allocUnsafeSlow(length).fill(u8.subarray(at, at + length)).buffer);
}

export function isNodeBuffer(view: ArrayBufferView): boolean {
  return NodeBuffer !== undefined && view instanceof NodeBuffer;
}

/** The same bytes as a Buffer, where there is such a class. */
export function asBuffer(bytes: Uint8Array): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : bytes;
}
