// Copies a part of a frozen value into ordinary objects.

import * as F from "../../assembly/frozen/layout.js";
import { define, type Source } from "../codec/builders.js";
import { revive } from "../codec/classes.js";
import { Form } from "../codec/format.js";
import { i32 } from "../runtime/instance.js";
import { keysOf } from "./keys.js";
import { Memo } from "./memo.js";
import { hasParts, type Whole } from "./whole.js";

type Fields = Record<string, unknown>;

/** Below this many levels an object is made empty and filled later, which bounds the use of the stack. */
const MOST_LEVELS = 64;

/** For the node of a KEYED word. */
export function classOf(node: number): number {
  return i32[node + F.KEYED_CLASS / 4];
}

export function sparseLength(node: number): number {
  return i32[node + F.KEYED_LENGTH / 4] >>> 0;
}

/** For the node of an INSTANCE. */
export function classNameOf(whole: Whole, node: number): string {
  return whole.text(i32[node + F.KEYED_LENGTH / 4]);
}

function emptyFor(whole: Whole, tag: number, node: number): object {
  if (tag !== F.KEYED) return tag === F.ARRAY ? [] : {};
  if (classOf(node) === F.BARE) return Object.create(null);
  if (classOf(node) === F.SPARSE) return new Array(sparseLength(node));
  if (classOf(node) === F.INSTANCE) return revive({}, classNameOf(whole, node), Form.Fields) as object;
  return classOf(node) === F.MAP ? new Map() : new Set();
}

/** Gives an empty object the contents of the word's node. `read` gives the value of the word at an index of `i32`. */
function fill(copy: object, whole: Whole, word: number, read: (index: number) => unknown): object {
  const node = whole.nodeOf(word);
  if ((word & F.TAG_MASK) === F.ARRAY) {
    for (let i = 1, length = i32[node]; i <= length; i++) (copy as unknown[]).push(read(node + i));
    return copy;
  }
  const shape = whole.shapeOf(node);
  const count = i32[shape];
  if (copy instanceof Map) for (let i = 1; i <= count; i++) copy.set(read(shape + i), read(node + i));
  else if (copy instanceof Set) for (let i = 1; i <= count; i++) copy.add(read(shape + i));
  else for (const [i, key] of keysOf(whole, shape).stored.entries()) define(copy, key, read(node + 1 + i));
  return copy;
}

/** A copy of the top level alone. */
export function shallowCopy(whole: Whole, word: number, read: (index: number) => unknown): object {
  return fill(emptyFor(whole, word & F.TAG_MASK, whole.nodeOf(word)), whole, word, read);
}

class Copier implements Source {
  /** The index in `i32` of the word that `value` reads next. */
  private next = 0;
  private levels = 0;
  /** The copies so far, by id. Undefined if there is only one way to each object. */
  private readonly copies: Memo<number, unknown> | undefined;
  private readonly unfilled: [copy: object, whole: Whole, word: number][] = [];

  constructor(private whole: Whole) {
    this.copies = whole.field(F.HAS_SHARED) ? new Memo() : undefined;
  }

  copyAll(word: number): unknown {
    const result = this.copy(word);
    for (let later = this.unfilled.pop(); later; later = this.unfilled.pop()) {
      this.whole = later[1];
      fill(...later, (index) => this.valueAt(index));
    }
    this.whole.check();
    return result;
  }

  value(): unknown {
    const { next } = this;
    const value = this.valueAt(next);
    this.next = next + 1;
    return value;
  }

  keep<T>(object: T): T {
    this.copies?.remember(object);
    return object;
  }

  private valueAt(index: number): unknown {
    const word = i32[index];
    return hasParts(word) || (word & F.TAG_MASK) === F.ENCODED ? this.copy(word) : this.whole.leaf(word);
  }

  private copy(word: number): unknown {
    const { whole } = this;
    const tag = word & F.TAG_MASK;
    if (tag === F.FOREIGN) {
      this.whole = whole.foreignWhole(word);
      const copy = this.copy(whole.foreignWord(word));
      this.whole = whole;
      return copy;
    }
    const known = this.copies?.recall(whole.idOf(word));
    if (known !== undefined) return known;
    if (tag === F.ENCODED) return this.keep(whole.leaf(word));
    const node = whole.nodeOf(word);
    if (tag === F.KEYED || this.levels === MOST_LEVELS) {
      const copy = this.keep(emptyFor(whole, tag, node));
      this.unfilled.push([copy, whole, word]);
      return copy;
    }
    this.levels++;
    const copy = tag === F.ARRAY ? this.array(node) : this.object(node);
    this.levels--;
    return copy;
  }

  private array(node: number): unknown[] {
    const array: unknown[] = this.keep(new Array(i32[node]));
    for (let i = 0; i < array.length; i++) array[i] = this.valueAt(node + 1 + i);
    return array;
  }

  private object(node: number): Fields {
    const { builder, stored } = keysOf(this.whole, this.whole.shapeOf(node));
    this.next = node + 1;
    if (builder) return builder(this);
    // An object with no prototype is a hash table from the start, and inherits nothing that a key could reach.
    const object: Fields = this.keep(Object.create(null));
    for (let i = 0; i < stored.length; i++) object[stored[i]] = this.value();
    return Object.setPrototypeOf(object, Object.prototype);
  }
}

/** For a word that has parts. */
export function deepCopy(whole: Whole, word: number): unknown {
  whole.check();
  return new Copier(whole).copyAll(word);
}
