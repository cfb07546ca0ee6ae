// Walks a value, and writes the kinds that most data is made of: primitives, arrays and plain objects.
//
// The methods that take a value give false if it holds something that cannot be sent, and add their step to
// `path` on the way out. Getters run once each, and may do anything, including sending another message.

import { namedKeysOf } from "../platform/objects.js";
import type { Handle } from "../runtime/handle.js";
import { ONE_BUILD } from "../runtime/other-builds.js";
import { ensureStack } from "../runtime/stack.js";
import { extensions } from "./extensions.js";
import { MAX_DEPTH, Tag } from "./format.js";
import { IdentityTable } from "./identity.js";
import { shapeOf } from "./shapes.js";
import { Writer } from "./writer.js";

type Fields = Record<string, unknown>;

/** From this length, listing an array's keys costs more than listing its values. */
const LONG_ARRAY = 64;
/** An array that has more holes than this for each element is cheaper to send by its keys. */
const MOST_HOLES = 16;
/** So few levels take much less stack than `ensureStack` promises, which leaves enough to free the draft. */
const LEVELS_PER_CHECK = 8;
/** V8 turns an object into a hash table anyway when about this many fields are added by computed keys. */
const MANY_FIELDS = 20;
const RUNTIME_MARK = Symbol.for("lockword.internal");

/**
 * Reads an array's length or one of its elements. At a plain `array[i]` that meets arrays of several layouts, V8
 * converts them all to the most general one, which would slow the caller's own loops over its numbers. It does
 * not do so where it meets both names and indices. (`at` is safe too, but takes five times as long.)
 */
function read(array: unknown[], key: number | "length"): unknown {
  return array[key];
}

/** Whether these are the keys of an array that has every element and nothing else. Indices come first. */
function areAllIndices(keys: string[], length: number): boolean {
  return keys.length === length && (length === 0 || keys[length - 1] === `${length - 1}`);
}

function holesOf(array: unknown[], length: number): number[] {
  const holes = [];
  for (let i = 0; i < length; i++) if (!(i in array)) holes.push(i);
  return holes;
}

/**
 * The keys of the named fields, if `values` are all the array's elements and then those fields. Counting alone would
 * miss a named field that makes up for an element that is not enumerable, so the last element is compared too.
 */
function keysAfterElements(
  array: unknown[],
  values: unknown[],
  length: number,
  holes: number[],
): string[] | undefined {
  const count = values.length - (length - holes.length);
  if (count < 0) return undefined;
  if (count === 0) {
    let index = length - 1;
    for (let hole = holes.length - 1; hole >= 0 && holes[hole] === index; hole--) index--;
    const last = Object.getOwnPropertyDescriptor(array, index);
    if (last && "value" in last && Object.is(last.value, values[values.length - 1])) return [];
  }
  return namedKeysOf(array, count);
}

export abstract class GraphWriter extends Writer {
  protected readonly identities = new IdentityTable();
  protected hasSeen = false;
  protected depth = 0;
  /** Whether what cannot be sent becomes a description of it, at this point of the message. */
  lenient = false;
  /** The instances whose encoded values are being written. A receiver cannot have one before it has all of that. */
  readonly encoding: object[] = [];
  /** The way to what could not be sent. */
  protected path = "";

  /** Writes an object that is neither an array nor plain, or a function. It has its number already. */
  abstract special(value: object, prototype: object | null): boolean;
  /** Writes a handle, which `sent` stands for. */
  protected abstract handle(handle: Handle, sent: object): true;
  /** Records what cannot be sent and gives false, or else writes a description in its place. */
  protected abstract refuse(what: string, advice?: string): boolean;

  value(value: unknown): boolean {
    if (typeof value === "string") this.text(value);
    else if (typeof value === "number") this.number(value);
    else if (typeof value === "object") {
      if (value !== null) return this.reference(value);
      this.byte(Tag.Null);
    } else if (typeof value === "boolean") this.byte(value ? Tag.True : Tag.False);
    else if (value === undefined) this.byte(Tag.Undefined);
    else if (typeof value === "function") return this.reference(value);
    else if (typeof value === "bigint") return this.tagged(Tag.BigInt, value.toString(16));
    else return this.refuse("a symbol");
    return true;
  }

  tagged(tag: Tag, value: unknown): boolean {
    this.byte(tag);
    return this.value(value);
  }

  /** Adds a step to the front of `path`. */
  failedAt(step: string | number): false {
    const isName = typeof step === "string" && /^[A-Za-z_$][\w$]*(\(\))?$/.test(step);
    this.path = (isName ? `.${step}` : `[${JSON.stringify(step)}]`) + this.path;
    return false;
  }

