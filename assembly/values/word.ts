// A value in transit is one 64-bit word, so that a single atomic instruction can move it. Zero means an empty slot.
// A number is stored as the complement of its bits, which is 2^32 or more for every number but NaN. That leaves the
// smaller words for tokens. A token is a constant such as TOKEN_NULL, or the address of a message.
//
// JavaScript passes a value to the core as two arguments, a number and a token. The token is the value, unless it is 0.
// The core returns a value as a number, or else returns NaN and leaves the token, or a failure's code, in R_OUT.

import { CLOSED, HEAP, R_OUT, TOKEN_CLOSED, TOKEN_NAN, WAIT } from "../layout";
import { get64, set, set64 } from "../memory/access";
import { disown, own } from "../memory/ownership";
import { me } from "../memory/self";
import { scrap } from "../memory/trash";

export function isNumber(word: u64): bool {
  return word >> 32 !== 0;
}

export function isBlock(word: u64): bool {
  return word - <u64>HEAP < <u64>i32.MAX_VALUE;
}

export function numberWord(number: f64): u64 {
  return F64.isNaN(number) ? <u64>TOKEN_NAN : ~reinterpret<u64>(number);
}

export function pack(number: f64, token: i32): u64 {
  return token ? <u64>token : numberWord(number);
}

/** Turns a word into a result for JavaScript, as described above. The caller must own its message already. */
export function unpack(word: u64): f64 {
  if (isNumber(word)) return reinterpret<f64>(~word);
  set(me + R_OUT, !word ? WAIT : word === <u64>TOKEN_CLOSED ? CLOSED : <i32>word);
  return f64.NaN;
}

/** Moves a value, and the ownership of its message, into the word at `at`. */
export function putWord(at: i32, number: f64, token: i32): void {
  const word = pack(number, token);
  if (token >= HEAP) inline.always(disown(token));
  set64(at, word);
}

/** Moves the value out of the word at `at`. */
export function word_take(at: i32): f64 {
  const word = get64(at);
  set64(at, 0);
  if (isBlock(word)) inline.always(own(<i32>word));
  return unpack(word);
}

/** If the word at `at` points to a block, clears the word and puts the block on the trash. False if it does not. */
export function shedWord(at: i32): bool {
  const word = get64(at);
  if (!isBlock(word)) return false;
  set64(at, 0);
  inline.always(scrap(<i32>word));
  return true;
}
