// Decoding runs no code of the user's and re-enters only through a handle's meta, so its state is the module's.

import * as L from "../../assembly/layout.js";
import { errorTypes } from "../runtime/errors.js";
import { Claim, type Handle, makeHandle, setMetaDecoder } from "../runtime/handle.js";
import { allocated, data, i32, text, u8, wasm } from "../runtime/instance.js";
import { DOM_EXCEPTION, HAS_SEEN, known, LARGE, NodeBuffer, Tag, viewClass } from "./format.js";

type Fields = Record<string, unknown>;

/** After this many objects of a shape, reading them is worth compiling. */
const HOT = 200;

/** By a shape's number, what reads an object of it. */
const shapes = new Map<number, () => Fields>();
let seen: unknown[] = [];
let seenCount = 0;
let numbering = false;
let at = 0;
let message = 0;
let refsRead = 0;
let extras: unknown[] | undefined;
let extrasRead = 0;
/** Who gets the references: the thread (true), a handle that keeps them alive, or nobody, so they are copied. */
let heir: Handle | boolean = false;

function int(): number {
  at += 4;
  return data.getInt32(at - 4, true);
}

function keep<T>(object: T): T {
  if (numbering) seen[seenCount++] = object;
  return object;
}

function define(object: object, key: string, value: unknown, enumerable: boolean): void {
  Object.defineProperty(object, key, { value, enumerable, writable: true, configurable: true });
}

function shortText(): string {
  const b = u8;
  const length = b[at];
  const i = at + 1;
  at = i + length;
  if (length === 1) return String.fromCharCode(b[i]);
  if (length > 12) return text.read(i, length, false);
  // Reading past the end and cutting is faster than a call out of JavaScript, or joining pieces.
  // biome-ignore format: one row reads better than twelve
  return String.fromCharCode(b[i], b[i + 1], b[i + 2], b[i + 3], b[i + 4], b[i + 5], b[i + 6], b[i + 7], b[i + 8], b[i + 9], b[i + 10], b[i + 11]).slice(0, length);
}

function longText(wide: boolean): string {
  const length = int();
  const start = wide ? (at + 1) & ~1 : at;
  at = start + (wide ? 2 * length : length);
  return text.read(start, length, wide);
}

function bytes(): Uint8Array {
  const length = int();
  const start = (at + 7) & ~7;
  at = start + length;
  if (!NodeBuffer || length <= LARGE) return u8.slice(start, at);
  return new Uint8Array(NodeBuffer.allocUnsafeSlow(length).fill(u8.subarray(start, at)).buffer);
}

function fields<T extends object>(object: T, enumerable = true): T {
  for (let count = value() as number; count > 0; count--) {
    const key = value() as string;
    if (enumerable && !(key in object)) (object as Fields)[key] = value();
    else define(object, key, value(), enumerable);
  }
  return object;
}

/** Stores to fields known in advance are several times faster. A page's CSP would report the attempt. */
function compileReader(keys: string[]): (() => Fields) | undefined {
  if (!FOR_NODE) return undefined;
  const names = keys.map((key) => JSON.stringify(key));
  const body = `const o=keep({${names.map((name) => `${name}:null`)}});${names.map((name) => `o[${name}]=value()`)};return o`;
  try {
    return new Function("keep", "value", `return()=>{${body}}`)(keep, value);
  } catch {
    return undefined;
  }
}

function learnShape(id: number): () => Fields {
  const resume = at;
  at = L.SHAPES + 4 * id;
  const read = Array.from({ length: u8[at++] }, value) as string[];
  at = resume;
  // Passing through an object interns the strings, which makes them fast as keys.
  const keys = read.map((key) => Object.keys({ [key]: 0 })[0]);
  // Assigning would reach what is on Object.prototype, such as `__proto__`.
  const inherited = keys.some((key) => key in Object.prototype);
  let uses = 0;
  const reader = (): Fields => {
    if (++uses === HOT && !inherited) shapes.set(id, compileReader(keys) ?? reader);
    const object: Fields = keep({});
    for (const key of keys) {
      if (inherited) define(object, key, value(), true);
      else object[key] = value();
    }
    return object;
  };
  shapes.set(id, reader);
  return reader;
}

function shaped(): Fields {
  const id = data.getUint16(at, true);
  at += 2;
  return (shapes.get(id) ?? learnShape(id))();
}

function array(): unknown[] {
  const length = int();
  const array: unknown[] = keep(new Array(length));
  for (let i = 0; i < length; i++) array[i] = value();
  return array;
}

