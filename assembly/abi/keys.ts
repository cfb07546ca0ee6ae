// Turns a guest's key, which is any bytes, into the string that TypeScript knows it by.
//
// The bytes are read as UTF-8. A byte that is not part of a valid sequence becomes the lone surrogate 0xDC00 plus
// that byte, as in Python's "surrogateescape". Valid UTF-8 holds no surrogates, so different bytes give different keys.

import { KEY_LATIN1, KEY_TYPE_BITS, KEY_UTF16 } from "../maps/layout";

const ESCAPES = 0xdc00;

/** How many bytes the last `decodeCharacter` used. */
let consumed: i32 = 0;

function decodeCharacter(at: i32, end: i32): i32 {
  const lead = <i32>load<u8>(<usize>at);
  consumed = 1;
  if (lead < 0x80) return lead;
  const length = clz<i32>(~(lead << 24));
  if (length < 2 || length > 4 || length > end - at) return ESCAPES + lead;
  let code = lead & (0x7f >> length);
  for (let i = 1; i < length; i++) {
    const byte = <i32>load<u8>(<usize>(at + i));
    if ((byte & 0xc0) !== 0x80) return ESCAPES + lead;
    code = (code << 6) | (byte & 0x3f);
  }
  const shortest = code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
  const isSurrogate = code >= 0xd800 && code <= 0xdfff;
  if (length !== shortest || isSurrogate || code > 0x10ffff) return ESCAPES + lead;
  consumed = length;
  return code;
}

/** Writes the key at `to`, which has room for twice `length` bytes, as ts/maps/keys.ts would. Gives its form. */
export function decodeKey(from: i32, length: i32, to: i32): i32 {
  let units = 0;
  let allBits = 0;
  for (let at = from; at < from + length; at += consumed) {
    let code = decodeCharacter(at, from + length);
    allBits |= code;
    if (code >= 0x10000) {
      store<u16>(<usize>(to + 2 * units++), <u16>(0xd800 + ((code - 0x10000) >> 10)));
      code = 0xdc00 + (code & 0x3ff);
    }
    store<u16>(<usize>(to + 2 * units++), <u16>code);
  }
  if (allBits > 0xff) return ((2 * units) << KEY_TYPE_BITS) | KEY_UTF16;
  for (let i = 0; i < units; i++) store<u8>(<usize>(to + i), load<u8>(<usize>(to + 2 * i)));
  return (units << KEY_TYPE_BITS) | KEY_LATIN1;
}
