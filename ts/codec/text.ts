// Copies strings into and out of the heap, as Latin-1 or as UTF-16. Unlike UTF-8, these keep lone surrogates,
// and are what engines use themselves, so that Node copies them with one memcpy.

import { data, u8 } from "../runtime/instance.js";

/** What `Buffer`'s `write` and `toString` call once they have checked their arguments. */
type RawBuffer = Record<"latin1Slice" | "ucs2Slice", (start: number, end: number) => string> &
  Record<"latin1Write" | "ucs2Write", (text: string, at: number, bytes: number) => number>;

const WIDE = /[^\0-\xff]/;
/** In browsers, shorter text is not worth a call to TextEncoder or TextDecoder. */
const NATIVE_LENGTH = 128;
/** In browsers, the most bytes that are kept for staging between one string and the next. */
const STAGING_BYTES = 2 ** 20;
/** Few enough to be the arguments of one call. */
const CODES_PER_CALL = 4096;

let heapBuffer: RawBuffer | undefined;
let staging: Uint8Array | undefined;
let utf8Encoder: TextEncoder | undefined;
let utf8Decoder: TextDecoder | undefined;
let utf16Decoder: TextDecoder | undefined;

function heapAsBuffer(): RawBuffer {
  heapBuffer ??= Buffer.from(u8.buffer) as unknown as RawBuffer;
  return heapBuffer;
}

/** Unshared bytes, since TextEncoder and TextDecoder refuse shared ones. */
function stage(bytes: number): Uint8Array {
  if (bytes > STAGING_BYTES) return new Uint8Array(bytes);
  staging ??= new Uint8Array(STAGING_BYTES);
  return staging.subarray(0, bytes);
}

/** Whether it has a character beyond Latin-1. */
export function isWide(text: string): boolean {
  return WIDE.test(text);
}

/** False, with nothing written, if the text is not ASCII or this is a worklet, which has no TextEncoder. */
function writeAscii(text: string, at: number): boolean {
  if (!globalThis.TextEncoder) return false;
  utf8Encoder ??= new TextEncoder();
  const bytes = stage(text.length);
  if (utf8Encoder.encodeInto(text, bytes).read !== text.length) return false;
  u8.set(bytes, at);
  return true;
}

/** Takes two bytes a character if `wide`, and `at` must then be even. */
export function writeText(text: string, at: number, wide: boolean): void {
  const { length } = text;
  if (FOR_NODE) {
    if (wide) heapAsBuffer().ucs2Write(text, at, 2 * length);
    else heapAsBuffer().latin1Write(text, at, length);
  } else if (wide) {
    const heap = data;
    for (let i = 0; i < length; i++) heap.setUint16(at + 2 * i, text.charCodeAt(i), true);
  } else if (length < NATIVE_LENGTH || !writeAscii(text, at)) {
    const heap = u8;
    for (let i = 0; i < length; i++) heap[at + i] = text.charCodeAt(i);
  }
}

/** Undefined for what TextDecoder would change: lone surrogates, and Latin-1 beyond ASCII. */
function decodeNatively(at: number, length: number, wide: boolean): string | undefined {
  if (!globalThis.TextDecoder) return undefined;
  utf8Decoder ??= new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });
  utf16Decoder ??= new TextDecoder("utf-16le", { fatal: true, ignoreBOM: true });
  const bytes = stage(wide ? 2 * length : length);
  bytes.set(u8.subarray(at, at + bytes.length));
  try {
    const text = (wide ? utf16Decoder : utf8Decoder).decode(bytes);
    // Latin-1 that happens to be valid UTF-8 comes out shorter.
    return text.length === length ? text : undefined;
  } catch {
    // Not every engine resets a decoder that has failed.
    utf8Decoder = utf16Decoder = undefined;
    return undefined;
  }
}

function decodeByCodes(at: number, length: number, wide: boolean): string {
  let text = "";
  for (let done = 0; done < length; done += CODES_PER_CALL) {
    const count = Math.min(length - done, CODES_PER_CALL);
    const codes = wide
      ? new Uint16Array(u8.buffer, at + 2 * done, count)
      : u8.subarray(at + done, at + done + count);
    text += String.fromCharCode.apply(null, codes as unknown as number[]);
  }
  return text;
}

export function readText(at: number, length: number, wide: boolean): string {
  if (FOR_NODE) {
    return wide ? heapAsBuffer().ucs2Slice(at, at + 2 * length) : heapAsBuffer().latin1Slice(at, at + length);
  }
  return (length >= NATIVE_LENGTH && decodeNatively(at, length, wide)) || decodeByCodes(at, length, wide);
}

/** As `readText`, for Latin-1 that is likely to be a few characters long. */
export function readShortText(i: number, length: number): string {
  if (length > 12) return readText(i, length, false);
  const b = u8;
  if (length === 1) return String.fromCharCode(b[i]);
  // Reading past the end and cutting is faster than a call out of JavaScript, or joining characters.
  // biome-ignore format: one row reads better than twelve
  return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9], b[i + 10], b[i + 11]).slice(0, length);
}
