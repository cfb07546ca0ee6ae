// Computing a cache's value once for all threads.
//
// The thread that will compute puts a *placeholder* in the key's entry: a reference to its computation. Those who
// find the placeholder take a reference of their own, and wait. To every other operation it is no value, and a
// write or a removal replaces it like any word. The result is stored by `map_replace` with the placeholder's
// version, so it never overwrites what happened meanwhile. The placeholder of a computation that has ended or been
// abandoned is replaced by the next to ask.
//
// A stale value must stay in its entry while it is *refreshed*. So that placeholder goes under a key of its own, the
// value's version (KEY_VERSION), and nobody waits on it. The thread that gets the claim then checks that the value is
// still there, stores its result by `map_replace` with the value's version, and only afterwards withdraws the
// placeholder. So a value has one refresh at a time, none after one has succeeded, and none that outlives a write.

import { DONE, FETCH_CLAIM, HEAP_FULL, KIND, R_PENDING_WORD } from "../layout";
import { get, get64 } from "../memory/access";
import { discard } from "../memory/ownership";
import { me } from "../memory/self";
import { putWord, shedWord } from "../values/word";
import { fetch_follow, isRunning, newClaim } from "./computation";
import { commit, find, found, release, removeAndUnlink } from "./entry";
import { useKey } from "./key";
import { CHANGED } from "./layout";
import { isLive, isPlaceholder, preparePending, versionOf } from "./value";

/** The version of the placeholder for the claim that `fetch_begin` last gave. */
let placeholderVersion: u64 = 0;

/** Stores a placeholder where `find` found no live value. Gives the claim, or else CHANGED or HEAP_FULL. */
function startComputing(map: i32): i32 {
  const claim = newClaim();
  if (!claim) return HEAP_FULL;
  const placeholder = fetch_follow(claim);
  let result = HEAP_FULL;
  if (placeholder) {
    inline.always(putWord(me + R_PENDING_WORD, 0, placeholder));
    preparePending(map, false);
    placeholderVersion = versionOf(get64(me + R_PENDING_WORD));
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
  } else if (!isLive(found, now)) result = startComputing(map);
  release();
  return result;
}

export function fetch_is_claim(block: i32): bool {
  return get(block + KIND) === FETCH_CLAIM;
}

export function fetch_version(): u64 {
  return placeholderVersion;
}

/** Removes the placeholder of that version, if the key still has it. */
export function fetch_withdraw(map: i32, key: i32, form: i32, version: u64): void {
  useKey(map, key, form);
  find(map, 0);
  if (versionOf(found) === version) removeAndUnlink(map);
  release();
}
