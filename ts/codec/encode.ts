import * as L from "../../assembly/layout.js";
import { errorTypes } from "../runtime/errors.js";
import { Handle } from "../runtime/handle.js";
import { allocated, capacity, data, heapFull, record, text, u8, wasm } from "../runtime/instance.js";
import { DOM_EXCEPTION, HAS_SEEN, known, LARGE, MAX_DEPTH, NodeBuffer, Tag, viewTypes } from "./format.js";

export interface Mode {
  /** Sends what only postMessage can carry, and gives the handle that stands for it. */
  ship?: (extras: unknown[], transfer: readonly unknown[]) => Handle;
  transfer?: readonly unknown[];
  /** What cannot be sent becomes a description of it. */
  lenient?: boolean;
}

interface Shape {
  keys: string[];
  /** 0 until it has been seen twice; -1 if the table of shapes had no room. */
  id: number;
}

const PLAIN: Mode = {};
/** Up to this many objects, searching a list is faster than hashing. */
const FEW = 24;
const WIDE = /[^\0-\xff]/;

/** By first key. Bounded, for a program may never repeat a key. */
const shapes = new Map<string, Shape[]>();

function shapeOf(keys: string[]): Shape | undefined {
  const candidates = shapes.get(keys[0]);
  if (candidates) {
    for (const shape of candidates) {
      let same = shape.keys.length === keys.length;
      for (let i = 1; same && i < keys.length; i++) same = shape.keys[i] === keys[i];
      if (same) return shape;
    }
  }
  if (keys.length > 32 || keys.some((key) => key.length > 64)) return undefined;
  if (shapes.size > 1024) shapes.clear();
  shapes.set(keys[0], [{ keys, id: 0 }, ...(candidates?.slice(0, 7) ?? [])]);
  return undefined;
}

function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** Built-in classes have a read-only tag, or none that can be seen; users' classes a getter or a field. */
function hasOwnersTag(value: object): boolean {
  for (let object = value; object; object = Object.getPrototypeOf(object)) {
    const tag = Object.getOwnPropertyDescriptor(object, Symbol.toStringTag);
    if (tag) return tag.writable !== false && !(globalThis.EventTarget && value instanceof EventTarget);
  }
  return false;
}

/** Writes one message: into the thread's scratch space while it fits, then into a block that grows. */
class Encoder {
  private base = 0;
  private at = 0;
  private end = 0;
  private depth = 0;
  private mode = PLAIN;
  private seen: unknown[] = [];
  private seenCount = 0;
  private seenMany: Map<unknown, number> | undefined = undefined;
  private handles: Handle[] | undefined = undefined;
  private extras: unknown[] | undefined = undefined;
  /** After a `false`: what could not be sent, and the way to it. */
  private culprit = "";
  private path = "";

  /** `scratch` is 0 for an encoder that a getter started inside another. */
  encode(value: unknown, mode: Mode, scratch: number): number {
    this.base = scratch;
    this.at = scratch + L.MESSAGE_BODY;
    this.end = scratch && scratch + L.SCRATCH_BYTES;
    this.depth = 0;
    this.mode = mode;
    let parcel: Handle | undefined;
    try {
      if (!this.value(value)) {
        throw new TypeError(
          `Cannot send ${this.culprit} at value${this.path}: send data, a lockword handle or a makeClosure() instead`,
        );
      }
      if (mode.ship && (this.extras || mode.transfer?.length)) {
        parcel = mode.ship(this.extras ?? [], mode.transfer ?? []);
        this.handles = [...(this.handles ?? []), parcel];
      }
      return this.finish(scratch);
    } catch (error) {
      if (this.base !== scratch) wasm.drop(this.base);
      throw error;
    } finally {
      for (let i = Math.min(this.seenCount, FEW); i-- > 0; ) this.seen[i] = undefined;
      this.seenCount = 0;
      this.seenMany = this.handles = this.extras = undefined;
      parcel?.dispose();
    }
  }

  private finish(scratch: number): number {
    const { handles } = this;
    const refs = handles ? 3 + 4 * handles.length : 0;
    if (refs) this.room(refs);
    const end = this.at - this.base;
    if (this.base === scratch) this.base = allocated(wasm.message_new(end + refs, scratch, end));
    else wasm.message_trim(this.base, end + refs, end);
    if (handles) {
      for (const handle of handles) if (!wasm.message_attach(this.base, handle.$live())) throw heapFull();
    }
    return this.base;
  }

