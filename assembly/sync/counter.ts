// Atomic integers ("places"), each known by the address of its 64 bits. An operation is one atomic instruction, and
// gives the previous value. A "word" uses all 64 bits. A "fixnum" is a 54-bit signed integer, which a JavaScript number
// holds exactly. It is stored shifted left by 10 bits, so that 64-bit addition wraps it correctly.

import { add64, read64, swap64 } from "../memory/access";

function toWord(value: f64): u64 {
  return <u64>((<i64>value) << 10);
}

function toFixnum(word: u64): f64 {
  return <f64>(<i64>word >> 10);
}

export function word_get(place: i32): u64 {
  return read64(place);
}

export function word_add(place: i32, diff: u64): u64 {
  return add64(place, diff);
}

export function word_exchange(place: i32, value: u64): u64 {
  return swap64(place, value);
}

export function word_cas(place: i32, expected: u64, value: u64): u64 {
  return atomic.cmpxchg<u64>(<usize>place, expected, value);
}

export function fixnum_get(place: i32): f64 {
  return toFixnum(read64(place));
}

export function fixnum_add(place: i32, diff: f64): f64 {
  return toFixnum(add64(place, toWord(diff)));
}

export function fixnum_exchange(place: i32, value: f64): f64 {
  return toFixnum(swap64(place, toWord(value)));
}

export function fixnum_cas(place: i32, expected: f64, value: f64): f64 {
  return toFixnum(word_cas(place, toWord(expected), toWord(value)));
}
