// The handle to a cache: a shared map with bounds and expiry. fetch.ts computes its missing values.

import * as M from "../../assembly/maps/layout.js";
import { checkFunction, checkInteger, checkName, checkOptions, refuse } from "../runtime/check.js";
import { HeapFullError } from "../runtime/errors.js";
import { defineHandle, type NameOption, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import type { AsyncWaitOptions, WaitOptions } from "../waiting/wait.js";
import { evictingIfFull, isPresent, MISSING, type Revision, readKey, readValue } from "./entries.js";
import { allowExpiry, clockOf } from "./expiry-clock.js";
import { Fetch, type FetchTarget } from "./fetch.js";
import { checkKey, type MapKey } from "./keys.js";
import { newMap, SharedMap } from "./map.js";

export interface TtlOption {
  /** How long an entry lasts, in milliseconds. `Infinity` is for ever. */
  ttl?: number | undefined;
}

/** One of the two bounds is required. */
export interface CacheOptions extends NameOption, TtlOption {
  maxEntries?: number | undefined;
  /** Counts the bytes of heap that keys and values take. */
  maxBytes?: number | undefined;
}

export interface CacheStats {
  size: number;
  bytes: number;
  /** Calls of `get` and `fetch` that found a value. */
  hits: number;
  misses: number;
  /** Entries that were removed to make room. Those that expired do not count. */
  evictions: number;
}

interface CacheMeta {
  name: string | undefined;
  ttl: number;
}

/** The core's largest bound, which no heap can reach. */
const UNBOUNDED = 2 ** 31 - 1;

function checkTtl(ttl: unknown): number | undefined {
  if (ttl === undefined || (typeof ttl === "number" && ttl > 0)) return ttl;
  return refuse(
    "ttl",
    "more than 0 milliseconds, or Infinity",
    ttl,
    typeof ttl === "number" ? RangeError : TypeError,
  );
}

function checkBound(bound: unknown, what: string): number {
  return bound === undefined || bound === Infinity
    ? Infinity
    : checkInteger(bound, what, 1, Number.MAX_SAFE_INTEGER);
}

/** A shared map that forgets: entries expire, and are evicted to keep within its bounds or when the heap is full. */
export class SharedCache<K extends MapKey = MapKey, V = unknown> extends SharedMap<K, V> {
  /** @internal */
  override $now(map: number): number {
    return clockOf(map);
  }

  /** @internal */
  override $expiry(now: number, ttl = this.$meta<CacheMeta>().ttl): number {
    return now + ttl > Number.MAX_SAFE_INTEGER ? 0 : Math.ceil(now + ttl);
  }

  /** @internal */
  override $read(map: number, key: K, purpose: number, revision?: Revision): V | typeof MISSING {
    try {
      return readValue(map, key, clockOf(map), purpose, revision) as V | typeof MISSING;
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
      // The handles in a value need heap. If it was a long key that did, this throws again and nothing is evicted.
      isPresent(readKey(map, key, 0, M.PEEK));
      return evictingIfFull(map, () => readValue(map, key, clockOf(map), M.USE, revision)) as
        | V
        | typeof MISSING;
    }
  }

  /** @internal */
  override $write(map: number, key: K, value: V, expiry: number, now: number, version?: bigint): boolean {
    return evictingIfFull(map, () => {
      try {
        return super.$write(map, key, value, expiry, now, version);
      } catch (error) {
        // Evicting would be in vain for a value that the cache may not hold. The encoder asks for up to twice the need.
        const isOversized =
          error instanceof HeapFullError && wasm.heap_refused() > 2 * wasm.cache_max_bytes(map);
        throw isOversized ? this.$oversized(key) : error;
      }
    });
  }

  /** @internal */
  override $next(after: K | undefined, withValue: boolean): [K, V] | typeof MISSING {
    return evictingIfFull(this.$live(), () => super.$next(after, withValue));
  }

  /** Exact while no thread writes. Removes the entries that have expired. */
  override get size(): number {
    const map = this.$begin();
    wasm.cache_expire(map, clockOf(map));
    return wasm.map_size(map);
  }

  get stats(): CacheStats {
    const { size } = this;
    const map = this.$live();
    return {
      size,
      bytes: wasm.cache_bytes(map),
      hits: wasm.cache_lookups(map, true),
      misses: wasm.cache_lookups(map, false),
      evictions: wasm.cache_evictions(map),
    };
  }

  /** The entry's time starts again, with this `ttl` or else the cache's. */
  override set(key: K, value: V, options?: TtlOption): this {
    const ttl = options === undefined ? undefined : checkTtl(checkOptions(options).ttl);
    const map = this.$begin();
    checkKey(key);
    allowExpiry(map, ttl);
    const now = clockOf(map);
    const expiry = this.$expiry(now, ttl);
    this.$pin();
    try {
      this.$write(map, key, value, expiry, now);
    } finally {
      this.$unpin();
    }
    return this;
  }

  override incf(key: K, diff?: number): number {
    return evictingIfFull(this.$live(), () => super.incf(key, diff));
  }

  /** @internal */
  $target(key: K, ttl = this.$meta<CacheMeta>().ttl): FetchTarget<K, V> {
    const map = this.$live();
    allowExpiry(map, ttl);
    return {
      handle: this,
      map,
      key,
      ttl,
      read: () => this.$read(map, key, M.USE),
      write: (value, version) => {
        const now = clockOf(map);
        this.$write(map, key, value, this.$expiry(now, ttl), now, version);
      },
    };
  }

  /**
   * Gives the key's value, calling `compute` if there is none. Of all the threads and tasks that ask at once, one
   * computes and the rest wait. A time-out or an abort ends only this call's wait, and not the computation.
   */
  async fetch(
    key: K,
    compute: (key: K) => V | PromiseLike<V>,
    options?: AsyncWaitOptions & TtlOption,
  ): Promise<V> {
    const limits = beginAsync(options);
    const ttl = checkTtl(options?.ttl);
    checkFunction(compute, "What computes the value");
    const value = this.$read(this.$live(), key, M.COUNTED_USE);
    if (value !== MISSING) return ready(value);
    return new Fetch(this.$target(key, ttl), limits.signal).run(compute, limits.timeout);
  }

  /** As `fetch`, but blocks while another thread computes. `compute` must give the value itself, not a promise. */
  fetchSync(key: K, compute: (key: K) => V, options?: WaitOptions & TtlOption): V {
    const timeout = beginSync(options);
    const ttl = checkTtl(options?.ttl);
    checkFunction(compute, "What computes the value");
    const value = this.$read(this.$live(), key, M.COUNTED_USE);
    return value === MISSING ? new Fetch(this.$target(key, ttl)).runSync(compute, timeout) : value;
  }
}

defineHandle(Type.SharedCache, "CACHE", SharedCache);

export function makeCache<K extends MapKey = MapKey, V = unknown>(options: CacheOptions): SharedCache<K, V> {
  const given = checkOptions(options);
  const meta: CacheMeta = { name: checkName(given.name), ttl: checkTtl(given.ttl) ?? Infinity };
  const maxEntries = checkBound(given.maxEntries, "maxEntries");
  const maxBytes = checkBound(given.maxBytes, "maxBytes");
  if (maxEntries === Infinity && maxBytes === Infinity) {
    throw new TypeError("A cache needs a bound: give maxEntries or maxBytes, or use makeSharedMap()");
  }
  const claim = newMap(meta, Math.min(maxEntries, UNBOUNDED), Math.min(maxBytes, UNBOUNDED));
  allowExpiry(claim.address, meta.ttl);
  return new SharedCache(claim);
}
