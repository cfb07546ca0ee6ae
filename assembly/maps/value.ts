// What an entry's value word holds. Besides a number or a token (see values/word.ts), it can be:
//
//   0                   nothing: the entry has been removed, and never holds a value again
//   a MESSAGE block     any other value
//   an EXPIRING block   a word, the time when it expires, and the time until which it is kept as a stale value
//   a REF block         no value yet, but a reference to the computation that will give one; see fetch.ts
//
// None of these blocks changes while it is in an entry, so one CAS replaces a value and its expiry together.
// Addresses are reused, so each block is also given a stamp that is unique in its map. The *version* of a word is
// that stamp, or else the word itself: equal versions mean equal values.

import { EXPIRING, KIND, MESSAGE_REFS, R_PENDING_WORD, REF } from "../layout";
import { add64, get, get64, set, set64 } from "../memory/access";
import { alloc, blockBytes, clearHeldBlock, roundedBytes } from "../memory/heap";
import { me } from "../memory/self";
import { isBlock } from "../values/word";
import {
  EXPIRING_AT,
  EXPIRING_BYTES,
  EXPIRING_KEPT_UNTIL,
  EXPIRING_TTL,
  EXPIRING_WORD,
  MAP_STAMP,
  VALUE_STAMP,
} from "./layout";

/** Stamps start above all tokens, and would take 2^51 writes to reach the words of numbers. */
export const FIRST_STAMP: u64 = (<u64>1) << 32;

function isKind(word: u64, kind: i32): bool {
  return isBlock(word) && get(<i32>word + KIND) === kind;
}

export function isPlaceholder(word: u64): bool {
  return inline.always(isKind(word, REF));
}

/** Whether the entry counts towards the map's size. */
export function isValue(word: u64): bool {
  return word !== 0 && !isPlaceholder(word);
}

/** One of the times of an EXPIRING block, or 0 for a word that never expires. */
export function timeOf(word: u64, field: i32): u64 {
  return inline.always(isKind(word, EXPIRING)) ? get64(<i32>word + field) : 0;
}

export function expiryOf(word: u64): u64 {
  return inline.always(timeOf(word, EXPIRING_AT));
}

export function keptUntil(word: u64): u64 {
  return inline.always(timeOf(word, EXPIRING_KEPT_UNTIL));
}

/** Whether it is a value that has not expired by `now`. */
export function isLive(word: u64, now: f64): bool {
  if (!isBlock(word)) return word !== 0;
  const kind = get(<i32>word + KIND);
  return kind === EXPIRING ? <f64>get64(<i32>word + EXPIRING_AT) > now : kind !== REF;
}

/** The number, token or message, without its expiry. */
export function contentOf(word: u64): u64 {
  return inline.always(isKind(word, EXPIRING)) ? get64(<i32>word + EXPIRING_WORD) : word;
}

export function versionOf(word: u64): u64 {
  return isBlock(word) ? get64(<i32>word + VALUE_STAMP) : word;
}

/** The bytes of heap that go when the value does, not counting the objects that it refers to. */
export function bytesOfValue(word: u64): i32 {
  const content = contentOf(word);
  const expiry = content === word ? 0 : blockBytes(<i32>word);
  if (!isBlock(content)) return expiry;
  return expiry + blockBytes(<i32>content) + get(<i32>content + MESSAGE_REFS) * roundedBytes(16);
}

/** The higher address of the value's message and its EXPIRING block, or 0 if it has neither. */
export function highestBlockOf(word: u64): i32 {
  if (!isBlock(word)) return 0;
  const content = contentOf(word);
  return isBlock(content) ? max(<i32>word, <i32>content) : <i32>word;
}

/** Readies the pending value for an entry. False if there is no room for its times, which the caller must then set. */
export function preparePending(map: i32, expires: bool): bool {
  if (expires) {
    const block = alloc(EXPIRING_BYTES);
    if (!block) return false;
    set(block + KIND, EXPIRING);
    set64(block + EXPIRING_WORD, get64(me + R_PENDING_WORD));
    clearHeldBlock();
    set64(me + R_PENDING_WORD, <u64>block);
  }
  const word = get64(me + R_PENDING_WORD);
  if (isBlock(word)) set64(<i32>word + VALUE_STAMP, add64(map + MAP_STAMP, 1));
  return true;
}

/** Longer than any program runs, and short enough that a sum of times stays below NEVER of expiry.ts. */
const LONGEST: f64 = 9007199254740992;

/** For a pending value that expires. No other thread can see its block yet. */
export function setPendingTimes(expiry: f64, now: f64, staleFor: f64): void {
  const block = <i32>get64(me + R_PENDING_WORD);
  set64(block + EXPIRING_AT, <u64>expiry);
  set64(block + EXPIRING_KEPT_UNTIL, <u64>expiry + <u64>min(staleFor, LONGEST));
  set64(block + EXPIRING_TTL, <u64>max(expiry - now, 0));
}

/** As `setPendingTimes`, from a word that expires. */
export function copyTimesToPending(word: u64): void {
  const block = <i32>get64(me + R_PENDING_WORD);
  for (let at = EXPIRING_AT; at < EXPIRING_BYTES; at += 8) set64(block + at, get64(<i32>word + at));
}
