// The handle to a cache: a shared map with bounds and expiry. fetch.ts computes its missing values.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { closureHandles } from "../codec/extensions.js";
import {
  checkFunction,
  checkInteger,
  checkName,
  checkOptions,
  checkTime,
  refuse,
  show,
} from "../runtime/check.js";
import { HeapFullError } from "../runtime/errors.js";
import { defineHandle, type NameOption, Type } from "../runtime/handle.js";
import { heapFull, wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { beginAsync } from "../waiting/async-wait.js";
import { beginSync } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import type { AsyncWaitOptions, WaitOptions } from "../waiting/wait.js";
import {
  evictingIfFull,
  expiryAfter,
  isPresent,
  type Lifetime,
  MISSING,
  type Revision,
  readKey,
  readValue,
} from "./entries.js";
import { allowExpiry, clockOf } from "./expiry-clock.js";
import { Fetch, type FetchTarget } from "./fetch.js";
import { checkKey, keyAt, type MapKey, stageKey, unstageKey } from "./keys.js";
import { newMap, SharedMap } from "./map.js";

export interface TtlOption {
  /** How long an entry lasts, in milliseconds. `Infinity` is for ever. */
  ttl?: number | undefined;
}

export interface FetchOptions<V> {
  /** How long the entry lasts, in milliseconds, or a function that tells from the value. */
  ttl?: number | ((value: V) => number) | undefined;
  /** In place of the cache's, for the entry that this call stores. It is also given none that has been stale for longer. */
  staleFor?: number | undefined;
}

type ErrorHandler = (error: unknown, key: MapKey) => unknown;

/** One of the two bounds is required. */
export interface CacheOptions extends NameOption, TtlOption {
  maxEntries?: number | undefined;
  /** Counts the bytes of heap that keys and values take. */
  maxBytes?: number | undefined;
  /** For this many milliseconds after an entry expires, `fetch` gives it at once, and one caller computes a new one. */
  staleFor?: number | undefined;
  /**
   * Takes the error of such a refresh, which is otherwise printed. A function serves only the handle that `makeCache`
   * gives. One from `makeClosure` serves every thread.
   */
  onError?: ((error: unknown, key: MapKey) => unknown) | undefined;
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

interface CacheMeta extends Lifetime {
  name: string | undefined;
  /** Only a closure can be here. Any other function is the `$local` of the first handle. */
  onError?: ErrorHandler;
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

/** A value may say that its time is up already, and then expires at once. */
function checkComputedTtl(ttl: unknown): number {
  if (typeof ttl === "number" && !Number.isNaN(ttl)) return Math.max(ttl, 0);
  return refuse("What the ttl function gives", "a number of milliseconds", ttl);
}

function checkStaleFor(staleFor: unknown): number | undefined {
  return staleFor === undefined ? undefined : Math.ceil(checkTime(staleFor, "staleFor"));
}

function checkFetchOptions<V>(options: FetchOptions<V> | undefined): FetchOptions<V> {
  const ttl = options?.ttl;
  return { ttl: typeof ttl === "function" ? ttl : checkTtl(ttl), staleFor: checkStaleFor(options?.staleFor) };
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
  override $lifetime(options: TtlOption | undefined): Lifetime {
    const ttl = options === undefined ? undefined : checkTtl(checkOptions(options).ttl);
    const meta = this.$meta<CacheMeta>();
    if (ttl === undefined) return meta;
    allowExpiry(this.$live(), ttl);
    return { ttl, staleFor: meta.staleFor };
  }

  /** @internal A stale value is given if it expired less than `staleFor` ago. */
  override $read(
    map: number,
    key: K,
    purpose: number,
    revision?: Revision,
    staleFor = 0,
  ): V | typeof MISSING {
    const now = Math.max(clockOf(map) - staleFor, 0);
    try {
      return readValue(map, key, now, purpose, revision) as V | typeof MISSING;
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
      // The handles in a value need heap. If it was a long key that did, this throws again and nothing is evicted.
      isPresent(readKey(map, key, 0, M.PEEK));
      return evictingIfFull(map, () => readValue(map, key, now, M.USE, revision)) as V | typeof MISSING;
    }
  }

  /** @internal */
  override $write(
    map: number,
    key: K,
    value: V,
    expiry: number,
    now: number,
    staleFor: number,
    version?: bigint,
  ): boolean {
    return evictingIfFull(map, () => {
      try {
        return super.$write(map, key, value, expiry, now, staleFor, version);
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

  /** Exact while no thread writes. Removes the entries that have expired, and counts those that are kept as stale. */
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
    const { ttl, staleFor } = this.$lifetime(options);
    const map = this.$begin();
    checkKey(key);
    const now = clockOf(map);
    this.$pin();
    try {
      this.$write(map, key, value, expiryAfter(now, ttl), now, staleFor);
    } finally {
      this.$unpin();
    }
    return this;
  }

  /** `ttl` is for an entry that this call makes. */
  override getOrInsert(key: K, value: V, options?: TtlOption): V {
    return this.$getOrInsert(key, value, options);
  }

  /** `ttl` is for an entry that this call makes. One that is there keeps its expiry. */
  override update(key: K, change: (old: V | undefined) => V, options?: TtlOption): V {
    return this.$update(key, change, options);
  }

  /** `ttl` is for an entry that this call makes. One that is there keeps its expiry. */
  override incf(key: K, diff = 1, options?: TtlOption): number {
    const lifetime = this.$lifetime(options);
    return evictingIfFull(this.$live(), () => this.$add(key, diff, lifetime));
  }

  /** The milliseconds that a live entry has left, which may be `Infinity`. It does not count as a use. */
  expiresIn(key: K): number | undefined {
    const map = this.$begin();
    const now = clockOf(map);
    if (!isPresent(readKey(map, key, now, M.PEEK))) return undefined;
    const expiry = wasm.map_expiry();
    // Another thread may have stored the cache's first expiry since the clock was asked.
    return expiry ? Math.max(expiry - (now || clockOf(map)), 0) : Infinity;
  }

  /** Starts a live entry's time again, with this `ttl` or else the one that it had. False if there is none. */
  touch(key: K, options?: TtlOption): boolean {
    const ttl = checkTtl(checkOptions(options).ttl);
    const map = this.$begin();
    const { staleFor } = this.$meta<CacheMeta>();
    // The entry's own ttl needs the clock too, even if another thread is only now storing the cache's first.
    allowExpiry(map, 0);
    return evictingIfFull(map, () => {
      const now = clockOf(map);
      const expiry = ttl === undefined ? M.SAME_TIMES : expiryAfter(now, ttl);
      const form = stageKey(key);
      const result = wasm.cache_touch(map, keyAt, form, expiry, now, staleFor);
      unstageKey();
      if (result === L.HEAP_FULL) throw heapFull();
      if (result === L.OVER_LIMIT) throw this.$oversized(key);
      return result === L.DONE;
    });
  }

  /** @internal */
  $target(key: K, options: FetchOptions<V>): FetchTarget<K, V> {
    const map = this.$live();
    const meta = this.$meta<CacheMeta>();
    const { ttl = meta.ttl, staleFor = meta.staleFor } = options;
    return {
      handle: this,
      map,
      key,
      ttl: typeof ttl === "number" ? ttl : meta.ttl,
      read: () => this.$read(map, key, M.USE),
      readKept: (found) => this.$read(map, key, M.COUNTED_USE, found, options.staleFor ?? Infinity),
      write: (value, version) => {
        const time = typeof ttl === "number" ? ttl : checkComputedTtl(ttl(value));
        allowExpiry(map, time);
        const now = clockOf(map);
        this.$write(map, key, value, expiryAfter(now, time), now, staleFor, version);
      },
      // The console may fail to print a value, and nothing is left to tell then.
      report: (error) => void this.$report(meta, key, error).catch(() => {}),
    };
  }

  /** @internal `onError` is called before this returns, since a thread that only blocks runs no promise's callbacks. */
  async $report(meta: CacheMeta, key: K, error: unknown): Promise<void> {
    const onError = (this.$local as ErrorHandler | undefined) ?? meta.onError;
    const title = `${this.$title()} failed to refresh ${show(key)}`;
    if (!onError) return console.error(`${title}:`, error);
    try {
      await onError(error, key);
    } catch (thrown) {
      console.error(`${title}:`, error, "\nIts onError threw:", thrown);
    }
  }

  /**
   * Gives the key's value, calling `compute` if there is none. Of all the threads and tasks that ask at once, one
   * computes and the rest wait. A time-out or an abort ends only this call's wait, and not the computation. A stale
   * value is given at once, and one call computes a new one behind it.
   */
  async fetch(
    key: K,
    compute: (key: K) => V | PromiseLike<V>,
    options?: AsyncWaitOptions & FetchOptions<V>,
  ): Promise<V> {
    const limits = beginAsync(options);
    const wanted = checkFetchOptions(options);
    checkFunction(compute, "What computes the value");
    const value = this.$read(this.$live(), key, M.COUNTED_HIT);
    if (value !== MISSING) return ready(value);
    return new Fetch(this.$target(key, wanted), limits.signal).run(compute, limits.timeout);
  }

  /**
   * As `fetch`, but blocks while another thread computes. `compute` must give the value itself, not a promise. The one
   * call that refreshes a stale value gives the new one.
   */
  fetchSync(key: K, compute: (key: K) => V, options?: WaitOptions & FetchOptions<V>): V {
    const timeout = beginSync(options);
    const wanted = checkFetchOptions(options);
    checkFunction(compute, "What computes the value");
    const value = this.$read(this.$live(), key, M.COUNTED_HIT);
    return value === MISSING ? new Fetch(this.$target(key, wanted)).runSync(compute, timeout) : value;
  }
}

defineHandle(Type.SharedCache, "CACHE", SharedCache);

export function makeCache<K extends MapKey = MapKey, V = unknown>(options: CacheOptions): SharedCache<K, V> {
  const given = knownOptions(options, "makeCache", {
    name: true,
    maxEntries: "max",
    maxBytes: "maxSize",
    ttl: "maxAge",
    staleFor: "allowStale",
    onError: true,
  });
  const meta: CacheMeta = {
    name: checkName(given.name),
    ttl: checkTtl(given.ttl) ?? Infinity,
    staleFor: checkStaleFor(given.staleFor) ?? 0,
  };
  const { onError } = given;
  if (onError !== undefined && closureHandles.has(checkFunction(onError, "onError"))) meta.onError = onError;
  const maxEntries = checkBound(given.maxEntries, "maxEntries");
  const maxBytes = checkBound(given.maxBytes, "maxBytes");
  if (maxEntries === Infinity && maxBytes === Infinity) {
    throw new TypeError("A cache needs a bound: give maxEntries or maxBytes, or use makeSharedMap()");
  }
  const claim = newMap(meta, Math.min(maxEntries, UNBOUNDED), Math.min(maxBytes, UNBOUNDED));
  allowExpiry(claim.address, meta.ttl);
  const cache = new SharedCache<K, V>(claim);
  if (!meta.onError) cache.$local = onError;
  return cache;
}
