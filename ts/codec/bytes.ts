// Copies bytes into and out of the heap. V8 copies to and from shared memory a word at a time, or even a byte at
// a time if the two sides are aligned differently. Buffer's `fill` is the one public method that uses memcpy.

import { u8 } from "../runtime/instance.js";
import { NodeBuffer } from "./format.js";

/** From this many bytes, memcpy makes up for the call out of JavaScript. */
const LARGE = 8192;

/** From this size, the page faults of a new buffer take longer than the rest of a job. */
const FAULTING_BYTES = 2 ** 15;
/** Just under the largest block that glibc adapts to. */
const ADAPTING_BYTES = 31 * 2 ** 20;

let hasAdapted = false;

/**
 * The collector frees buffers in batches of tens of megabytes, which glibc then gives back to the system. The page
 * faults of taking them again cost more than all the copying. glibc keeps twice the largest block that it has seen
 * freed (see M_MMAP_THRESHOLD in mallopt(3)), so one large block is left to the collector, untouched.
 */
function adaptAllocator(): void {
  hasAdapted = true;
  try {
    if (process.platform === "linux") NodeBuffer?.allocUnsafeSlow(ADAPTING_BYTES);
  } catch {
    // A process that is short of address space does without.
  }
}

export function writeBytes(bytes: Uint8Array, at: number): void {
  if (NodeBuffer && bytes.length >= LARGE) NodeBuffer.from(u8.buffer, at, bytes.length).fill(bytes);
  else u8.set(bytes, at);
}

/** A copy that covers the whole of a new ArrayBuffer. */
export function readBytes(at: number, length: number): Uint8Array {
  if (!NodeBuffer || length < LARGE) return u8.slice(at, at + length);
  if (length >= FAULTING_BYTES && !hasAdapted) adaptAllocator();
  return new Uint8Array(NodeBuffer.allocUnsafeSlow(length).fill(u8.subarray(at, at + length)).buffer);
}