function error(): Error {
  const index = u8[at++];
  const number = seenCount++;
  if (index === DOM_EXCEPTION) {
    const { name, message, stack } = fields({} as Error);
    const exception = new DOMException(message, name);
    define(exception, "stack", stack, false);
    seen[number] = exception;
    return fields(exception);
  }
  const type = errorTypes[index];
  const error = new type((type === AggregateError ? [] : undefined) as never);
  seen[number] = error;
  fields(error, false);
  if (error.name === type.prototype.name) delete (error as Partial<Error>).name;
  return fields(error);
}

function handle(): unknown {
  const detail = int();
  const type = u8[at++];
  const ref = wasm.message_ref(message, refsRead++, heir === true);
  if (typeof heir === "boolean") {
    const mine = heir ? ref : allocated(wasm.ref_new(i32[(ref + L.REF_TARGET) >> 2]));
    return makeHandle(type, new Claim(mine, undefined, detail));
  }
  return makeHandle(type, new Claim(ref, heir, detail));
}

/** An object that is numbered before its parts, but can only be made after them. */
function madeOf(make: () => unknown): unknown {
  const number = seenCount++;
  seen[number] = undefined;
  seen[number] = make();
  return seen[number];
}

function rare(tag: Tag): unknown {
  switch (tag) {
    case Tag.BigInt: {
      const digits = value() as string;
      return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
    }
    case Tag.Seen:
      return seen[int()];
    case Tag.SparseArray: {
      const sparse: unknown[] = keep([]);
      const length = int() >>> 0;
      fields(sparse).length = length;
      return sparse;
    }
    case Tag.Map: {
      const map = keep(new Map());
      for (let count = int(); count > 0; count--) map.set(value(), value());
      return map;
    }
    case Tag.Set: {
      const set = keep(new Set());
      for (let count = int(); count > 0; count--) set.add(value());
      return set;
    }
    case Tag.Date:
      return keep(new Date(value() as number));
    case Tag.RegExp:
      return keep(new RegExp(value() as string, value() as string));
    case Tag.Boxed:
      return keep(Object(value()));
    case Tag.Bytes:
      return keep(bytes());
    case Tag.ArrayBuffer:
      return keep(bytes().buffer);
    case Tag.Buffer:
      return keep(NodeBuffer ? NodeBuffer.from(bytes().buffer) : bytes());
    case Tag.View:
      return madeOf(
        () => new (viewClass(u8[at++]))(value() as ArrayBuffer, value() as number, value() as number),
      );
    case Tag.Error:
      return error();
    case Tag.Handle:
      return keep(handle());
    case Tag.Extra:
      return keep(extras?.[extrasRead++]);
    default:
      value();
      return keep(known.runtime);
  }
}

function value(): unknown {
  const tag: Tag = u8[at++] & ~HAS_SEEN;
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
      return int();
    case Tag.Float:
      at += 8;
      return data.getFloat64(at - 8, true);
    case Tag.ShortText:
      return shortText();
    case Tag.Latin1:
    case Tag.Utf16:
      return longText(tag === Tag.Utf16);
    case Tag.Array:
      return array();
    case Tag.Object:
      return fields(keep({}));
    case Tag.Shaped:
      return shaped();
    default:
      return rare(tag);
  }
}

function decode(from: number, owner: Handle | boolean, carried?: unknown[]): unknown {
  message = from;
  at = from + L.MESSAGE_BODY;
  numbering = u8[at] > HAS_SEEN;
  heir = owner;
  extras = carried;
  refsRead = extrasRead = 0;
  try {
    return value();
  } finally {
    while (seenCount > 0) seen[--seenCount] = undefined;
    if (seen.length > 1024) seen.length = 0;
    heir = false;
    extras = undefined;
  }
}

// A struct reads its layout while it is being made, which may be in the middle of another message.
setMetaDecoder((from, parent) => {
  const outer = [message, at, heir, extras, refsRead, extrasRead, seen, seenCount] as const;
  seen = [];
  seenCount = 0;
  try {
    return decode(from, parent);
  } finally {
    [message, at, heir, extras, refsRead, extrasRead, seen, seenCount] = outer;
  }
});

/** The value of a message that stays where it is. */
export function copyOf(message: number, carried?: unknown[]): unknown {
  return decode(message, false, carried);
}

/** The value of a token that the thread owns, whose message is then freed. */
export function consume(token: number, carried?: unknown[]): unknown {
  if (token < L.HEAP) {
    if (token === L.TOKEN_UNDEFINED) return undefined;
    return token === L.TOKEN_NULL ? null : token === L.TOKEN_NAN ? NaN : token === L.TOKEN_TRUE;
  }
  try {
    return decode(token, true, carried);
  } finally {
    wasm.drop(token);
  }
}