  private room(bytes: number): void {
    if (this.at + bytes > this.end) this.grow(bytes);
  }

  private grow(bytes: number): void {
    const used = this.at - this.base;
    // The margin is for the header and for room asked for ahead of need.
    const limit = capacity / 4 + 256;
    if (used + bytes > limit) {
      throw new RangeError(
        `A message may take at most a quarter of the heap, ${capacity / 4} bytes: split it, or call configure({ heapBytes }) first`,
      );
    }
    let size = Math.min(Math.max(2 * used, used + bytes + 128), limit);
    let block = wasm.message_new(size, this.base, used);
    if (!block) {
      size = Math.min(used + bytes + (used >> 3), limit);
      block = allocated(wasm.message_new(size, this.base, used));
    }
    if (this.base >= L.HEAP) wasm.drop(this.base);
    this.base = block;
    this.at = block + used;
    this.end = block + size;
  }

  /** A tag and a 32-bit number; `value` has made room for them. */
  private head(tag: Tag, number: number): void {
    u8[this.at] = tag;
    data.setInt32(this.at + 1, number, true);
    this.at += 5;
  }

  private cannot(what: string): boolean {
    if (this.mode.lenient) return this.value(`[${what}]`);
    this.culprit = what;
    this.path = "";
    return false;
  }

  private under(step: string | number): false {
    const isName = typeof step === "string" && /^[A-Za-z_$][\w$]*(\(\))?$/.test(step);
    this.path = (isName ? `.${step}` : `[${JSON.stringify(step)}]`) + this.path;
    return false;
  }

  private value(value: unknown): boolean {
    this.room(16);
    if (typeof value === "number") {
      if ((value | 0) === value && (value !== 0 || 1 / value > 0)) this.head(Tag.Int, value);
      else {
        u8[this.at] = Tag.Float;
        data.setFloat64(this.at + 1, value, true);
        this.at += 9;
      }
    } else if (typeof value === "string") this.text(value);
    else if (value === null) u8[this.at++] = Tag.Null;
    else if (typeof value === "object" || typeof value === "function") return this.reference(value);
    else if (typeof value === "boolean") u8[this.at++] = value ? Tag.True : Tag.False;
    else if (value === undefined) u8[this.at++] = Tag.Undefined;
    else if (typeof value === "bigint") return this.tagged(Tag.BigInt, value.toString(16));
    else return this.cannot("a symbol");
    return true;
  }

  private tagged(tag: Tag, value: unknown): boolean {
    u8[this.at++] = tag;
    return this.value(value);
  }

  private text(value: string): void {
    const { length } = value;
    this.room(length + 8);
    if (length < 32) {
      const bytes = u8;
      const at = this.at + 2;
      let all = 0;
      for (let i = 0; i < length; i++) {
        const code = value.charCodeAt(i);
        bytes[at + i] = code;
        all |= code;
      }
      if (all < 256) {
        bytes[at - 2] = Tag.ShortText;
        bytes[at - 1] = length;
        this.at = at + length;
        return;
      }
    }
    const wide = WIDE.test(value);
    if (wide) this.room(2 * length + 8);
    this.head(wide ? Tag.Utf16 : Tag.Latin1, length);
    const at = wide ? (this.at + 1) & ~1 : this.at;
    if (FOR_NODE) text.write?.(value, at, wide);
    else if (wide) for (let i = 0; i < length; i++) data.setUint16(at + 2 * i, value.charCodeAt(i), true);
    else for (let i = 0; i < length; i++) u8[at + i] = value.charCodeAt(i);
    this.at = at + (wide ? 2 * length : length);
  }

  private bytes(tag: Tag, bytes: Uint8Array): true {
    this.room(bytes.length + 16);
    this.head(tag, bytes.length);
    const at = (this.at + 7) & ~7;
    // `set` copies to shared memory a word at a time, whereas `fill` uses memcpy.
    if (NodeBuffer && bytes.length > LARGE) NodeBuffer.from(u8.buffer, at, bytes.length).fill(bytes);
    else if (bytes.length) u8.set(bytes, at);
    this.at = at + bytes.length;
    return true;
  }

