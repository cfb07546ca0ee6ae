// The key of the operation in progress: its hash, and how it compares with the keys of entries.
//
// Keys are users' text, so the hash is SipHash-1-3 (Aumasson and Bernstein) under a random key for each map.
// Without that key, nobody can choose keys that collide.
//
// Entries sort by hash, then by form, then by bytes. That order is total, and never changes for a given map.

import { get, get64, pair, set, set64 } from "../memory/access";
import { ENTRY_KEY, ENTRY_KEY_FORM, KEY_TYPE_BITS, MAP_SEED } from "./layout";

/** Set in the order of every entry, which therefore sorts after the sentinel of its bucket. */
const ENTRY_BITS = 3;

/** The key's *order*: its hash with ENTRY_BITS set, by which the list is sorted. */
export let keyOrder: u32 = 0;
let keyAt: i32 = 0;
let keyForm: i32 = 0;
/** How many of its bytes fill whole words, and the remaining bytes as a word. */
let wholeBytes: i32 = 0;
let tail: u64 = 0;

function sipHash(seed: i32): u64 {
  let a = get64(seed) ^ pair(0x736f6d65, 0x70736575);
  let b = get64(seed + 8) ^ pair(0x646f7261, 0x6e646f6d);
  let c = get64(seed) ^ pair(0x6c796765, 0x6e657261);
  let d = get64(seed + 8) ^ pair(0x74656462, 0x79746573);
  // One round for each whole word, one for the tail and the form (in place of the length), and three to finish.
  for (let at = 0; at <= wholeBytes + 24; at += 8) {
    let word: u64 = 0;
    if (at < wholeBytes) word = get64(keyAt + at);
    else if (at === wholeBytes) word = tail | ((<u64>keyForm) << 56);
    else if (at === wholeBytes + 8) c ^= 0xff;
    d ^= word;
    a += b;
    b = rotl<u64>(b, 13) ^ a;
    a = rotl<u64>(a, 32);
    c += d;
    d = rotl<u64>(d, 16) ^ c;
    a += d;
    d = rotl<u64>(d, 21) ^ a;
    c += b;
    b = rotl<u64>(b, 17) ^ c;
    c = rotl<u64>(c, 32);
    a ^= word;
  }
  return a ^ b ^ c ^ d;
}

/** Starts an operation on a key, whose bytes must stay put until it ends. Reads up to 7 bytes before `at`. */
export function useKey(map: i32, at: i32, form: i32): void {
  const length = form >>> KEY_TYPE_BITS;
  keyAt = at;
  keyForm = form;
  wholeBytes = length & ~7;
  tail = length & 7 ? get64(at + length - 8) >> <u64>(64 - ((length & 7) << 3)) : 0;
  keyOrder = <u32>(inline.always(sipHash(map + MAP_SEED)) >> 32) | ENTRY_BITS;
}

/** Orders keys whose hashes are equal. Below 0 if the entry's key comes first, 0 if it is the same key. */
export function compareKey(entry: i32): i32 {
  const form = get(entry + ENTRY_KEY_FORM);
  if (form !== keyForm) return form < keyForm ? -1 : 1;
  for (let at = 0; at < form >>> KEY_TYPE_BITS; at += 8) {
    const its = get64(entry + ENTRY_KEY + at);
    const mine = at < wholeBytes ? get64(keyAt + at) : tail;
    if (its !== mine) return its < mine ? -1 : 1;
  }
  return 0;
}

function entryBytesFor(form: i32): i32 {
  return ENTRY_KEY + (((form >>> KEY_TYPE_BITS) + 7) & ~7);
}

export function newEntryBytes(): i32 {
  return entryBytesFor(keyForm);
}

export function entryBytes(entry: i32): i32 {
  return entryBytesFor(get(entry + ENTRY_KEY_FORM));
}

export function copyKeyTo(entry: i32): void {
  set(entry + ENTRY_KEY_FORM, keyForm);
  for (let at = 0; at < keyForm >>> KEY_TYPE_BITS; at += 8) {
    set64(entry + ENTRY_KEY + at, at < wholeBytes ? get64(keyAt + at) : tail);
  }
}
