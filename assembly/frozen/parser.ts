// The grammar of JSON, read in one pass and with no recursion. The values of an open array or object wait on a stack, and
// move to its node when it closes. Beneath them lies the *frame* of the one around it: the offset at which that one's
// values begin, plus 1 if it is an object.

import { body, enlarge, get, get8, set, values } from "./blocks";
import { afterToken, end, endToken, fail, isLast, isLineEnd, openInput, readMore, skipSpace } from "./input";
import {
  ARRAY,
  CONTENTS,
  FALSE,
  MAX_DEPTH,
  NULL,
  OBJECT,
  TOO_DEEP,
  TRUE,
  VALUES,
  WANTS_ARRAY_END,
  WANTS_COLON,
  WANTS_END,
  WANTS_KEY,
  WANTS_LINE_END,
  WANTS_OBJECT_END,
  WANTS_VALUE,
} from "./layout";
import { addShape, allocate, pushKey, wordOf } from "./nodes";
import { isDigit, MINUS, readNumber } from "./numbers";
import { QUOTE, readString, setUpStrings } from "./strings";

const SPACE = 0x20;
const COMMA = 0x2c;
const COLON = 0x3a;
const OPEN_ARRAY = 0x5b;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;
const STEPS_PER_CALL = 1024;

let valueTop = 0;
let valueRoom = 0;
let openFrame = 0;
let depth = 0;
let isLines = false;

function push(word: i32): void {
  if (valueTop + 4 > valueRoom) valueRoom = enlarge(VALUES, valueTop, valueTop + 4);
  set(values + valueTop, word);
  valueTop += 4;
}

/** In JSON Lines, a value may not go on in the next line. */
function nextToken(at: i32): i32 {
  if (get8(at) > SPACE) return at;
  return get8(at) === SPACE && get8(at + 1) > SPACE ? at + 1 : skipSpace(at, isLines);
}

/** Pops the values of a frame, and gives the word of their array or object. */
function close(frame: i32): i32 {
  const start = frame & ~1;
  const bytes = valueTop - start;
  const head = frame & 1 ? addShape(bytes >> 2) : bytes >> 2;
  const node = inline.always(allocate(4 + bytes));
  set(body + node, head);
  // A wider load would have to wait for the stores of the last words.
  for (let i = 0, to = body + node + 4, from = values + start; i < bytes; i += 4) set(to + i, get(from + i));
  valueTop = start;
  return wordOf(frame & 1 ? OBJECT : ARRAY, node);
}

function readLiteral(at: i32): i32 {
  while (end - at < 5 && !isLast) at = readMore(at);
  const letters = get(at);
  endToken(at + 4);
  if (letters === 0x65757274) return TRUE; // "true"
  if (letters === 0x6c6c756e) return NULL; // "null"
  if (letters !== 0x736c6166 || get8(at + 4) !== 0x65) fail(WANTS_VALUE, at); // "fals", "e"
  endToken(at + 5);
  return FALSE;
}

/**
 * Goes on with a value, and gives its word; or else 0, to be called again at `afterToken`. An engine switches to
 * optimized code only at a call, so one call must not read a whole file.
 */
export function readSome(at: i32): i32 {
  let frame = openFrame;
  for (let steps = STEPS_PER_CALL; steps > 0; steps--) {
    if (frame & 1) {
      if (get8(at) !== QUOTE) fail(WANTS_KEY, at);
      inline.always(pushKey(inline.always(readString(at + 1))));
      at = inline.always(nextToken(afterToken));
      if (get8(at) !== COLON) fail(WANTS_COLON, at);
      at = inline.always(nextToken(at + 1));
    }
    const first = get8(at);
    if (first === OPEN_OBJECT || first === OPEN_ARRAY) {
      if (++depth > MAX_DEPTH) fail(TOO_DEEP, at);
      inline.always(push(frame));
      frame = valueTop | <i32>(first === OPEN_OBJECT);
      at = inline.always(nextToken(at + 1));
      if (get8(at) !== (frame & 1 ? CLOSE_OBJECT : CLOSE_ARRAY)) continue;
    } else {
      let word = 0;
      if (first === QUOTE) word = inline.always(readString(at + 1));
      else word = isDigit(first) || first === MINUS ? readNumber(at) : readLiteral(at);
      if (!frame) return word;
      inline.always(push(word));
      at = inline.always(nextToken(afterToken));
    }
    while (get8(at) !== COMMA) {
      if (get8(at) !== (frame & 1 ? CLOSE_OBJECT : CLOSE_ARRAY)) {
        fail(frame & 1 ? WANTS_OBJECT_END : WANTS_ARRAY_END, at);
      }
      const word = inline.always(close(frame));
      // The word takes the place of the outer frame on the stack.
      frame = get(values + valueTop - 4);
      set(values + valueTop - 4, word);
      depth--;
      if (!frame) {
        valueTop -= 4;
        endToken(at + 1);
        return word;
      }
      at = inline.always(nextToken(at + 1));
    }
    at = inline.always(nextToken(at + 1));
  }
  openFrame = frame;
  endToken(at);
  return 0;
}

/** The word for the whole of the JSON. With `lines`, that is an array of the value on each line that is not blank. */
export function parse(windowBytes: i32, lines: bool, transcoded: bool, simd: bool): i32 {
  setUpStrings(simd, transcoded);
  isLines = lines;
  depth = <i32>lines;
  valueTop = CONTENTS;
  valueRoom = enlarge(VALUES, 0, valueTop);
  let at = skipSpace(openInput(windowBytes), false);
  while (!lines || at < end) {
    let word = 0;
    for (openFrame = 0; !word; at = afterToken) word = readSome(at);
    at = skipSpace(at, lines);
    if (at < end && !isLineEnd(get8(at))) fail(lines ? WANTS_LINE_END : WANTS_END, at);
    if (!lines) return word;
    push(word);
    at = skipSpace(at, false);
  }
  return close(CONTENTS);
}
