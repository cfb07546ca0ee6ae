// Finds a key in a shape, and lists a shape's keys. A shape is given as its index in `i32`.

import * as F from "../../assembly/frozen/layout.js";
import { type Builder, makeBuilder } from "../codec/builders.js";
import { codeAt } from "../platform/text.js";
import { data, i32, u8 } from "../runtime/instance.js";
import { hasParts, type Whole } from "./whole.js";

const CACHED_FIELDS = 1024;
const CACHED_SHAPES = 4096;
const MOST_CACHED_KEYS = 64;

/** A part of a frozen value, as the key of a map or a set. */
export class PartKey {
  constructor(readonly id: number) {}
}

/**
 * The secrets are random for each frozen value, so nobody can choose keys that collide. The multiplier is one of them
 * because a fixed one lets some differences cancel whatever the seed. The top bits are the best.
 */
function hashOfText(whole: Whole, text: string): number {
  const multiplier = whole.field(F.MULTIPLIER);
  let hash = whole.field(F.SEED);
  for (let i = 0; i < text.length; i++) {
    hash = Math.imul(hash ^ codeAt(text, i), multiplier);
    hash ^= hash >>> 16;
  }
  return Math.imul(hash, 0x2c1b3c6d);
}

/** How far a hash is shifted to give a slot, in the table for that many keys. */
function shiftFor(count: number): number {
  return Math.clz32(count + (count >> 1));
}

export function tableBytes(count: number): number {
  return count > F.FEW_KEYS ? 4 * 2 ** (32 - shiftFor(count)) : 0;
}

function isText(node: number, text: string): boolean {
  const { length } = text;
  if (i32[node] >>> 1 !== length) return false;
  const at = 4 * node + 4;
  let same = 0;
  if (i32[node] & 1)
    while (same < length && data.getUint16(at + 2 * same, true) === codeAt(text, same)) same++;
  else while (same < length && u8[at + same] === codeAt(text, same)) same++;
  return same === length;
}

/** Whether the word is a primitive or a part, by the rule of `Map` and `includes`. */
export function isSame(whole: Whole, word: number, key: unknown): boolean {
  const tag = word & F.TAG_MASK;
  if (typeof key === "string") return tag === F.TEXT && isText(whole.nodeOf(word), key);
  if (hasParts(word)) return key instanceof PartKey && whole.idOf(word) === key.id;
  if (tag === F.TEXT || (tag === F.ENCODED && typeof key !== "bigint")) return false;
  const value = whole.leaf(word);
  return value === key || Object.is(value, key);
}

/** The index in `i32` of the slot that has the key, or else of the empty one where it belongs. */
function slotOf(whole: Whole, shape: number, key: unknown): number {
  const count = i32[shape];
  const table = shape + 1 + count;
  const shift = shiftFor(count);
  const text = typeof key === "string" ? key : String(key instanceof PartKey ? key.id : key);
  for (let slot = hashOfText(whole, text) >>> shift; ; slot = (slot + 1) & (-1 >>> shift)) {
    const entry = i32[table + slot];
    if (!entry || isSame(whole, i32[shape + entry], key)) return table + slot;
  }
}

/** The index of a primitive or a part among the keys, or -1. */
export function indexOfKey(whole: Whole, shape: number, key: unknown): number {
  let index = i32[shape];
  if (index > F.FEW_KEYS) return i32[slotOf(whole, shape, key)] - 1;
  while (index > 0 && !isSame(whole, i32[shape + index], key)) index--;
  return index - 1;
}

/** Fills the table of a new map or set. Other objects than parts are left out, since each read copies them. */
export function fillTable(whole: Whole, shape: number, keys: unknown[]): void {
  for (let index = 0; index < keys.length; index++) {
    const word = i32[shape + 1 + index];
    const key = hasParts(word) ? new PartKey(whole.idOf(word)) : keys[index];
    if (key instanceof PartKey || Object(key) !== key) i32[slotOf(whole, shape, key)] = index + 1;
  }
}

/** The fields that this thread has found lately: the id of a shape, a key, and the key's index there. */
const fieldShapes = new Float64Array(CACHED_FIELDS);
const fieldKeys: string[] = new Array(CACHED_FIELDS).fill("");
const fieldIndices = new Int32Array(CACHED_FIELDS);

/** As `indexOfKey`, and faster in a loop over objects of one shape. */
export function indexOfField(whole: Whole, shape: number, key: string): number {
  const { length } = key;
  if (length === 0 || length > 64) return indexOfKey(whole, shape, key);
  const id = whole.firstId + (shape - whole.base);
  const slot = (shape + 67 * length + 13 * codeAt(key, 0) + codeAt(key, length - 1)) & (CACHED_FIELDS - 1);
  if (fieldShapes[slot] !== id || fieldKeys[slot] !== key) {
    fieldIndices[slot] = indexOfKey(whole, shape, key);
    fieldShapes[slot] = id;
    fieldKeys[slot] = key;
  }
  return fieldIndices[slot];
}

/** The keys of an object's shape. */
export class KeyList {
  private made: Builder | undefined = undefined;
  private ordered: string[] | undefined = undefined;

  /** `stored` has one key for each value. */
  constructor(
    readonly id: number,
    readonly stored: string[],
  ) {}

  /** Undefined for a dictionary. */
  get builder(): Builder | undefined {
    if (this.made || this.stored.length > MOST_CACHED_KEYS) return this.made;
    this.made = makeBuilder(this.stored, (faster) => {
      this.made = faster;
    });
    return this.made;
  }

  /** Each key once, and those that are integers first, just as this engine has them. */
  get enumerated(): string[] {
    if (!this.ordered) {
      const model: Record<string, number> = Object.create(null);
      for (const key of this.stored) model[key] = 0;
      this.ordered = Object.keys(model);
    }
    return this.ordered;
  }
}

let keyLists: (KeyList | undefined)[] | undefined;

export function keysOf(whole: Whole, shape: number): KeyList {
  const id = whole.firstId + (shape - whole.base);
  keyLists ??= new Array(CACHED_SHAPES).fill(undefined);
  const cached = keyLists[shape & (CACHED_SHAPES - 1)];
  if (cached?.id === id) return cached;
  const stored: string[] = [];
  for (let index = 1; index <= i32[shape]; index++) stored.push(whole.text(i32[shape + index]));
  const list = new KeyList(id, stored);
  if (stored.length <= MOST_CACHED_KEYS) keyLists[shape & (CACHED_SHAPES - 1)] = list;
  return list;
}
