// Shared maps for guests. Keys are bytes, and values are bytes or numbers.
//
// A cache is refused, since its entries expire by a clock that the bindings keep; see ts/maps/expiry-clock.ts.

import {
  LW_BAD_ARGUMENT,
  LW_HEAP_FULL,
  LW_NOT_FOUND,
  LW_NOT_JOINED,
  LW_OK,
  LW_OVER_LIMIT,
  LW_WRONG_TYPE,
} from "../guest/constants";
import { BYTES, HEAP, HEAP_FULL, KEY_BYTES, MAP, R_KEY, TOKEN_NAN } from "../layout";
import { isCache } from "../maps/entry";
import { ABSENT, PEEK } from "../maps/layout";
import { map_size } from "../maps/map";
import { heapCapacity } from "../memory/heap";
import { allocOwned } from "../memory/ownership";
import { me } from "../memory/self";
import { map_add, map_clear, map_delete, map_get, map_new, map_release, map_set } from "../sweeping";
import { drop } from "../threads/sweep";
import { copyBytes, findBytes, foundAt } from "./bytes";
import { checkObject, codeOf, isBuffer, isJoined, report, tokenWith } from "./checks";
import { decodeKey } from "./keys";
import { forGuest } from "./storage";

/** Where a long key starts in its block, past the header. */
const LONG_KEY_START = 32;

/** The key of the call in progress. */
let keyAt: i32 = 0;
let keyForm: i32 = 0;
/** The owned block that holds a key too long for the thread's record, or 0. */
let longKey: i32 = 0;

export function lw_make_map(seedLow: u64, seedHigh: u64): i32 {
  return isJoined() ? forGuest(map_new(0, seedLow, seedHigh, 0, 0)) : LW_NOT_JOINED;
}

function checkMap(map: i32): i32 {
  const code = checkObject(map, MAP);
  return code === LW_OK && isCache(map) ? LW_BAD_ARGUMENT : code;
}

/** Checks the map and the key, and sets `keyAt` and `keyForm`. After LW_OK the caller must call `unstageKey`. */
function stageKey(map: i32, key: i32, length: i32): i32 {
  const code = checkMap(map);
  if (code < 0) return code;
  if (length > heapCapacity() >> 3) return LW_OVER_LIMIT;
  if (!isBuffer(key, length)) return LW_BAD_ARGUMENT;
  keyAt = me + R_KEY;
  longKey = 0;
  if (2 * length > KEY_BYTES) {
    longKey = allocOwned(BYTES, LONG_KEY_START + 2 * length);
    if (!longKey) return LW_HEAP_FULL;
    keyAt = longKey + LONG_KEY_START;
  }
  keyForm = decodeKey(key, length, keyAt);
  return LW_OK;
}

/** Gives `result`, for the caller to return. */
function unstageKey(result: i32): i32 {
  if (longKey) drop(longKey);
  return result;
}

export function lw_map_size(map: i32): i32 {
  const code = checkMap(map);
  return code < 0 ? code : map_size(map);
}

export function lw_map_clear(map: i32): i32 {
  const code = checkMap(map);
  if (code === LW_OK) map_clear(map);
  return code;
}

export function lw_map_delete(map: i32, key: i32, keyLength: i32): i32 {
  const code = stageKey(map, key, keyLength);
  return code < 0 ? code : unstageKey(map_delete(map, keyAt, keyForm, 0) ? LW_OK : LW_NOT_FOUND);
}

export function lw_map_set_number(map: i32, key: i32, keyLength: i32, value: f64): i32 {
  const code = stageKey(map, key, keyLength);
  return code < 0 ? code : unstageKey(codeOf(map_set(map, keyAt, keyForm, value, 0, 0, 0, 0)));
}

export function lw_map_set_bytes(map: i32, key: i32, keyLength: i32, from: i32, length: i32): i32 {
  const code = stageKey(map, key, keyLength);
  if (code < 0) return code;
  const message = copyBytes(from, length);
  return unstageKey(message < 0 ? message : codeOf(map_set(map, keyAt, keyForm, 0, message, 0, 0, 0)));
}

/** Ends a call whose result is a number, given what the core gave. */
function reportNumber(number: f64): f64 {
  const token = tokenWith(number);
  let code = LW_WRONG_TYPE;
  if (!token || token === TOKEN_NAN) code = LW_OK;
  else if (token === ABSENT) code = LW_NOT_FOUND;
  else if (token === HEAP_FULL) code = LW_HEAP_FULL;
  map_release();
  report(unstageKey(code));
  return number;
}

export function lw_map_get_number(map: i32, key: i32, keyLength: i32): f64 {
  if (!report(stageKey(map, key, keyLength))) return f64.NaN;
  return reportNumber(map_get(map, keyAt, keyForm, 0, PEEK));
}

export function lw_map_add(map: i32, key: i32, keyLength: i32, diff: f64): f64 {
  if (!report(stageKey(map, key, keyLength))) return f64.NaN;
  return reportNumber(map_add(map, keyAt, keyForm, diff, 0, 0, 0));
}

/** A separate call for the length would race with writers. So this one gives it, whether or not the bytes fit. */
export function lw_map_get_bytes(map: i32, key: i32, keyLength: i32, to: i32, capacity: i32): i32 {
  const code = stageKey(map, key, keyLength);
  if (code < 0) return code;
  if (!isBuffer(to, capacity)) return unstageKey(LW_BAD_ARGUMENT);
  const token = tokenWith(map_get(map, keyAt, keyForm, 0, PEEK));
  const length = token >= HEAP ? findBytes(token) : -1;
  if (length > 0 && length <= capacity) memory.copy(<usize>to, <usize>foundAt, <usize>length);
  map_release();
  return unstageKey(length >= 0 ? length : token === ABSENT ? LW_NOT_FOUND : LW_WRONG_TYPE);
}
