// The operations of a map. All are lock-free, and those on one key are linearizable. The map is a split-ordered list:
// list.ts has the list, table.ts the buckets that lead into it, and entry.ts the steps at which a change takes effect.
//
// A key is given as the address of its bytes and its form (see layout.ts), and a value as in values/word.ts.
// A write takes the value's message whether or not it succeeds. `now` and `expiry` are milliseconds on the
// caller's clock: 0 in a map that is not a cache, and an `expiry` of 0 is never. A value is kept for `staleFor`
// after its expiry. It then counts towards the totals, and is absent unless `now` is set back to before its expiry.
//
// A read gives a number, or NaN with a token or ABSENT in R_OUT. A message stays in the map, and is valid until
// `map_release` or the thread's next operation on any map.

import { DONE, HEAP_FULL, MAP, OVER_LIMIT, R_OUT, R_PENDING_WORD, REF_TARGET, TOKEN_NAN } from "../layout";
import { get, read64, set, set64 } from "../memory/access";
import { object_new } from "../memory/ownership";
import { me } from "../memory/self";
import { message_copy } from "../values/message";
import { isBlock, isNumber, numberWord, putWord, shedWord, unpack } from "../values/word";
import { cacheBytesFor, countLookup, countRead, setUpCache } from "./cache";
import {
  commit,
  compareCursor,
  entriesIn,
  find,
  found,
  isCache,
  isOversized,
  readEntry,
  release,
  remove,
  removeAndUnlink,
  shedEntries,
} from "./entry";
import { enforceBounds } from "./eviction";
import { keyOrder, useKey } from "./key";
import {
  ABSENT,
  CHANGED,
  COUNTED_HIT,
  COUNTED_USE,
  EXPIRING_TTL,
  MAP_BYTES,
  MAP_SEED,
  MAP_STAMP,
  MAP_TOTALS,
  NO_KEY,
  NOT_A_NUMBER,
  PEEK,
  SAME_TIMES,
} from "./layout";
import { current } from "./list";
import { freeTable, nextEntry, seekEntry } from "./table";
import {
  contentOf,
  copyTimesToPending,
  expiryOf,
  FIRST_STAMP,
  isLive,
  keptUntil,
  preparePending,
  setPendingTimes,
  timeOf,
  versionOf,
} from "./value";

/** A reference to a new map, or 0. It is a cache if the bounds are above 0. Takes `meta`. */
export function map_new(meta: i32, seedLow: u64, seedHigh: u64, maxEntries: i32, maxBytes: i32): i32 {
  const ref = object_new(MAP, maxEntries ? cacheBytesFor(maxEntries, maxBytes) : MAP_BYTES, 0, meta);
  if (!ref) return 0;
  const map = get(ref + REF_TARGET);
  set64(map + MAP_SEED, seedLow);
  set64(map + MAP_SEED + 8, seedHigh);
  set64(map + MAP_STAMP, FIRST_STAMP);
  if (maxEntries) setUpCache(map, maxEntries, maxBytes);
  return ref;
}

export function map_size(map: i32): i32 {
  return max(entriesIn(read64(map + MAP_TOTALS)), 0);
}

function fail(code: i32): f64 {
  set(me + R_OUT, code);
  return f64.NaN;
}

/** The version and the expiry of what the last `map_get` found. */
let version: u64 = 0;
let expiryFound: u64 = 0;

export function map_version(): u64 {
  return version;
}

export function map_expiry(): f64 {
  return <f64>expiryFound;
}

/** Gives `found` to the caller if it `isHit`, and keeps it protected only if the caller has a message to read. */
function giveFound(isHit: bool): f64 {
  const word = found;
  if (!isBlock(word)) {
    version = word;
    expiryFound = 0;
    inline.always(release());
    return word ? inline.always(unpack(word)) : fail(ABSENT);
  }
  version = versionOf(word);
  expiryFound = expiryOf(word);
  const content = isHit ? contentOf(word) : <u64>0;
  if (!isBlock(content)) release();
  return content ? unpack(content) : fail(ABSENT);
}

/** `purpose` must be PEEK unless the map is a cache. */
export function map_get(map: i32, key: i32, form: i32, now: f64, purpose: i32): f64 {
  useKey(map, key, form);
  find(map, <u64>now);
  const hit = inline.always(isLive(found, now));
  if (purpose !== PEEK) {
    if (hit) countRead(map);
    if (purpose === COUNTED_USE || (hit && purpose === COUNTED_HIT)) countLookup(map, hit);
  }
  return inline.always(giveFound(hit));
}

export function map_release(): void {
  release();
}

/** Ends a write, and frees a value that was not stored. */
function finishWrite(map: i32, result: i32, now: f64): i32 {
  if (result !== DONE) shedWord(me + R_PENDING_WORD);
  set64(me + R_PENDING_WORD, 0);
  if (result === DONE && isCache(map)) enforceBounds(map, <u64>now);
  inline.always(release());
  return result;
}

/** Makes a value pending, ready for the key's entry. DONE, or else HEAP_FULL or OVER_LIMIT. */
function beginWrite(map: i32, number: f64, token: i32, expiry: f64, now: f64, staleFor: f64): i32 {
  inline.always(putWord(me + R_PENDING_WORD, number, token));
  if ((token || expiry) && !preparePending(map, expiry !== 0)) return HEAP_FULL;
  if (expiry > 0) setPendingTimes(expiry, now, staleFor);
  return isCache(map) && isOversized(map) ? OVER_LIMIT : DONE;
}