  /** The object's number if it came earlier; else -1, and it gets the next. */
  private meet(value: object): number {
    const { seen, seenCount } = this;
    for (let i = 0; i < seenCount && i < FEW; i++) if (seen[i] === value) return i;
    if (seenCount < FEW) seen[seenCount] = value;
    else {
      this.seenMany ??= new Map();
      const number = this.seenMany.get(value);
      if (number !== undefined) return number;
      this.seenMany.set(value, seenCount);
    }
    this.seenCount++;
    return -1;
  }

  private reference(value: object): boolean {
    const number = this.meet(value);
    if (number >= 0) {
      this.head(Tag.Seen, number);
      u8[this.base + L.MESSAGE_BODY] |= HAS_SEEN;
      return true;
    }
    if (++this.depth > MAX_DEPTH) throw new RangeError(`A message may be at most ${MAX_DEPTH} levels deep`);
    let sent: boolean;
    if (Array.isArray(value)) sent = this.array(value);
    else if (Object.getPrototypeOf(value) === Object.prototype && value !== known.runtime)
      sent = this.object(value);
    else sent = this.special(value);
    this.depth--;
    return sent;
  }

  private array(array: unknown[]): boolean {
    // The cheapest way to learn that it has no named fields; each getter runs once.
    const values = Object.values(array);
    const { length } = array;
    let dense = values.length === length;
    for (let i = 0; dense && i < length; i++) dense = i in array;
    this.head(dense ? Tag.Array : Tag.SparseArray, length);
    if (!dense) return this.fields(array, Object.keys(array));
    for (let i = 0; i < length; i++) if (!this.value(values[i])) return this.under(i);
    return true;
  }

  private fields(object: object, keys: string[]): boolean {
    this.value(keys.length);
    for (const key of keys) {
      this.text(key);
      if (!this.value((object as Record<string, unknown>)[key])) return this.under(key);
    }
    return true;
  }

  private intern(shape: Shape): void {
    // The keys are written past the end of the draft, which may move meanwhile.
    const offset = this.at - this.base;
    const start = (offset + 3) & ~3;
    this.room(shape.keys.reduce((sum, key) => sum + 2 * key.length + 16, 32));
    u8.fill(0, this.at, this.base + start + shape.keys.reduce((sum, key) => sum + 2 * key.length + 8, 8));
    this.at = this.base + start;
    u8[this.at++] = shape.keys.length;
    for (const key of shape.keys) this.text(key);
    shape.id = wasm.shape_intern(this.base + start, (this.at - this.base - start + 3) & ~3) || -1;
    this.at = this.base + offset;
  }

  private object(object: object): boolean {
    const keys = Object.keys(object);
    const shape = keys.length ? shapeOf(keys) : undefined;
    if (shape?.id === 0) this.intern(shape);
    if (!shape || shape.id < 0) {
      u8[this.at++] = Tag.Object;
      return this.fields(object, keys);
    }
    u8[this.at] = Tag.Shaped;
    data.setUint16(this.at + 1, shape.id, true);
    this.at += 3;
    for (const key of keys) if (!this.value((object as Record<string, unknown>)[key])) return this.under(key);
    return true;
  }

  private special(value: object): boolean {
    const handle = value instanceof Handle ? value : known.closures.get(value);
    if (handle) {
      handle.$live();
      this.head(Tag.Handle, handle.$detail);
      u8[this.at++] = handle.$handleType;
      this.handles ??= [];
      this.handles.push(handle);
      return true;
    }
    if (value === known.runtime) return this.tagged(Tag.Runtime, 0);
    if (typeof value === "function") return this.unsendable("a function");
    if (this.mode.transfer?.includes(value)) return this.extra(value, "");
    if (ArrayBuffer.isView(value)) return this.view(value);
    if (value instanceof Error) return this.error(value);
    const tag = tagOf(value);
    const isMap = value instanceof Map;
    if (isMap || value instanceof Set) return this.collection(value, isMap);
    if (tag === "Object" || hasOwnersTag(value)) return this.object(value);
    switch (tag) {
      case "Map":
      case "Set":
        return this.collection(value as Set<unknown>, tag === "Map");
      case "Error":
        return this.error(value as Error);
      case "Date":
        return this.tagged(Tag.Date, Date.prototype.getTime.call(value));
      case "RegExp":
        return this.tagged(Tag.RegExp, (value as RegExp).source) && this.value((value as RegExp).flags);
      case "Number":
      case "String":
      case "Boolean":
      case "BigInt":
        return this.tagged(Tag.Boxed, value.valueOf());
      case "ArrayBuffer":
        if (isDetached(value as ArrayBuffer)) return this.unsendable("a detached ArrayBuffer");
        return this.bytes(Tag.ArrayBuffer, new Uint8Array(value as ArrayBuffer));
    }
    return /^Weak|Promise|Generator|Iterator|Symbol/.test(tag)
      ? this.unsendable(`a ${tag}`)
      : this.extra(value, `a ${tag}`);
  }

