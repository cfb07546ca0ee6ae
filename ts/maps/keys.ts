// Keys, as the core takes and gives them: bytes, and a form that says how many and of what type.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { isWide, readText, writeText } from "../platform/text.js";
import { refuse } from "../runtime/check.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, capacity, data, f64, i32, record, u8, wasm } from "../runtime/instance.js";

/** Compared as in `Map`: `1` and `"1"` differ, NaN equals itself, and -0 is 0. */
export type MapKey = string | number;

/** Up to this many characters, a loop is faster than a call out of JavaScript. */
const SHORT = 48;
const NUMBER_FORM = (8 << M.KEY_TYPE_BITS) | M.KEY_NUMBER;
/** Where a long key starts in its block, past the header. */
const LONG_KEY_START = 32;

/** @internal Where `stageKey` left the bytes. */
export let keyAt = 0;
/** The block that holds a key too long for the thread's record, or 0. */
let longKey = 0;

/** @internal */
export function checkKey(key: unknown): void {
  if (typeof key !== "string" && typeof key !== "number")
    refuse("A shared map's key", "a string or a number", key);
}

function stageText(key: string): number {
  const wide = isWide(key);
  const bytes = wide ? 2 * key.length : key.length;
  if (bytes > L.KEY_BYTES) {
    if (bytes > capacity / 4) {
      throw new RangeError(
        `A shared map's key may take at most a quarter of the heap, ${capacity / 4} bytes: use a digest of it`,
      );
    }
    // Reads and deletes must go on when the heap is full.
    longKey = withReserve(() => allocated(wasm.message_new(LONG_KEY_START + bytes, 0, 0)), "failure");
    keyAt = longKey + LONG_KEY_START;
  }
  writeText(u8, key, keyAt, wide);
  return (bytes << M.KEY_TYPE_BITS) | (wide ? M.KEY_UTF16 : M.KEY_LATIN1);
}

/**
 * @internal Writes the key's bytes at `keyAt`, and gives its form. The next step must be the call of the core,
 * and the one after it `unstageKey`. Equal keys always get the same form and bytes.
 */
export function stageKey(key: MapKey): number {
  const at = record + L.R_KEY;
  keyAt = at;
  if (typeof key === "string") {
    const { length } = key;
    if (length > SHORT) return stageText(key);
    const bytes = u8;
    let allBits = 0;
    for (let i = 0; i < length; i++) {
      const code = key.charCodeAt(i);
      allBits |= code;
      bytes[at + i] = code;
    }
    return allBits > 0xff ? stageText(key) : (length << M.KEY_TYPE_BITS) | M.KEY_LATIN1;
  }
  checkKey(key);
  // NaN has many bit patterns, of which all ones is one. Adding 0 turns -0 into 0.
  if (Number.isNaN(key)) i32.fill(-1, at >> 2, (at >> 2) + 2);
  else f64[at >> 3] = key + 0;
  return NUMBER_FORM;
}

/** @internal As `stageKey`, for the key under which the stale value of that version is refreshed. */
export function stageVersion(version: bigint): number {
  keyAt = record + L.R_KEY;
  data.setBigInt64(keyAt, version, true);
  return (8 << M.KEY_TYPE_BITS) | M.KEY_VERSION;
}

/** @internal */
export function unstageKey(): void {
  if (!longKey) return;
  wasm.drop(longKey);
  longKey = 0;
}

/** @internal The key of the entry that `map_next` just read. */
export function keyOfEntry(): MapKey {
  const entry = wasm.map_entry();
  const form = i32[(entry + M.ENTRY_KEY_FORM) >> 2];
  if (form === NUMBER_FORM) return f64[(entry + M.ENTRY_KEY) >> 3];
  const wide = (form & M.KEY_UTF16) !== 0;
  const bytes = form >> M.KEY_TYPE_BITS;
  return readText(u8, entry + M.ENTRY_KEY, wide ? bytes / 2 : bytes, wide);
}
