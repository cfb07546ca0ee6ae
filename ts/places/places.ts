// Atomic integers, which Lisp calls places. A fixnum fits a JavaScript number, and a word is a 64-bit bigint.

import * as L from "../../assembly/layout.js";
import { checkFunction, checkInteger, refuse, show } from "../runtime/check.js";
import { defineHandle, Handle, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { newPlaces } from "./storage.js";

export const MOST_POSITIVE_FIXNUM: number = 2 ** 53 - 1;
export const MOST_NEGATIVE_FIXNUM: number = -(2 ** 53);

/** A literal would not survive a bundler whose target is below ES2020. */
const ONE = BigInt(1);

function checkFixnum(value: number, what: string): number {
  if (typeof value === "number" && (value | 0) === value) return value;
  return checkInteger(value, what, MOST_NEGATIVE_FIXNUM, MOST_POSITIVE_FIXNUM);
}

/** A diff is signed, a value unsigned. */
function checkWord(value: bigint | number, isDiff: boolean): bigint {
  const word = Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof word === "bigint" && (isDiff ? BigInt.asIntN(64, word) : BigInt.asUintN(64, word)) === word)
    return word;
  return refuse(
    isDiff ? "A word's diff" : "A word",
    `${isDiff ? "a signed" : "an unsigned"} 64-bit bigint or a safe integer in that range`,
    value,
    typeof value === "number" || typeof value === "bigint" ? RangeError : TypeError,
  );
}

/** @internal The operations on one kind of place, by address. Each checks its arguments first. */
export interface Operations<T, In> {
  get(at: number): T;
  incf(at: number, diff: In | undefined): T;
  decf(at: number, diff: In | undefined): T;
  exchange(at: number, value: In): T;
  compareAndSwap(at: number, expected: In, value: In): T;
  check(value: In): T;
}

/** @internal */
export const fixnums: Operations<number, number> = {
  get: (at) => wasm.fixnum_get(at),
  incf: (at, diff = 1) => wasm.fixnum_add(at, checkFixnum(diff, "A fixnum's diff")),
  decf: (at, diff = 1) => wasm.fixnum_add(at, -checkFixnum(diff, "A fixnum's diff")),
  exchange: (at, value) => wasm.fixnum_exchange(at, fixnums.check(value)),
  compareAndSwap: (at, expected, value) => wasm.fixnum_cas(at, fixnums.check(expected), fixnums.check(value)),
  check: (value) => checkFixnum(value, "A fixnum"),
};

/** @internal */
export const words: Operations<bigint, bigint | number> = {
  get: (at) => BigInt.asUintN(64, wasm.word_get(at)),
  incf: (at, diff) => BigInt.asUintN(64, wasm.word_add(at, diff === undefined ? ONE : checkWord(diff, true))),
  decf: (at, diff) =>
    BigInt.asUintN(64, wasm.word_add(at, diff === undefined ? -ONE : -checkWord(diff, true))),
  exchange: (at, value) => BigInt.asUintN(64, wasm.word_exchange(at, words.check(value))),
  compareAndSwap: (at, expected, value) =>
    BigInt.asUintN(64, wasm.word_cas(at, words.check(expected), words.check(value))),
  check: (value) => checkWord(value, false),
};

/** An integer that threads change atomically. All but `update` give the value before. */
export abstract class Place<T, In = T> extends Handle {
  /** @internal */ declare readonly operations: Operations<T, In>;

  /** @internal Its address. `$detail` is its index in the object. */
  $place(): number {
    return this.$live() + L.DATA + 8 * this.$detail;
  }

  get value(): T {
    return this.operations.get(this.$place());
  }

  set value(value: In) {
    this.exchange(value);
  }

  incf(diff?: In): T {
    return this.operations.incf(this.$place(), diff);
  }

  decf(diff?: In): T {
    return this.operations.decf(this.$place(), diff);
  }

  exchange(value: In): T {
    return this.operations.exchange(this.$place(), value);
  }

  compareAndSwap(expected: In, value: In): T {
    return this.operations.compareAndSwap(this.$place(), expected, value);
  }

  /** Replaces the value with `change(value)`, which may be called several times, and gives the new value. */
  update(change: (value: T) => In): T {
    checkFunction(change, "An update");
    for (let seen = this.value; ; ) {
      const next = this.operations.check(change(seen));
      const before = this.compareAndSwap(seen as unknown as In, next as unknown as In);
      if (before === seen) return next;
      seen = before;
    }
  }

  /** @internal */
  override $printState(): string {
    return String(this.value);
  }

  /** @internal JSON has no bigints. */
  override $json(): unknown {
    const { value } = this;
    return typeof value === "bigint" ? String(value) : value;
  }
}

/** A 54-bit signed integer, which wraps around. */
export class Fixnum extends Place<number> {}
/** An unsigned 64-bit integer, which wraps around. */
export class Word extends Place<bigint, bigint | number> {}

Object.defineProperty(Fixnum.prototype, "operations", { value: fixnums });
Object.defineProperty(Word.prototype, "operations", { value: words });
defineHandle(Type.Fixnum, "FIXNUM", Fixnum);
defineHandle(Type.Word, "WORD", Word);

export function makeFixnum(value = 0): Fixnum {
  fixnums.check(value);
  const place = new Fixnum(newPlaces(1));
  place.value = value;
  return place;
}

export function makeWord(value: bigint | number = 0): Word {
  words.check(value);
  const place = new Word(newPlaces(1));
  place.value = value;
  return place;
}

function checkPlace<T, In>(place: Place<T, In>): Place<T, In> {
  // In V8, `instanceof Place` takes three times as long as the atomic operation itself.
  const operations: unknown = (place as Place<T, In> | undefined)?.operations;
  if (operations === fixnums || operations === words) return place;
  throw new TypeError(
    `${place instanceof Handle ? place : show(place)} is not an atomic place. Use a fixnum (makeFixnum), a word (makeWord), an array element (.at(i)), a struct slot, or the car or cdr of an atomic cons`,
  );
}

/** Adds `diff` (default 1), and gives the value before. */
export function atomicIncf<T, In>(place: Place<T, In>, diff?: NoInfer<In>): T {
  return checkPlace(place).incf(diff);
}

/** Subtracts `diff` (default 1), and gives the value before. */
export function atomicDecf<T, In>(place: Place<T, In>, diff?: NoInfer<In>): T {
  return checkPlace(place).decf(diff);
}

/** Stores `value`, and gives the value before. */
export function atomicExchange<T, In>(place: Place<T, In>, value: NoInfer<In>): T {
  return checkPlace(place).exchange(value);
}

/** Stores `value` if the place holds `expected`, and gives the value before. */
export function compareAndSwap<T, In>(place: Place<T, In>, expected: NoInfer<In>, value: NoInfer<In>): T {
  return checkPlace(place).compareAndSwap(expected, value);
}

/** Replaces the value with `change(value)`, and gives the new one. */
export function atomicUpdate<T, In>(place: Place<T, In>, change: (value: T) => NoInfer<In>): T {
  return checkPlace(place).update(change);
}
