// Computing a cache's value once for all threads.
//
// The thread that will compute puts a *placeholder* in the key's entry: a reference to its computation. Those who
// find the placeholder take a reference of their own, and wait. To every other operation it is no value, and a
// write or a removal replaces it like any word. The result is stored only by a CAS on the placeholder, so it never
// overwrites what happened meanwhile. The placeholder of a computation that has ended is replaced by the next to ask.

import { DONE, FETCH_CLAIM, HEAP_FULL, KIND, R_PENDING_WORD, REF_TARGET } from "../layout";
import { get } from "../memory/access";
import { discard } from "../memory/ownership";
import { me } from "../memory/self";
import { putWord, shedWord } from "../values/word";
import { fetch_follow, isRunning, newClaim } from "./computation";
import { commit, find, found, release, removeAndUnlink } from "./entry";
import { useKey } from "./key";
import { CHANGED } from "./layout";
import { beginWrite, finishWrite } from "./map";
import { isPlaceholder, isValue, preparePending } from "./value";

/** Stores a placeholder where `find` found no value. Gives the claim, or else CHANGED or HEAP_FULL. */
function startComputing(map: i32): i32 {
  const claim = newClaim();
  if (!claim) return HEAP_FULL;
  const placeholder = fetch_follow(claim);
  let result = HEAP_FULL;
  if (placeholder) {
    inline.always(putWord(me + R_PENDING_WORD, 0, placeholder));
    preparePending(map, 0);
    result = commit(map);
  }
  if (result === DONE) return claim;
  shedWord(me + R_PENDING_WORD);
  discard(claim);
  return result;
}

/**
 * After a miss: an owned block, which is a claim if the caller is to compute the value and otherwise a reference
 * to wait on. Or HEAP_FULL, or CHANGED if the caller should look for the value again.
 */
export function fetch_begin(map: i32, key: i32, form: i32, now: f64): i32 {
  useKey(map, key, form);
  find(map, <u64>now);
  let result = CHANGED;
  if (isPlaceholder(found) && isRunning(found)) {
    result = fetch_follow(<i32>found);
    if (!result) result = HEAP_FULL;
  } else if (!isValue(found)) result = startComputing(map);
  release();
  return result;
}

export function fetch_is_claim(block: i32): bool {
  return get(block + KIND) === FETCH_CLAIM;
}

/** The claim keeps its computation's address from being reused, so comparing addresses is enough. */
function findPlaceholder(map: i32, claim: i32): bool {
  find(map, 0);
  return isPlaceholder(found) && get(<i32>found + REF_TARGET) === get(claim + REF_TARGET);
}

/** As `map_set` if the key still has the claim's placeholder. Otherwise CHANGED. */
export function fetch_store(
  map: i32,
  key: i32,
  form: i32,
  number: f64,
  token: i32,
  expiry: f64,
  now: f64,
  claim: i32,
): i32 {
  useKey(map, key, form);
  let result = beginWrite(map, number, token, expiry);
  if (result === DONE) result = findPlaceholder(map, claim) ? commit(map) : CHANGED;
  return finishWrite(map, result, now);
}

/** Removes the claim's placeholder, if the key still has it. */
export function fetch_withdraw(map: i32, key: i32, form: i32, claim: i32): void {
  useKey(map, key, form);
  if (findPlaceholder(map, claim)) removeAndUnlink(map);
  release();
}