  private reference(value: object): boolean {
    const number = this.identities.meet(value);
    if (number >= 0) {
      if (this.encoding.includes(value))
        return this.refuse("a cycle", "have encode() leave out the way back");
      this.tagAndInt32(Tag.Seen, number);
      this.hasSeen = true;
      return true;
    }
    if (++this.depth > MAX_DEPTH) throw new RangeError(`A message may be at most ${MAX_DEPTH} levels deep`);
    if (this.depth % LEVELS_PER_CHECK === 0) ensureStack();
    const frozen = extensions.viewHandle?.(value);
    let sent = frozen ? this.handle(frozen, value) : extensions.writeInstance?.(this, value);
    if (sent === undefined && Array.isArray(value)) {
      // A proxy may give any length, and the count that is written must be that of the elements.
      const length = (read(value, "length") as number) >>> 0;
      const isSimple = length < LONG_ARRAY && areAllIndices(Object.keys(value), length);
      sent = isSimple ? this.shortArray(value, length) : this.anyArray(value, length);
    } else if (sent === undefined) {
      const prototype = Object.getPrototypeOf(value);
      const isPlain = prototype === Object.prototype && value !== extensions.runtime;
      sent = isPlain ? this.object(value) : this.special(value, prototype);
      if (!sent && RUNTIME_MARK in value) this.refuse("the runtime of another build of lockword", ONE_BUILD);
    }
    this.depth--;
    return sent;
  }

  private shortArray(array: unknown[], length: number): boolean {
    this.tagAndInt32(Tag.Array, length);
    for (let i = 0; i < length; i++) {
      const element = read(array, i);
      // A getter may have deleted it.
      if (element === undefined && !(i in array)) this.byte(Tag.Absent);
      else if (!this.value(element)) return this.failedAt(i);
    }
    return true;
  }

  private anyArray(array: unknown[], length: number): boolean {
    // These are the elements and then the named fields. Their getters have run, and must not run again.
    const values = Object.values(array);
    const holes = length <= (MOST_HOLES + 1) * values.length ? holesOf(array, length) : undefined;
    const named = holes && keysAfterElements(array, values, length, holes);
    if (holes && named?.length === 0) return this.elements(values, length, holes);
    this.tagAndInt32(Tag.ArrayWithFields, length);
    if (holes && named)
      return this.elements(values, length, holes) && this.entries(named, values.slice(-named.length));
    this.tagAndInt32(Tag.Array, 0);
    const keys = Object.keys(array);
    // If a getter has added or deleted a key, there is no telling which value is whose.
    return keys.length === values.length ? this.entries(keys, values) : this.fields(array, keys);
  }

  private elements(values: unknown[], length: number, holes: number[]): boolean {
    const start = this.offset();
    let tag = Tag.IntArray;
    this.tagAndInt32(tag, length);
    for (let i = 0, passed = 0; i < length; i++, passed++) {
      for (const end = passed < holes.length ? holes[passed] : length; i < end; i++) {
        const element = read(values, i - passed);
        if (typeof element === "number") {
          if (!this.number(element) && tag === Tag.IntArray) tag = Tag.NumberArray;
        } else if (this.value(element)) tag = Tag.Array;
        else return this.failedAt(i);
      }
      if (i < length) this.byte(Tag.Absent);
    }
    this.patchTag(start, tag);
    return true;
  }

  /** As `fields`, for values that have been read already. */
  private entries(keys: string[], values: unknown[]): boolean {
    this.int32(keys.length);
    for (let i = 0; i < keys.length; i++) {
      this.key(keys[i]);
      if (!this.value(values[i])) return this.failedAt(keys[i]);
    }
    return true;
  }

  /** Writes the object's own enumerable fields. */
  object(object: object): boolean {
    const keys = Object.keys(object);
    const shape = shapeOf(keys, this);
    if (shape === 0) {
      if (keys.length >= MANY_FIELDS) return this.dictionary(object as Fields, keys);
      this.byte(Tag.Object);
      return this.fields(object, keys);
    }
    const start = this.offset();
    this.tagAndUint16(Tag.Shaped, shape);
    // Inside `for ... in`, V8 reads a field by its position, with no look-up.
    let done = 0;
    for (const key in object) {
      if (done === keys.length || key !== keys[done]) break;
      if (!this.value((object as Fields)[key])) return this.failedAt(key);
      done++;
    }
    return done === keys.length || this.restOfShape(start, object, keys.slice(done));
  }

  /** Finishes the object at offset `start` after a getter has deleted one of its fields. */
  private restOfShape(start: number, object: object, keys: string[]): boolean {
    this.patchTag(start, Tag.PartlyShaped);
    for (const key of keys) {
      if (!Object.getOwnPropertyDescriptor(object, key)) this.byte(Tag.Absent);
      else if (!this.value((object as Fields)[key])) return this.failedAt(key);
    }
    return true;
  }

  /** The keys go together, so that they stay Latin-1 among wider values. The receiver interns those faster. */
  private dictionary(object: Fields, keys: string[]): boolean {
    this.tagAndInt32(Tag.Dictionary, keys.length);
    for (let i = 0; i < keys.length; i++) this.key(keys[i]);
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      const value = object[key];
      if (value === undefined && !(key in object)) this.byte(Tag.Absent);
      else if (!this.value(value)) return this.failedAt(key);
    }
    return true;
  }

  fields(object: object, keys: string[]): boolean {
    const start = this.offset();
    let count = keys.length;
    this.int32(count);
    for (let i = 0; i < keys.length; i++) {
      const key = keys[i];
      const value = (object as Fields)[key];
      // A getter may have deleted it.
      if (value === undefined && !(key in object)) this.patchInt32(start, --count);
      else {
        this.key(key);
        if (!this.value(value)) return this.failedAt(key);
      }
    }
    return true;
  }
}
