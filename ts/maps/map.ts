// The handle to a shared map. The algorithm is in assembly/maps/, and entries.ts makes the calls to it.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { describe } from "../objects/create.js";
import { checkFunction, refuse, show } from "../runtime/check.js";
import { Claim, defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { allocated, heapFull, i32, out, wasm } from "../runtime/instance.js";
import { onlyName } from "../runtime/known-options.js";
import { ensureStack } from "../runtime/stack.js";
import {
  expiryAfter,
  isPresent,
  type Lifetime,
  MISSING,
  Revision,
  readKey,
  readValue,
  store,
  valueFrom,
} from "./entries.js";
import { checkKey, keyAt, keyOfEntry, type MapKey, stageKey, unstageKey } from "./keys.js";

const FOR_EVER: Lifetime = { ttl: Infinity, staleFor: 0 };

/**
 * One hash map for all threads. Values are copied in, and copied out by each read. Nothing here waits or takes a
 * lock, and each operation on a key is atomic.
 */
export class SharedMap<K extends MapKey = MapKey, V = unknown> extends Named {
  /** @internal The first step of every operation. Gives the map's address. */
  $begin(): number {
    ensureStack();
    return this.$live();
  }

  // A cache overrides these methods, to add its clock and to evict when the heap is full.

  /** @internal The time by which entries expire, or 0 if they never do. */
  $now(_map: number): number {
    return 0;
  }

  /** @internal That of an entry which a call with these options makes. It comes before `$now`. */
  $lifetime(_options: unknown): Lifetime {
    return FOR_EVER;
  }

  /** @internal A copy of the key's value, or MISSING. */
  $read(map: number, key: K, _purpose: number, revision?: Revision): V | typeof MISSING {
    return readValue(map, key, 0, M.PEEK, revision) as V | typeof MISSING;
  }

  /** @internal As `store`, but true if it stored. */
  $write(
    map: number,
    key: K,
    value: V,
    expiry: number,
    now: number,
    staleFor: number,
    version?: bigint,
  ): boolean {
    const result = store(map, key, value, expiry, now, staleFor, version);
    if (result === L.OVER_LIMIT) throw this.$oversized(key);
    return result === L.DONE;
  }

  /** @internal The entry after that key, or the first, or MISSING at the end. */
  $next(after: K | undefined, withValue: boolean): [K, V] | typeof MISSING {
    const map = this.$begin();
    const now = this.$now(map);
    const form = after === undefined ? M.NO_KEY : stageKey(after);
    const result = wasm.map_next(map, keyAt, form, now);
    unstageKey();
    if (Number.isNaN(result) && i32[out] === M.ABSENT) return MISSING;
    const key = keyOfEntry() as K;
    return [key, (withValue ? valueFrom(result) : isPresent(result)) as V];
  }

  /** @internal */
  $oversized(key: K): RangeError {
    return new RangeError(
      `The entry for ${show(key)} is larger than the maxBytes of ${this.$title()}: store less, or make a larger cache`,
    );
  }

  /** Exact while no thread writes. */
  get size(): number {
    return wasm.map_size(this.$live());
  }

  get(key: K): V | undefined {
    const value = this.$read(this.$begin(), key, M.COUNTED_USE);
    return value === MISSING ? undefined : value;
  }

  has(key: K): boolean {
    const map = this.$begin();
    return isPresent(readKey(map, key, this.$now(map), M.PEEK));
  }

  set(key: K, value: V): this {
    const map = this.$begin();
    checkKey(key);
    // Encoding runs getters, which could dispose of this handle.
    this.$pin();
    try {
      store(map, key, value, 0, 0, 0);
    } finally {
      this.$unpin();
    }
    return this;
  }

  /** True if the key had a value. */
  delete(key: K): boolean {
    const map = this.$begin();
    const now = this.$now(map);
    const form = stageKey(key);
    const had = wasm.map_delete(map, keyAt, form, now);
    unstageKey();
    return had !== 0;
  }

  /** Deletes the entries one at a time. One that another thread adds meanwhile may stay. */
  clear(): void {
    wasm.map_clear(this.$begin());
  }

  /** @internal Stores what `change` makes of the value, unless the entry changes first. MISSING keeps the value. */
  $modify(key: K, change: (old: V | typeof MISSING) => V | typeof MISSING, options: unknown): V {
    const { ttl, staleFor } = this.$lifetime(options);
    const map = this.$begin();
    this.$pin();
    try {
      for (;;) {
        const revision = new Revision();
        const old = this.$read(map, key, M.USE, revision);
        const value = change(old);
        if (value === MISSING) return old as V;
        const now = this.$now(map);
        const expiry = old === MISSING ? expiryAfter(now, ttl) : revision.expiry && M.SAME_TIMES;
        if (this.$write(map, key, value, expiry, now, staleFor, revision.version)) return value;
      }
    } finally {
      this.$unpin();
    }
  }

  /** Gives the key's value, or else stores and gives this one. Threads that race all get the same. */
  getOrInsert(key: K, value: V): V {
    return this.$getOrInsert(key, value);
  }

  /** @internal */
  $getOrInsert(key: K, value: V, options?: unknown): V {
    return this.$modify(key, (old) => (old === MISSING ? value : MISSING), options);
  }

  /** Stores `change(old)` atomically, and gives it. `change` runs again if another write comes first. */
  update(key: K, change: (old: V | undefined) => V): V {
    return this.$update(key, change);
  }

  /** @internal */
  $update(key: K, change: (old: V | undefined) => V, options?: unknown): V {
    checkFunction(change, "The update");
    return this.$modify(key, (old) => change(old === MISSING ? undefined : old), options);
  }

  /** Adds to a number, starting from 0, and gives the value before. */
  incf(key: K, diff = 1): number {
    return this.$add(key, diff, FOR_EVER);
  }

  /** @internal */
  $add(key: K, diff: number, { ttl, staleFor }: Lifetime): number {
    const map = this.$begin();
    if (typeof diff !== "number") refuse("The amount to add", "a number", diff);
    const now = this.$now(map);
    const form = stageKey(key);
    const before = wasm.map_add(map, keyAt, form, diff, expiryAfter(now, ttl), now, staleFor);
    unstageKey();
    if (!Number.isNaN(before)) return before;
    const code = i32[out];
    if (code === L.TOKEN_NAN) return before;
    if (code === L.HEAP_FULL) throw heapFull();
    if (code === L.OVER_LIMIT) throw this.$oversized(key);
    throw new TypeError(
      `The value of ${show(key)} in ${this.$title()} is not a number: use update() to change it`,
    );
  }

  /** @internal */
  *$iterate<T>(withValue: boolean, pick: (entry: [K, V]) => T): IterableIterator<T> {
    for (let key: K | undefined; ; ) {
      const entry: [K, V] | typeof MISSING = this.$next(key, withValue);
      if (entry === MISSING) return;
      key = entry[0];
      yield pick(entry);
    }
  }

  /** In no order. An entry that is there throughout is met exactly once, and no key is met twice. */
  entries(): IterableIterator<[K, V]> {
    this.$live();
    return this.$iterate(true, (entry) => entry);
  }

  keys(): IterableIterator<K> {
    this.$live();
    return this.$iterate(false, (entry) => entry[0]);
  }

  values(): IterableIterator<V> {
    this.$live();
    return this.$iterate(true, (entry) => entry[1]);
  }

  [Symbol.iterator](): IterableIterator<[K, V]> {
    return this.entries();
  }

  forEach(visit: (value: V, key: K, map: this) => void, thisArg?: unknown): void {
    checkFunction(visit, "The callback");
    for (const [key, value] of this.entries()) visit.call(thisArg, value, key, this);
  }

  /** @internal */
  override $printState(): string {
    const { size } = this;
    return `${size} ${size === 1 ? "entry" : "entries"}`;
  }
}

defineHandle(Type.SharedMap, "SHARED-MAP", SharedMap);

/** @internal A cache, if the bounds are above 0. */
export function newMap(meta: unknown, maxEntries = 0, maxBytes = 0): Claim {
  // A worklet has no `crypto`.
  const seed = new BigUint64Array(2);
  if (globalThis.crypto) globalThis.crypto.getRandomValues(seed);
  else new Float64Array(seed.buffer).set([Math.random(), Math.random()]);
  const message = describe(meta);
  return new Claim(allocated(wasm.map_new(message, seed[0], seed[1], maxEntries, maxBytes)));
}

export function makeSharedMap<K extends MapKey = MapKey, V = unknown>(
  entries?: Iterable<readonly [K, V]> | null,
  options?: NameOption,
): SharedMap<K, V> {
  const name = onlyName(options, "makeSharedMap");
  if (entries != null && typeof entries[Symbol.iterator] !== "function") {
    refuse(
      "A shared map's entries, which come before its options,",
      "an iterable of [key, value] pairs",
      entries,
    );
  }
  const map = new SharedMap<K, V>(newMap(name));
  try {
    for (const entry of entries ?? []) {
      if (typeof entry !== "object" || !entry) refuse("Each entry", "a [key, value] pair", entry);
      map.set(entry[0], entry[1]);
    }
  } catch (error) {
    map.dispose();
    throw error;
  }
  return map;
}
