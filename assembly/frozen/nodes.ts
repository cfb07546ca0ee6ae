// Appends nodes to the body, for the parser and for `freeze` alike. The body moves when it grows, so only offsets may be
// kept across a call that allocates.
//
// A text or a shape that was met lately is stored once. The table that finds them is bounded, is emptied when half full,
// and gives up after a few probes. So it needs little memory, and no input can slow it. Nothing relies on its finding one.

import {
  body,
  copy,
  enlarge,
  forgetBlocks,
  get,
  get8,
  get16,
  get64,
  keys,
  recent,
  set,
  set64,
  zero,
} from "./blocks";
import { BODY, CONTENTS, FEW_KEYS, FIRST_NODE, FLOAT, KEYS, MULTIPLIER, RECENT, SEED, TEXT } from "./layout";

const LEAST_RECENT = 128;
const MOST_RECENT = 1 << 15;
const MOST_PROBES = 8;
const MIXER: u64 = ((<u64>0x9e3779b9) << 32) | 0x7f4a7c15;

/** The offset of the next node. */
export let top = 0;
let bodyRoom = 0;
let keyTop = 0;
let keyRoom = 0;
/** A slot of the table is a hash, whose lowest bit is set for a shape, and a node's offset. */
let recentSlots = 0;
let recentShift = 0;
let recentLeft = 0;
let secret: u64 = 0;

export function begin(seed: i32, multiplier: i32): void {
  forgetBlocks();
  top = FIRST_NODE;
  bodyRoom = enlarge(BODY, 0, top);
  set(body + SEED, seed);
  set(body + MULTIPLIER, multiplier | 1);
  secret = get64(body + SEED);
  keyTop = CONTENTS;
  keyRoom = recentSlots = 0;
  emptyRecent();
}

function emptyRecent(): void {
  if (recentSlots < MOST_RECENT) {
    recentSlots = max(LEAST_RECENT, min(recentSlots << 3, MOST_RECENT));
    recentShift = clz(recentSlots) + 1;
    enlarge(RECENT, 0, CONTENTS + (recentSlots << 3));
  }
  zero(recent + CONTENTS, recentSlots << 3);
  recentLeft = recentSlots >> 1;
}

export function wordOf(tag: i32, node: i32): i32 {
  return (node << 2) | tag;
}

/** Makes room for that many bytes at `top`, up to 2^31. */
function reserve(bytes: i32): void {
  if (<u32>(top + bytes) > <u32>bodyRoom) bodyRoom = enlarge(BODY, top, top + bytes);
}

/** The offset of a new node. `bytes` is a multiple of 4. */
export function allocate(bytes: i32): i32 {
  inline.always(reserve(bytes));
  const node = top;
  top = node + bytes;
  return node;
}

export function addNumber(value: f64): i32 {
  const word = ((<i32>value) << 1) | 1;
  // The bits are compared, since -0 is not an integer here.
  if (reinterpret<u64>(<f64>(word >> 1)) === reinterpret<u64>(value)) return word;
  const node = inline.always(allocate(8));
  set64(body + node, reinterpret<u64>(value));
  return wordOf(FLOAT, node);
}

/** The first `count` bytes at `at`, of which there are fewer than 8. */
function partOf(at: i32, count: i32): u64 {
  return get64(at) & ~(u64.MAX_VALUE << (<u64>(count << 3)));
}

function areEqual(a: i32, b: i32, bytes: i32): bool {
  const whole = bytes & ~7;
  for (let i = 0; i < whole; i += 8) if (get64(a + i) !== get64(b + i)) return false;
  return partOf(a + whole, bytes & 7) === partOf(b + whole, bytes & 7);
}

/** The offset of a node that has `head` and then these bytes. It is new if it is at the former `top`. */
function intern(head: i32, from: i32, bytes: i32, isShape: i32): i32 {
  const whole = bytes & ~7;
  let state = secret + <u64>head;
  for (let i = 0; i < whole; i += 8) state = rotl<u64>((state ^ get64(from + i)) * MIXER, 29);
  state = (state ^ partOf(from + whole, bytes & 7)) * MIXER;
  const hash = (<i32>(state >> 32) & ~1) | isShape;
  let slot = 0;
  for (let probe = 0; probe < MOST_PROBES; probe++) {
    slot = recent + CONTENTS + ((((hash >>> recentShift) + probe) & (recentSlots - 1)) << 3);
    const node = get(slot + 4);
    if (!node) break;
    if (get(slot) !== hash || get(body + node) !== head) continue;
    if (inline.always(areEqual(body + node + 4, from, bytes))) return node;
  }
  return addRecent(slot, hash, head, from, bytes);
}

function addRecent(slot: i32, hash: i32, head: i32, from: i32, bytes: i32): i32 {
  const node = inline.always(allocate((bytes + 7) & ~3));
  set(body + node, head);
  if (from !== body + node + 4) copy(body + node + 4, from, bytes);
  set(slot, hash);
  set(slot + 4, node);
  if (--recentLeft === 0) emptyRecent();
  return node;
}

/** Where to write a text of up to that many bytes, so that `addText` need neither copy it nor move the body. */
export function textRoom(bytes: i32): i32 {
  reserve(bytes + 8);
  return body + top + 4;
}

/** `from` is in the window, or is what `textRoom` gave. `wide` is 1 only if the text has a unit beyond Latin-1. */
export function addText(from: i32, length: i32, wide: i32): i32 {
  return wordOf(TEXT, inline.always(intern((length << 1) | wide, from, length << wide, 0)));
}

export function pushKey(word: i32): void {
  if (keyTop + 4 > keyRoom) keyRoom = enlarge(KEYS, keyTop, keyTop + 4);
  set(keys + keyTop, word);
  keyTop += 4;
}

/** As `hashOfText` in ts/frozen/keys.ts. */
function hashOfText(text: i32): i32 {
  const head = get(text);
  const multiplier = get(body + MULTIPLIER);
  let hash = get(body + SEED);
  for (let i = 0; i < head >>> 1; i++) {
    hash = (hash ^ (head & 1 ? get16(text + 4 + (i << 1)) : get8(text + 4 + i))) * multiplier;
    hash ^= hash >>> 16;
  }
  return hash * 0x2c1b3c6d;
}

function keyOf(shape: i32, index: i32): i32 {
  return body + ((get(body + shape + 4 + (index << 2)) >>> 4) << 2);
}

/** Appends the hash table to the shape that was added last. */
function addTable(shape: i32, count: i32): void {
  const shift = clz(count + (count >> 1));
  const mask = -1 >>> shift;
  const offset = allocate((mask + 1) << 2);
  const table = body + offset;
  zero(table, (mask + 1) << 2);
  for (let index = 0; index < count; index++) {
    const key = keyOf(shape, index);
    const head = get(key);
    let slot = hashOfText(key) >>> shift;
    for (; get(table + (slot << 2)); slot = (slot + 1) & mask) {
      const other = keyOf(shape, get(table + (slot << 2)) - 1);
      if (get(other) === head && areEqual(other + 4, key + 4, (head >>> 1) << (head & 1))) break;
    }
    set(table + (slot << 2), index + 1);
  }
}

/** The offset of the shape of the last `count` keys, which it pops. They are texts. */
export function addShape(count: i32): i32 {
  if (!keyRoom) keyRoom = enlarge(KEYS, 0, keyTop);
  keyTop -= count << 2;
  const next = top;
  const shape = inline.always(intern(count, keys + keyTop, count << 2, 1));
  if (shape === next && count > FEW_KEYS) addTable(shape, count);
  return shape;
}
