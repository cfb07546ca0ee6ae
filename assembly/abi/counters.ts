// Counters for guests, by the address of the place. A failure gives 0, and leaves its code for `lw_status`.

import { LW_BAD_ARGUMENT, LW_NOT_JOINED, LW_OK } from "../guest/constants";
import { DATA, PLAIN } from "../layout";
import { object_new } from "../memory/ownership";
import {
  fixnum_add,
  fixnum_cas,
  fixnum_exchange,
  fixnum_get,
  word_add,
  word_cas,
  word_exchange,
  word_get,
} from "../sync/counter";
import { inHeap, isBlockStart, isJoined, report } from "./checks";
import { forGuest } from "./storage";

export function lw_make_counter(): i32 {
  if (!isJoined()) return LW_NOT_JOINED;
  const object = forGuest(object_new(PLAIN, DATA + 8, 1, 0));
  return object < 0 ? object : object + DATA;
}

/** Checks the address. A place lies inside its block, whereas a lock's or a channel's address is the block's start. */
function accepts(place: i32, inRange: bool): bool {
  if (!isJoined()) return report(LW_NOT_JOINED);
  return report(inRange && inHeap(place) && !(place & 7) && !isBlockStart(place) ? LW_OK : LW_BAD_ARGUMENT);
}

function isFixnum(value: i64): bool {
  return (value << 10) >> 10 === value;
}

export function lw_fixnum_get(place: i32): i64 {
  return accepts(place, true) ? <i64>fixnum_get(place) : 0;
}

export function lw_fixnum_add(place: i32, diff: i64): i64 {
  return accepts(place, isFixnum(diff)) ? <i64>fixnum_add(place, <f64>diff) : 0;
}

export function lw_fixnum_exchange(place: i32, value: i64): i64 {
  return accepts(place, isFixnum(value)) ? <i64>fixnum_exchange(place, <f64>value) : 0;
}

export function lw_fixnum_cas(place: i32, expected: i64, value: i64): i64 {
  const inRange = isFixnum(expected) && isFixnum(value);
  return accepts(place, inRange) ? <i64>fixnum_cas(place, <f64>expected, <f64>value) : 0;
}

export function lw_word_get(place: i32): u64 {
  return accepts(place, true) ? word_get(place) : 0;
}

export function lw_word_add(place: i32, diff: u64): u64 {
  return accepts(place, true) ? word_add(place, diff) : 0;
}

export function lw_word_exchange(place: i32, value: u64): u64 {
  return accepts(place, true) ? word_exchange(place, value) : 0;
}

export function lw_word_cas(place: i32, expected: u64, value: u64): u64 {
  return accepts(place, true) ? word_cas(place, expected, value) : 0;
}