/** DONE, HEAP_FULL, or OVER_LIMIT if the entry alone is more than the cache may hold. */
export function map_set(
  map: i32,
  key: i32,
  form: i32,
  number: f64,
  token: i32,
  expiry: f64,
  now: f64,
  staleFor: f64,
): i32 {
  useKey(map, key, form);
  let result = beginWrite(map, number, token, expiry, now, staleFor);
  if (result === DONE) {
    do {
      find(map, 0);
      result = commit(map);
    } while (result === CHANGED);
  }
  return finishWrite(map, result, now);
}

/**
 * As `map_set` if the key still has the version that a `map_get` saw or a `fetch_begin` stored. Otherwise CHANGED.
 * `expiry` may be SAME_TIMES.
 */
export function map_replace(
  map: i32,
  key: i32,
  form: i32,
  number: f64,
  token: i32,
  expiry: f64,
  now: f64,
  staleFor: f64,
  expected: u64,
): i32 {
  useKey(map, key, form);
  let result = beginWrite(map, number, token, expiry, now, staleFor);
  if (result === DONE) {
    do {
      find(map, 0);
      result = CHANGED;
      if (versionOf(found) !== expected) break;
      if (expiry === SAME_TIMES) copyTimesToPending(found);
      result = commit(map);
    } while (result === CHANGED);
  }
  return finishWrite(map, result, now);
}

/**
 * Adds to a number, and gives the number before as a read would. Or NaN with NOT_A_NUMBER or a failure of
 * `map_set` in R_OUT. `expiry` and `staleFor` are for a key that has no live value.
 */
export function map_add(map: i32, key: i32, form: i32, diff: f64, expiry: f64, now: f64, staleFor: f64): f64 {
  useKey(map, key, form);
  while (true) {
    find(map, <u64>now);
    const present = inline.always(isLive(found, now));
    const word = present ? contentOf(found) : numberWord(0);
    if (!isNumber(word) && word !== <u64>TOKEN_NAN) {
      release();
      return fail(NOT_A_NUMBER);
    }
    if (present && isCache(map)) countRead(map);
    const before = isNumber(word) ? unpack(word) : f64.NaN;
    const times = present ? (expiryOf(found) ? <f64>SAME_TIMES : 0) : expiry;
    let result = beginWrite(map, before + diff, 0, times, now, staleFor);
    if (result === DONE && times === SAME_TIMES) copyTimesToPending(found);
    if (result === DONE) result = commit(map);
    finishWrite(map, result, now);
    if (result === DONE) return unpack(word);
    if (result !== CHANGED) return fail(result);
  }
}

/**
 * Starts a live value's time again, to end at `expiry`, or with SAME_TIMES to last as long as before. `staleFor` is for a
 * value that had no expiry. DONE, ABSENT or a failure of `map_set`. A block in an entry never changes and has no second
 * owner, so this stores a copy of the value.
 */
export function cache_touch(map: i32, key: i32, form: i32, expiry: f64, now: f64, staleFor: f64): i32 {
  useKey(map, key, form);
  let result = CHANGED;
  while (result === CHANGED) {
    find(map, <u64>now);
    const word = found;
    if (!isLive(word, now)) return finishWrite(map, ABSENT, now);
    countRead(map);
    const before = expiryOf(word);
    if (!before && expiry <= 0) {
      release();
      return DONE;
    }
    const content = contentOf(word);
    const token = isNumber(content) ? 0 : isBlock(content) ? message_copy(<i32>content) : <i32>content;
    if (!token && !isNumber(content)) return finishWrite(map, HEAP_FULL, now);
    const after = expiry === SAME_TIMES ? now + <f64>timeOf(word, EXPIRING_TTL) : expiry;
    const kept = before ? <f64>(keptUntil(word) - before) : staleFor;
    result = beginWrite(map, token ? 0 : unpack(content), token, after, now, kept);
    result = finishWrite(map, result === DONE ? commit(map) : result, now);
  }
  return result;
}

/** True if the key had a live value. Needs no memory. */
export function map_delete(map: i32, key: i32, form: i32, now: f64): bool {
  useKey(map, key, form);
  let had = false;
  do {
    find(map, <u64>now);
    had = isLive(found, now);
  } while (found && !removeAndUnlink(map));
  release();
  return had;
}

/** Removes every entry that is there from the start of the call, one at a time. */
export function map_clear(map: i32): void {
  for (seekEntry(map, 0); current; nextEntry(map)) {
    while (readEntry(map, 0) && !remove(map));
  }
  release();
}

/**
 * Reads the first entry that sorts after the key, or the first of all for NO_KEY. The order of two keys never
 * changes and the position is only a key, so an iteration holds nothing and meets no key twice.
 */
export function map_next(map: i32, key: i32, form: i32, now: f64): f64 {
  if (form !== NO_KEY) useKey(map, key, form);
  for (seekEntry(map, form === NO_KEY ? 0 : keyOrder); current; nextEntry(map)) {
    if (form !== NO_KEY && compareCursor() <= 0) continue;
    if (readEntry(map, <u64>now) && isLive(found, now)) return giveFound(true);
  }
  release();
  return fail(ABSENT);
}

/** The entry that `map_next` just read, for its key. It is valid until the thread's next operation on any map. */
export function map_entry(): i32 {
  return current;
}

/** For the sweep: lets go of one thing that an unreachable map holds. False once it holds nothing. */
export function shedMap(map: i32): bool {
  if (shedEntries(map)) return true;
  freeTable(map);
  return false;
}
