// The window through which the parser sees the JSON, and its place there. The byte at `end` is always 0, which no token
// accepts, so no loop needs a bound. A token that reaches `end` is read again from its start once there is more.

import { fill, refuse } from "./bindings";
import { copy, enlarge, get8, get16, get64, roomOf, set, set8, set64, window } from "./blocks";
import { CONTENTS, LATIN1, UTF16BE, WINDOW } from "./layout";

const TAB = 9;
const LINE_FEED = 10;
const RETURN = 13;
const SPACE = 32;
const SPACES: u64 = (u64.MAX_VALUE / 255) * 0x20;
const BEYOND_ASCII_BYTES: u64 = (u64.MAX_VALUE / 255) * 0x80;
const BEYOND_ASCII_UNITS: u64 = (u64.MAX_VALUE / 0xffff) * 0xff80;

export let end = 0;
/** Whether the window has the last of the JSON. */
export let isLast = false;
/** Where the token ends that was read last. */
export let afterToken = 0;
let line: i64 = 0;
/** The address that column 1 of this line would have, if all of it were in the window and each unit took one byte. */
export let lineStart: i64 = 0;
let lineEndedWith = 0;

/** Gives the address of the first byte. */
export function openInput(windowBytes: i32): i32 {
  enlarge(WINDOW, 0, CONTENTS + windowBytes);
  end = window + CONTENTS;
  isLast = false;
  line = 1;
  lineStart = end;
  lineEndedWith = 0;
  return readMore(end);
}

/** Drops what lies before `at`, and gives the new address of that byte. */
export function readMore(at: i32): i32 {
  const kept = end - at;
  copy(window + CONTENTS, at, kept);
  // Doubling keeps the time for a long token in proportion to its length.
  if (kept > (roomOf(window) - CONTENTS) >> 1) enlarge(WINDOW, CONTENTS + kept, CONTENTS + (kept << 1));
  const start = window + CONTENTS;
  const added = fill(start + kept, roomOf(window) - CONTENTS - kept);
  isLast = added === 0;
  end = start + kept + added;
  set8(end, 0);
  lineStart += start - at;
  return start;
}

export function endToken(at: i32): void {
  afterToken = at;
}

export function setLineStart(at: i64): void {
  lineStart = at;
}

export function fail(cause: i32, at: i32): void {
  refuse(cause, at < end ? at : 0, <f64>line, <f64>(<i64>at - lineStart + 1));
  unreachable();
}

export function isLineEnd(byte: i32): bool {
  return byte === LINE_FEED || byte === RETURN;
}

/** The address of the next byte that is not white space. It is `end` only at the end of the JSON. */
export function skipSpace(at: i32, withinLine: bool): i32 {
  while (true) {
    const byte = get8(at);
    if (byte > SPACE) return at;
    if (byte === SPACE) at += <i32>ctz<u64>(get64(at) ^ SPACES) >> 3;
    else if (byte === TAB) at++;
    else if (isLineEnd(byte) && !withinLine) {
      if (byte === RETURN || lineEndedWith !== RETURN || lineStart !== <i64>at) line++;
      lineEndedWith = byte;
      lineStart = ++at;
    } else if (at === end && !isLast) at = readMore(at);
    else return at;
  }
}

/**
 * Writes units as UTF-8, and gives the number of bytes. Each surrogate is written by itself, so that lone ones are kept
 * and the text can be cut anywhere. `from` lies at least two bytes for each unit beyond `to`.
 */
export function transcode(to: i32, from: i32, count: i32, form: i32): i32 {
  const start = to;
  for (const last = from + (form === LATIN1 ? count : count << 1); from < last; ) {
    if (from + 8 <= last) {
      const units = get64(from);
      if (form === LATIN1 && !(units & BEYOND_ASCII_BYTES)) {
        set64(to, units);
        to += 8;
        from += 8;
        continue;
      }
      const ordered = form === UTF16BE ? rotr<u64>(units, 8) : units;
      if (form !== LATIN1 && !(ordered & BEYOND_ASCII_UNITS)) {
        const pairs = ordered | (ordered >> 8);
        set(to, (<i32>pairs & 0xffff) | ((<i32>(pairs >> 32)) << 16));
        to += 4;
        from += 8;
        continue;
      }
    }
    let unit = form === LATIN1 ? get8(from) : get16(from);
    from += form === LATIN1 ? 1 : 2;
    if (form === UTF16BE) unit = ((unit & 255) << 8) | (unit >> 8);
    if (unit >= 0x800) {
      set8(to++, 0xe0 | (unit >> 12));
      set8(to++, 0x80 | ((unit >> 6) & 63));
    } else if (unit >= 0x80) set8(to++, 0xc0 | (unit >> 6));
    set8(to++, unit < 0x80 ? unit : 0x80 | (unit & 63));
  }
  return to - start;
}
