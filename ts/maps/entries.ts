// Calls of the core's map operations (assembly/maps/map.ts), with JavaScript keys and values. `map` is an address
// that the caller keeps alive, and `now` is 0 unless the map is a cache whose entries may expire.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { consume, copyOf } from "../codec/decode.js";
import { discard, numberOf, tokenOf } from "../codec/encode.js";
import { readProtected } from "../codec/protected-read.js";
import { HeapFullError } from "../runtime/errors.js";
import { heapFull, i32, out, wasm } from "../runtime/instance.js";
import { longestRunWithout } from "../runtime/retained.js";
import { clockOf } from "./expiry-clock.js";
import { keyAt, type MapKey, stageKey, unstageKey } from "./keys.js";

/** What a read gives for a key that has no value, since `undefined` is a value. */
export const MISSING: unique symbol = Symbol("missing");

/** Turns what a read of the core gave into a copy of the value, or MISSING. */
export function valueFrom(result: number): unknown {
  if (!Number.isNaN(result)) return result;
  const token = i32[out];
  if (token < L.HEAP) return token === M.ABSENT ? MISSING : consume(token);
  return readProtected(token, copyOf);
}

/** How long a new entry is live, and how long it is then kept as stale. */
export interface Lifetime {
  ttl: number;
  staleFor: number;
}

/** When an entry made at `now` expires, or 0 for never. */
export function expiryAfter(now: number, ttl: number): number {
  return now + ttl > Number.MAX_SAFE_INTEGER ? 0 : Math.ceil(now + ttl);
}

const NO_VERSION = BigInt(0);

/** What a write needs in order to replace the value that a read found. */
export class Revision {
  version = NO_VERSION;
  expiry = 0;
}

/** A copy of the key's value, or MISSING. It fills in `revision` first, since decoding may run code that reads a map. */
export function readValue(
  map: number,
  key: MapKey,
  now: number,
  purpose: number,
  revision?: Revision,
): unknown {
  const result = readKey(map, key, now, purpose);
  if (revision) {
    revision.version = wasm.map_version();
    revision.expiry = wasm.map_expiry();
  }
  return valueFrom(result);
}

/** Whether a read of the core found a value, which is left undecoded. */
export function isPresent(result: number): boolean {
  if (!Number.isNaN(result)) return true;
  const token = i32[out];
  if (token >= L.HEAP) wasm.map_release();
  return token !== M.ABSENT;
}

/** The core's read, for `valueFrom` or `isPresent`. */
export function readKey(map: number, key: MapKey, now: number, purpose: number): number {
  const form = stageKey(key);
  const result = wasm.map_get(map, keyAt, form, now, purpose);
  unstageKey();
  return result;
}

/**
 * DONE, CHANGED or OVER_LIMIT. The write is unconditional unless it has a `version`, from `map_version` or
 * `fetch_version`.
 */
export function store(
  map: number,
  key: MapKey,
  value: unknown,
  expiry: number,
  now: number,
  staleFor: number,
  version?: bigint,
): number {
  // The value goes first, because encoding runs getters, which may stage keys of their own.
  const token = tokenOf(value);
  const number = numberOf(value);
  let form: number;
  try {
    form = stageKey(key);
  } catch (error) {
    discard(token);
    throw error;
  }
  const result =
    version === undefined
      ? wasm.map_set(map, keyAt, form, number, token, expiry, now, staleFor)
      : wasm.map_replace(map, keyAt, form, number, token, expiry, now, staleFor, version);
  unstageKey();
  if (result === L.HEAP_FULL) throw heapFull();
  return result;
}

/**
 * Whether the allocation that has just failed would fail without the cache's entries too. Finding out takes a pass over
 * them, and so is left to requests that would cost the cache a good part of them.
 */
function isHopeless(cache: number): boolean {
  const wanted = wasm.heap_refused();
  return wanted > Math.max(wasm.cache_bytes(cache) / 16, L.PAGE_BYTES) && wanted > longestRunWithout(cache);
}

/** Runs `step`, and if it fails for want of heap, evicts from the cache and runs it again. */
export function evictingIfFull<T>(cache: number, step: () => T): T {
  let size = -1;
  for (let count = 0, isLastTry = false; ; ) {
    try {
      return step();
    } catch (error) {
      if (isLastTry || !(error instanceof HeapFullError)) throw error;
      if (size < 0 && isHopeless(cache)) throw error;
    }
    if (size < 0) size = wasm.map_size(cache);
    // A failed allocation searches the whole heap, so the first round makes room for many writes to come. Freed
    // entries help only once they add up to a block of the right size, so each later round evicts twice as many.
    count = count ? 2 * count : 1 + Math.min(size >> 6, 1024);
    // Other threads may refill the cache for ever. If they have emptied it instead, there may be room by now.
    isLastTry = !wasm.cache_evict(cache, count, clockOf(cache)) || count > 4 * size + 1024;
  }
}
