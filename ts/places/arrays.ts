// Several places in one object: arrays and structs.

import * as L from "../../assembly/layout.js";
import { checkInteger, checkOptions, refuse, show } from "../runtime/check.js";
import { Claim, defineHandle, Handle, Type } from "../runtime/handle.js";
import { Fixnum, fixnums, type Operations, type Place, Word, words } from "./places.js";
import { lengthOf, newArray, newPlaces } from "./storage.js";

const MOST_PLACES = 2 ** 28 - 64;

/** A place that lasts as long as the handle it was taken from, and costs the shared heap nothing. */
function placeIn(owner: Handle, index: number, isWord: boolean): Fixnum | Word {
  return new (isWord ? Word : Fixnum)(new Claim(0, owner, index, owner.$live()));
}

/** Places in a row. The methods are those of a place, after an index. */
export abstract class PlaceArray<T, In = T> extends Handle {
  /** @internal */ declare readonly elements: Operations<T, In>;

  get length(): number {
    return lengthOf(this);
  }

  private $place(index: number): number {
    return this.$live() + L.DATA + 8 * checkInteger(index, "The index", 0, this.length - 1);
  }

  /** @internal */
  protected element(index: number): Place<T, In> {
    this.$place(index);
    return placeIn(this, index, this.$handleType === Type.WordArray) as unknown as Place<T, In>;
  }

  get(index: number): T {
    return this.elements.get(this.$place(index));
  }

  set(index: number, value: In): void {
    this.exchange(index, value);
  }

  incf(index: number, diff?: In): T {
    return this.elements.incf(this.$place(index), diff);
  }

  decf(index: number, diff?: In): T {
    return this.elements.decf(this.$place(index), diff);
  }

  exchange(index: number, value: In): T {
    return this.elements.exchange(this.$place(index), value);
  }

  compareAndSwap(index: number, expected: In, value: In): T {
    return this.elements.compareAndSwap(this.$place(index), expected, value);
  }

  update(index: number, change: (value: T) => In): T {
    return this.element(index).update(change);
  }

  /** @internal */
  override $printState(): string {
    return `of ${this.length}`;
  }
}

export class FixnumArray extends PlaceArray<number> {
  at(index: number): Fixnum {
    return this.element(index);
  }
}

export class WordArray extends PlaceArray<bigint, bigint | number> {
  at(index: number): Word {
    return this.element(index);
  }
}

Object.defineProperty(FixnumArray.prototype, "elements", { value: fixnums });
Object.defineProperty(WordArray.prototype, "elements", { value: words });
defineHandle(Type.FixnumArray, "FIXNUM-ARRAY", FixnumArray);
defineHandle(Type.WordArray, "WORD-ARRAY", WordArray);

export function makeFixnumArray(length: number): FixnumArray {
  return new FixnumArray(newArray(checkInteger(length, "The length", 0, MOST_PLACES), 8));
}

export function makeWordArray(length: number): WordArray {
  return new WordArray(newArray(checkInteger(length, "The length", 0, MOST_PLACES), 8));
}

export type Slots = Record<string, "fixnum" | "word">;
export type Struct<S extends Slots> = Handle & {
  readonly [Name in keyof S]: S[Name] extends "word" ? Word : Fixnum;
};

/** Each slot's name, and whether it is a word. */
type Layout = [string, boolean][];

class StructHandle extends Handle {
  constructor(claim: Claim) {
    super(claim);
    this.$meta<Layout>().forEach(([name, isWord], index) => {
      Object.defineProperty(this, name, { value: placeIn(this, index, isWord), enumerable: true });
    });
  }

  override $printState(): string {
    const slots = this.$meta<Layout>();
    return slots.map(([name, isWord], index) => `${name}: ${placeIn(this, index, isWord).value}`).join(", ");
  }

  override $json(): unknown {
    const slots = this.$meta<Layout>();
    return Object.fromEntries(slots.map(([name, isWord], index) => [name, placeIn(this, index, isWord)]));
  }
}

defineHandle(Type.Struct, "STRUCT", StructHandle);

export function makeStruct<const S extends Slots>(slots: S): Struct<S> {
  const layout: Layout = Object.entries(checkOptions(slots ?? null, "The slots")).map(([name, type]) => {
    if (type !== "fixnum" && type !== "word") refuse(`The slot ${show(name)}`, '"fixnum" or "word"', type);
    if ((name in Handle.prototype && name !== "toJSON") || name.startsWith("$")) {
      throw new TypeError(`A slot cannot be named ${show(name)}: handles use that name`);
    }
    return [name, type === "word"];
  });
  return new StructHandle(newPlaces(layout.length, layout)) as unknown as Struct<S>;
}
