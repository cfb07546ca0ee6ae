// Reads the strings of JSON. Most are plain ASCII, and go from the window to the body as they are.

import { checked, copy, get8, set8, set16 } from "./blocks";
import { end, endToken, fail, isLast, lineStart, readMore, setLineStart } from "./input";
import { NOT_UTF8, WANTS_ESCAPE, WANTS_HEX_DIGIT, WANTS_QUOTE } from "./layout";
import { addText, textRoom } from "./nodes";

export const QUOTE = 0x22;
const BACKSLASH = 0x5c;

let hasSimd = false;
/** Whether the input went through `transcode`, and so may have surrogates, which UTF-8 forbids. */
let isTranscoded = false;

export function setUpStrings(simd: bool, transcoded: bool): void {
  hasSimd = simd;
  isTranscoded = transcoded;
}

/**
 * As `skipPlain`. No other function may use SIMD: where the engine has none, the bindings blank this one out before
 * they compile the module. It is exported so that the build can find it, and does not inline it.
 */
export function skipPlainWithSimd(at: i32): i32 {
  while (true) {
    const bytes = v128.load(checked(at, 16));
    const marks = v128.or(
      i8x16.eq(bytes, i8x16.splat(<i8>QUOTE)),
      i8x16.eq(bytes, i8x16.splat(<i8>BACKSLASH)),
    );
    // As signed numbers, the bytes beyond ASCII are below the space too.
    const found = i8x16.bitmask(v128.or(marks, i8x16.lt_s(bytes, i8x16.splat(0x20))));
    if (found) return at + ctz(found);
    at += 16;
  }
}

function isPlain(byte: i32): bool {
  return <u32>(byte - 0x20) < 0x60 && byte !== QUOTE && byte !== BACKSLASH;
}

/** The address of the first quote, backslash, control character or byte beyond ASCII. */
function skipPlain(at: i32): i32 {
  if (hasSimd) return skipPlainWithSimd(at);
  while (inline.always(isPlain(get8(at)))) at++;
  return at;
}

/** The address of the closing quote or of a control character, or else `end`. */
function findEnd(at: i32): i32 {
  while (at < end) {
    const byte = get8(at);
    if (byte === BACKSLASH) at += 2;
    else if (byte >= 0x80) at++;
    else if (byte === QUOTE || byte < 0x20) return at;
    else at = inline.always(skipPlain(at));
  }
  return end;
}

function hexUnit(at: i32): i32 {
  let unit = 0;
  for (let i = 0; i < 4; i++) {
    const digit = get8(at + i) - 0x30;
    const letter = (get8(at + i) | 0x20) - 0x61;
    if (<u32>digit > 9 && <u32>letter > 5) fail(WANTS_HEX_DIGIT, at + i);
    unit = (unit << 4) | (<u32>digit > 9 ? letter + 10 : digit);
  }
  return unit;
}

/** What the letter at `at` stands for after a backslash. */
function escapedUnit(at: i32): i32 {
  const letter = get8(at);
  if (letter === QUOTE || letter === BACKSLASH || letter === 0x2f) return letter;
  if (letter === 0x6e) return 10; // n
  if (letter === 0x74) return 9; // t
  if (letter === 0x72) return 13; // r
  if (letter === 0x62) return 8; // b
  if (letter === 0x66) return 12; // f
  if (letter !== 0x75) fail(WANTS_ESCAPE, at); // u
  return hexUnit(at + 1);
}

/** The code point of the `length` bytes at `at`, which must be its shortest form. */
function codePoint(at: i32, length: i32): i32 {
  if (length < 2 || length > 4) fail(NOT_UTF8, at);
  let code = get8(at) & (0x7f >> length);
  for (let i = 1; i < length; i++) {
    const bits = get8(at + i) ^ 0x80;
    if (bits > 63) fail(NOT_UTF8, at);
    code = (code << 6) | bits;
  }
  const least = length === 2 ? 0x80 : length === 3 ? 0x800 : 0x10000;
  if (code < least || code > 0x10ffff || (code >> 11 === 0x1b && !isTranscoded)) fail(NOT_UTF8, at);
  return code;
}

/** The word for the bytes from `at` to `last`. Unless `wide` is 1, it gives 0 on meeting a unit beyond Latin-1. */
function decode(at: i32, last: i32, wide: i32): i32 {
  const start = textRoom((last - at) << wide);
  let to = start;
  while (at < last) {
    let code = get8(at);
    if (code === BACKSLASH) {
      code = escapedUnit(at + 1);
      at += get8(at + 1) === 0x75 ? 6 : 2;
    } else if (code >= 0x80) {
      const length = clz(~code << 24);
      code = codePoint(at, length);
      at += length;
      setLineStart(lineStart + <i64>(length - (code > 0xffff ? 2 : 1)));
    } else if (wide) at++;
    else {
      const length = inline.always(skipPlain(at)) - at;
      copy(to, at, length);
      to += length;
      at += length;
      continue;
    }
    if (!wide) {
      if (code > 0xff) return 0;
      set8(to++, code);
      continue;
    }
    if (code > 0xffff) {
      set16(to, 0xd7c0 + (code >> 10));
      to += 2;
      code = 0xdc00 | (code & 0x3ff);
    }
    set16(to, code);
    to += 2;
  }
  return addText(start, (to - start) >> wide, wide);
}

function readAnyString(at: i32): i32 {
  let last = findEnd(at);
  while (last === end && !isLast) {
    at = readMore(at);
    last = findEnd(at);
  }
  const before = lineStart;
  let word = decode(at, last, 0);
  if (!word) {
    setLineStart(before);
    word = decode(at, last, 1);
  }
  if (get8(last) !== QUOTE) fail(WANTS_QUOTE, last);
  endToken(last + 1);
  return word;
}

/** The word for the string whose opening quote is just before `at`. */
export function readString(at: i32): i32 {
  const last = inline.always(skipPlain(at));
  if (get8(last) !== QUOTE) return readAnyString(at);
  endToken(last + 1);
  return inline.always(addText(at, last - at, 0));
}
