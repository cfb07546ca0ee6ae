// Reads primitives, arrays and plain objects: the counterpart of graph-writer.ts.

import { u8 } from "../runtime/instance.js";
import { buildShaped, define } from "./builders.js";
import { HAS_SEEN, Tag } from "./format.js";
import { Reader } from "./reader.js";

type Fields = Record<string, unknown>;

/** What Tag.Absent is read as. It never reaches the receiver. */
const ABSENT = Symbol("absent");

export abstract class GraphReader extends Reader {
  /** The objects so far, by their numbers. Undefined if the message refers to none of them again. */
  private numbered: unknown[] | undefined = undefined;

  /** Reads a value of any other tag. */
  protected abstract special(tag: Tag): unknown;

  protected read(message: number): unknown {
    this.begin(message);
    this.numbered = u8[this.at] < HAS_SEEN ? undefined : [];
    const value = this.value();
    this.numbered = undefined;
    return value;
  }

  keep<T>(object: T): T {
    this.numbered?.push(object);
    return object;
  }

  /** As `keep`, for an object that is numbered before its parts but can only be made from them. */
  protected keepMade<T>(make: () => T): T {
    const { numbered } = this;
    if (!numbered) return make();
    const number = numbered.push(undefined) - 1;
    numbered[number] = make();
    return numbered[number] as T;
  }

  value(): unknown {
    const tag: Tag = this.byte() & ~HAS_SEEN;
    switch (tag) {
      case Tag.Undefined:
        return undefined;
      case Tag.Null:
        return null;
      case Tag.True:
        return true;
      case Tag.False:
        return false;
      case Tag.Int:
        return this.int32();
      case Tag.Float:
        return this.float64();
      case Tag.ShortText:
        return this.shortText();
      case Tag.Latin1:
      case Tag.Utf16:
        return this.wholeText(tag);
      case Tag.Slice:
        return this.slice();
      case Tag.Chunk:
        this.nextChunk();
        return this.slice();
      case Tag.Seen:
        return this.numbered?.[this.int32()];
      case Tag.Array:
        return this.array();
      case Tag.IntArray:
        return this.intArray();
      case Tag.NumberArray:
        return this.numberArray();
      case Tag.ArrayWithFields:
        return this.arrayWithFields();
      case Tag.Object:
        return this.object();
      case Tag.Dictionary:
        return this.dictionary();
      case Tag.Shaped:
        return buildShaped(this.uint16(), this);
      case Tag.PartlyShaped:
        return this.partlyShaped();
      case Tag.Absent:
        return ABSENT;
      default:
        return this.special(tag);
    }
  }

  private array(): unknown[] {
    const length = this.int32();
    const array: unknown[] = this.keep(new Array(length));
    for (let i = 0; i < length; i++) {
      if (u8[this.at] === Tag.Absent) this.at++;
      else array[i] = this.value();
    }
    return array;
  }

  // An engine picks an array's layout by what earlier arrays from the same line of code came to hold. So these
  // two have loops of their own, and give arrays that hold their numbers unboxed.

  private intArray(): number[] {
    const length = this.int32();
    const array: number[] = this.keep(new Array(length));
    for (let i = 0; i < length; i++) if (this.byte() === Tag.Int) array[i] = this.int32();
    return array;
  }

  private numberArray(): number[] {
    const length = this.int32();
    // Starting with a fraction saves converting the whole array when the first one is stored.
    const array = this.keep([0.5]);
    array.length = length;
    if (u8[this.at] === Tag.Absent) delete array[0];
    for (let i = 0; i < length; i++) {
      const tag = this.byte();
      if (tag === Tag.Float) array[i] = this.float64();
      else if (tag === Tag.Int) array[i] = this.int32();
    }
    return array;
  }

  private arrayWithFields(): unknown[] {
    const length = this.int32() >>> 0;
    const array = this.defineFields(this.value() as unknown[]);
    array.length = length;
    return array;
  }

  private object(): Fields {
    const object: Fields = this.keep({});
    for (let count = this.int32(); count > 0; count--) {
      const key = this.key();
      // Assigning to these would reach Object.prototype's `__proto__` setter, or fail if that object is frozen.
      if (key in Object.prototype) define(object, key, this.value());
      else object[key] = this.value();
    }
    return object;
  }

  /** An object with no prototype is a hash table from the start, and inherits nothing that a key could reach. */
  private dictionary(): Fields {
    const object: Fields = this.keep(Object.create(null));
    const keys = new Array<string>(this.int32());
    for (let i = 0; i < keys.length; i++) keys[i] = this.key();
    for (let i = 0; i < keys.length; i++) {
      const value = this.value();
      if (value !== ABSENT) object[keys[i]] = value;
    }
    return Object.setPrototypeOf(object, Object.prototype);
  }

  private partlyShaped(): Fields {
    const object = buildShaped(this.uint16(), this);
    for (const key of Object.keys(object)) if (object[key] === ABSENT) delete object[key];
    return object;
  }

  /** Reads fields into an object of any class. */
  protected defineFields<T extends object>(object: T, enumerable = true): T {
    for (let count = this.int32(); count > 0; count--) define(object, this.key(), this.value(), enumerable);
    return object;
  }
}
