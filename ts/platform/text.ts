// Copies strings into and out of the heap, as Latin-1 or as UTF-16. Unlike UTF-8, these keep lone surrogates,
// and are what engines use themselves, so that Node copies them with one memcpy. `u8` is always the whole heap.

/** What `Buffer`'s `write` and `toString` call once they have checked their arguments. */
type RawBuffer = Record<"latin1Slice" | "ucs2Slice", (start: number, end: number) => string> &
  Record<"latin1Write" | "ucs2Write", (text: string, at: number, bytes: number) => number>;

const WIDE = /[^\0-\xff]/;
/** In browsers, shorter text is not worth a call to TextEncoder or TextDecoder. */
const NATIVE_LENGTH = 128;
/** From this length, Chromium goes to base64 and back in half the time that its TextEncoder takes. */
const BASE64_LENGTH = 4096;
/** In browsers, the most bytes that are kept for staging between one string and the next. */
const STAGING_BYTES = 2 ** 20;
/** Few enough to be the arguments of one call. */
const CODES_PER_CALL = 4096;

let heapBuffer: RawBuffer | undefined;
let heapUnits: Uint16Array | undefined;
let staging: Uint8Array | undefined;
let utf8Encoder: TextEncoder | undefined;
let latin1Decoder: TextDecoder | undefined;
let utf16Decoder: TextDecoder | undefined;

function heapAsBuffer(u8: Uint8Array): RawBuffer {
  heapBuffer ??= Buffer.from(u8.buffer) as unknown as RawBuffer;
  return heapBuffer;
}

function heapAsUnits(u8: Uint8Array): Uint16Array {
  heapUnits ??= new Uint16Array(u8.buffer);
  return heapUnits;
}

/** Unshared bytes, since TextEncoder and TextDecoder refuse shared ones. */
function stage(bytes: number): Uint8Array {
  if (bytes > STAGING_BYTES) return new Uint8Array(bytes);
  staging ??= new Uint8Array(STAGING_BYTES);
  return staging.subarray(0, bytes);
}

/** V8 has many kinds of string. Where it has met over four, `text.charCodeAt` is looked up for every character. */
export function codeAt(text: string, index: number): number {
  return String.prototype.charCodeAt.call(text, index);
}

/** Whether it has a character beyond Latin-1. */
export function isWide(text: string): boolean {
  return WIDE.test(text);
}

/** False, with nothing written, if the text is not ASCII or this is a worklet, which has no TextEncoder. */
function writeAscii(u8: Uint8Array, text: string, at: number): boolean {
  if (!globalThis.TextEncoder) return false;
  utf8Encoder ??= new TextEncoder();
  const bytes = stage(text.length);
  if (utf8Encoder.encodeInto(text, bytes).read !== text.length) return false;
  u8.set(bytes, at);
  return true;
}

/** For Latin-1 text. False, with nothing written, in a worklet or an older browser. */
function writeThroughBase64(u8: Uint8Array, text: string, at: number): boolean {
  const bytes: Uint8Array & { setFromBase64?(base64: string): unknown } = u8.subarray(at, at + text.length);
  if (!globalThis.btoa || !bytes.setFromBase64) return false;
  bytes.setFromBase64(btoa(text));
  return true;
}

function writeLatin1Natively(u8: Uint8Array, text: string, at: number): boolean {
  if (text.length < NATIVE_LENGTH) return false;
  return (text.length >= BASE64_LENGTH && writeThroughBase64(u8, text, at)) || writeAscii(u8, text, at);
}

function writeCodes(text: string, length: number, heap: Uint8Array | Uint16Array, start: number): void {
  for (let i = 0; i < length; i++) heap[start + i] = codeAt(text, i);
}

/** Takes two bytes a character if `wide`, and `at` must then be even. */
export function writeText(u8: Uint8Array, text: string, at: number, wide: boolean): void {
  const { length } = text;
  if (FOR_NODE) {
    if (wide) heapAsBuffer(u8).ucs2Write(text, at, 2 * length);
    else heapAsBuffer(u8).latin1Write(text, at, length);
  } else if (wide) writeCodes(text, length, heapAsUnits(u8), at >> 1);
  else if (!writeLatin1Natively(u8, text, at)) writeCodes(text, length, u8, at);
}

/** Undefined for what TextDecoder would change: lone surrogates, and the controls from U+0080 to U+009F. */
function decodeNatively(u8: Uint8Array, at: number, length: number, wide: boolean): string | undefined {
  if (!globalThis.TextDecoder) return undefined;
  const bytes = stage(wide ? 2 * length : length);
  bytes.set(u8.subarray(at, at + bytes.length));
  if (!wide) {
    // The web's "latin1" is Windows-1252. Wherever the two differ, it gives a character beyond Latin-1.
    latin1Decoder ??= new TextDecoder("latin1");
    const text = latin1Decoder.decode(bytes);
    return isWide(text) ? undefined : text;
  }
  try {
    utf16Decoder ??= new TextDecoder("utf-16le", { fatal: true, ignoreBOM: true });
    return utf16Decoder.decode(bytes);
  } catch {
    // Not every engine resets a decoder that has failed.
    utf16Decoder = undefined;
    return undefined;
  }
}

function decodeByCodes(u8: Uint8Array, at: number, length: number, wide: boolean): string {
  let text = "";
  for (let done = 0; done < length; done += CODES_PER_CALL) {
    const count = Math.min(length - done, CODES_PER_CALL);
    const start = (wide ? at >> 1 : at) + done;
    const codes = (wide ? heapAsUnits(u8) : u8).subarray(start, start + count);
    text += String.fromCharCode.apply(null, codes as unknown as number[]);
  }
  return text;
}

export function readText(u8: Uint8Array, at: number, length: number, wide: boolean): string {
  if (FOR_NODE) {
    return wide
      ? heapAsBuffer(u8).ucs2Slice(at, at + 2 * length)
      : heapAsBuffer(u8).latin1Slice(at, at + length);
  }
  return (
    (length >= NATIVE_LENGTH && decodeNatively(u8, at, length, wide)) || decodeByCodes(u8, at, length, wide)
  );
}

/** As `readText`, for Latin-1 that is likely to be a few characters long. */
export function readShortText(u8: Uint8Array, i: number, length: number): string {
  if (length > 12) return readText(u8, i, length, false);
  const b = u8;
  if (length === 1) return String.fromCharCode(b[i]);
  // Reading past the end and cutting is faster than a call out of JavaScript, or joining characters.
  // biome-ignore format: one row reads better than twelve
  return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9], b[i + 10], b[i + 11]).slice(0, length);
}