  /** For an object that has its number already, which its description must take over. */
  private unsendable(what: string): boolean {
    if (this.mode.lenient) u8[this.at++] = Tag.Boxed;
    return this.cannot(what);
  }

  private extra(value: object, what: string): boolean {
    if (!this.mode.ship) return this.unsendable(what);
    this.extras ??= [];
    this.extras.push(value);
    u8[this.at++] = Tag.Extra;
    return true;
  }

  private view(view: ArrayBufferView): boolean {
    const { buffer } = view;
    if (tagOf(buffer) !== "ArrayBuffer" || this.mode.transfer?.includes(buffer)) {
      return this.extra(view, "a view of shared memory (send a makeSharedArray(), or a slice())");
    }
    if (isDetached(buffer as ArrayBuffer)) return this.unsendable("a view of a detached ArrayBuffer");
    // Small Buffers are cut from one large ArrayBuffer, the rest of which is other people's data.
    if (NodeBuffer?.isBuffer(view)) return this.bytes(Tag.Buffer, view);
    const type = viewTypes.indexOf(tagOf(view));
    if (type < 0) return this.unsendable("a view of an unknown type");
    u8[this.at++] = Tag.View;
    u8[this.at++] = type;
    this.depth--;
    this.value(buffer);
    this.depth++;
    return this.value(view.byteOffset) && this.value((view as Uint8Array).length ?? view.byteLength);
  }

  private collection(collection: Map<unknown, unknown> | Set<unknown>, isMap: boolean): boolean {
    // A copy, since a getter inside may change the original.
    const entries = [...(isMap ? Map : Set).prototype.entries.call(collection)];
    this.head(isMap ? Tag.Map : Tag.Set, entries.length);
    for (let i = 0; i < entries.length; i++) {
      if (isMap && !this.value(entries[i][0])) return this.under(i) || this.under("keys()");
      if (!this.value(entries[i][1])) return this.under(i) || this.under("values()");
    }
    return true;
  }

  private error(error: Error): boolean {
    // An error from another realm is known only by its name.
    const name = (error as object) instanceof Error ? "" : error.name;
    const index = errorTypes.findIndex((type) => (name ? name === type.name : error instanceof type));
    u8[this.at++] = Tag.Error;
    u8[this.at++] =
      tagOf(error) === "DOMException" ? DOM_EXCEPTION : index < 0 ? errorTypes.length - 1 : index;
    const own = Object.keys(error);
    const hidden = ["name", "message", "stack", "cause", "errors"].filter(
      (key) => key in error && !own.includes(key),
    );
    return this.fields(error, hidden) && this.fields(error, own);
  }
}

function isDetached(buffer: ArrayBuffer): boolean {
  try {
    return !buffer.byteLength && !new Uint8Array(buffer);
  } catch {
    return true;
  }
}

let idle: Encoder | undefined = new Encoder();

/** A message that the thread owns. */
export function encode(value: unknown, mode = PLAIN): number {
  const encoder = idle;
  if (!encoder) return new Encoder().encode(value, mode, 0);
  idle = undefined;
  try {
    return encoder.encode(value, mode, record + L.R_SCRATCH);
  } finally {
    idle = encoder;
  }
}

/** The token that goes with `numberOf(value)` into the core; see assembly/values/word.ts. */
export function tokenOf(value: unknown, mode?: Mode): number {
  if (typeof value === "number") return 0;
  if (value === undefined) return L.TOKEN_UNDEFINED;
  if (value === null) return L.TOKEN_NULL;
  if (typeof value === "boolean") return value ? L.TOKEN_TRUE : L.TOKEN_FALSE;
  return encode(value, mode);
}

export function numberOf(value: unknown): number {
  return typeof value === "number" ? value : 0;
}

/** Frees the message of a value that was not sent after all. */
export function discard(token: number): void {
  if (token >= L.HEAP) wasm.drop(token);
}
