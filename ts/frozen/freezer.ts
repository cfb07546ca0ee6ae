// Walks a value and writes its nodes. An object gets its node when it is first met, and its words afterwards, so shared
// references and cycles need nothing more. Getters may do anything, including freezing or disposing of another value.

import * as F from "../../assembly/frozen/layout.js";
import * as L from "../../assembly/layout.js";
import { plainClassOf } from "../codec/classes.js";
import { Kind, kindOf } from "../codec/classify.js";
import { consume } from "../codec/decode.js";
import { encode } from "../codec/encode.js";
import { extensions } from "../codec/extensions.js";
import { referenceCount } from "../codec/message.js";
import { codeAt, isWide, writeText } from "../platform/text.js";
import { Handle } from "../runtime/handle.js";
import { i32, u8, wasm } from "../runtime/instance.js";
import type { Draft } from "./draft.js";
import { fillTable, tableBytes } from "./keys.js";
import { Memo } from "./memo.js";
import { viewOf } from "./view.js";
import { openView } from "./views.js";
import type { Whole } from "./whole.js";

/** The longest text that is copied character by character. */
const SHORT_LENGTH = 32;
const MOST_KNOWN_SHAPES = 4096;

/** A run of words that is being filled. */
interface Frame {
  /** The values are its fields with those keys, or else its elements. */
  source: object;
  keys: string[] | undefined;
  count: number;
  done: number;
  /** Of the first word. */
  offset: number;
  depth: number;
  /** Its step in a path, for a map or a set. */
  step: string;
}

function areEqual(a: string[], b: string[]): boolean {
  let same = 0;
  while (same < a.length && a[same] === b[same]) same++;
  return same === a.length && same === b.length;
}

/** The elements, unless the array has holes or named fields. */
function elementsOf(array: unknown[]): unknown[] | undefined {
  const values = Object.values(array);
  if (values.length !== array.length) return undefined;
  for (let i = 0; i < values.length; i++) if (!(i in array)) return undefined;
  return values;
}

/** The entries of a map, or the elements of a set twice, where all views of one part are one key. */
function entriesOf(collection: object, builtIn: MapConstructor | SetConstructor): Map<unknown, unknown> {
  const entries = new Map<unknown, unknown>();
  const firstViews = new Map<number, unknown>();
  (builtIn as MapConstructor).prototype.forEach.call(collection, (value, key) => {
    const id = viewOf(key)?.id();
    if (id !== undefined && !firstViews.has(id)) firstViews.set(id, key);
    entries.set(id === undefined ? key : firstViews.get(id), value);
  });
  return entries;
}

export class Freezer {
  private readonly words = new Memo<object, number>();
  private readonly frames: Frame[] = [];
  private depth = 0;
  /** The latest shape that ended with each key, which saves writing the keys of most objects again. */
  private readonly shapes = new Map<string, { keys: string[]; offset: number }>();
  /** The shapes of maps and sets. Parts are hashed by their ids, so their tables are filled last. */
  private readonly tables: [offset: number, keys: unknown[]][] = [];

  constructor(private readonly draft: Draft) {}

  /** A view of the value; or a copy, if it is of a kind that is not read in place. */
  freeze(value: object): unknown {
    const root = this.inPlace(value);
    if (!root) return consume(this.encode(value));
    this.words.recall(value);
    this.words.remember(root);
    for (const { frames } = this; frames.length; ) if (this.advance(frames[frames.length - 1])) frames.pop();
    const view = openView(this.draft.finish(root));
    const whole = viewOf(view)?.whole as Whole;
    for (const [offset, keys] of this.tables) fillTable(whole, whole.base + (offset >> 2), keys);
    return view;
  }

  /** Fills words until one is that of a new object. True if there was none. */
  private advance(frame: Frame): boolean {
    const { source, keys, count, offset } = frame;
    const open = this.frames.length;
    this.depth = frame.depth;
    while (frame.done < count) {
      const index = frame.done++;
      const value = keys ? (source as Record<string, unknown>)[keys[index]] : (source as unknown[])[index];
      this.put(offset + 4 * index, this.word(value));
      if (this.frames.length > open) return false;
    }
    return true;
  }

  private put(offset: number, word: number): void {
    i32[(this.draft.blocks[F.BODY] + offset) >> 2] = word;
  }

  private allocate(bytes: number): number {
    return this.draft.nodes.allocate(Math.min(bytes, 2 ** 31));
  }

  private word(value: unknown): number {
    if (typeof value === "string") return this.text(value);
    if (typeof value === "number") return this.draft.nodes.addNumber(value);
    if (typeof value === "boolean") return value ? F.TRUE : F.FALSE;
    if (value == null) return value === null ? F.NULL : F.UNDEFINED;
    if (typeof value !== "object" && typeof value !== "function") return this.encoded(value);
    let word = this.words.recall(value);
    if (word !== undefined) this.put(F.HAS_SHARED, 1);
    else {
      word = this.inPlace(value) || this.encoded(value);
      this.words.remember(word);
    }
    return word;
  }

  private text(text: string): number {
    const { nodes } = this.draft;
    const { length } = text;
    if (length <= SHORT_LENGTH) {
      const at = nodes.textRoom(length);
      const heap = u8;
      let all = 0;
      for (let i = 0; i < length; i++) all |= heap[at + i] = codeAt(text, i);
      if (all < 256) return nodes.addText(at, length, false);
    }
    const wide = isWide(text);
    const at = nodes.textRoom(Math.min(wide ? 2 * length : length, 2 ** 31));
    writeText(u8, text, at, wide);
    return nodes.addText(at, length, wide);
  }

  /** The word of an object that is read in place, or 0 for any other. */
  private inPlace(value: object): number {
    const view = extensions.viewHandle && viewOf(value);
    if (view) {
      view.whole.check();
      this.draft.hold(view.whole.object);
      const node = this.allocate(8);
      this.put(node, view.whole.object);
      this.put(node + 4, view.word);
      this.put(F.HAS_SHARED, 1);
      return (node << 2) | F.FOREIGN;
    }
    const className = extensions.writeInstance && plainClassOf(value);
    if (className !== undefined) return className ? this.fields(value, F.INSTANCE, this.text(className)) : 0;
    if (Array.isArray(value)) {
      const elements = elementsOf(value);
      if (!elements) return this.fields(value, F.SPARSE, value.length);
      const node = this.allocate(4 + 4 * elements.length);
      this.put(node, elements.length);
      this.open(elements, undefined, node + 4, "");
      return (node << 2) | F.ARRAY;
    }
    const prototype = Object.getPrototypeOf(value);
    if (value === extensions.runtime) return 0;
    if (prototype === Object.prototype) return this.fields(value);
    if (typeof value === "function" || ArrayBuffer.isView(value) || value instanceof Handle) return 0;
    const kind = kindOf(value, prototype);
    if (kind === Kind.Instance) return this.fields(value, prototype ? undefined : F.BARE);
    return kind === Kind.Map || kind === Kind.Set ? this.collection(value, kind === Kind.Map) : 0;
  }

  private open(source: object, keys: string[] | undefined, offset: number, step: string): void {
    if (this.depth === F.MAX_DEPTH)
      throw new RangeError(`A frozen value may be at most ${F.MAX_DEPTH} levels deep`);
    const count = (keys ?? (source as unknown[])).length;
    this.frames.push({ source, keys, count, done: 0, offset, depth: this.depth + 1, step });
  }

  /** A node with room for that many values. With a class, it is KEYED. */
  private node(shape: number, count: number, kind?: number, length = 0): number {
    const before = kind === undefined ? 0 : -F.KEYED_LENGTH;
    const node = this.allocate(before + 4 + 4 * count) + before;
    this.put(node, shape);
    if (kind === undefined) return node;
    this.put(node + F.KEYED_CLASS, kind);
    this.put(node + F.KEYED_LENGTH, length);
    return node;
  }

  private fields(object: object, kind?: number, length?: number): number {
    const keys = Object.keys(object);
    const node = this.node(this.shape(keys), keys.length, kind, length);
    this.open(object, keys, node + 4, "");
    return (node << 2) | (kind === undefined ? F.OBJECT : F.KEYED);
  }

  private shape(keys: string[]): number {
    const { shapes } = this;
    const last = keys.length ? keys[keys.length - 1] : "";
    const known = shapes.get(last);
    if (known && areEqual(known.keys, keys)) return known.offset;
    for (const key of keys) this.draft.nodes.pushKey(this.text(key));
    const offset = this.draft.nodes.addShape(keys.length);
    if (shapes.size === MOST_KNOWN_SHAPES) shapes.clear();
    shapes.set(last, { keys, offset });
    return offset;
  }

  private collection(collection: object, isMap: boolean): number {
    const entries = entriesOf(collection, isMap ? Map : Set);
    const { size } = entries;
    const keys = [...entries.keys()];
    const shape = this.allocate(4 + 4 * size + tableBytes(size));
    this.put(shape, size);
    const table = this.draft.blocks[F.BODY] + shape + 4 + 4 * size;
    u8.fill(0, table, table + tableBytes(size));
    if (size > F.FEW_KEYS) this.tables.push([shape, keys]);
    const node = this.node(shape, isMap ? size : 0, isMap ? F.MAP : F.SET);
    if (isMap) this.open([...entries.values()], undefined, node + 4, ".values()");
    this.open(keys, undefined, shape + 4, isMap ? ".keys()" : ".values()");
    return (node << 2) | F.KEYED;
  }

  /** The first field of the node is 0 if the message is there, and otherwise an object whose cell has it. */
  private encoded(value: unknown): number {
    const message = this.encode(value);
    if (referenceCount(message)) {
      const box = this.draft.box(message);
      const node = this.allocate(4);
      this.put(node, box);
      return (node << 2) | F.ENCODED;
    }
    try {
      const bytes = i32[(message + L.MESSAGE_END) >> 2];
      const node = (this.allocate((bytes + 7) & ~3) + 7) & ~7;
      u8.copyWithin(this.draft.blocks[F.BODY] + node, message, message + bytes);
      this.put(node, 0);
      return (node << 2) | F.ENCODED;
    } finally {
      wasm.drop(message);
    }
  }

  /** The codec names what it refuses by its way from the value that it was given, and this adds the way to that. */
  private encode(value: unknown): number {
    try {
      return encode(value);
    } catch (error) {
      const parts = error instanceof TypeError && /^Cannot send (.*? at value)(.*)$/s.exec(error.message);
      if (!parts) throw error;
      const steps = this.frames.map(({ keys, done, step }) => {
        const key = keys?.[done - 1] ?? done - 1;
        if (!done) return "";
        return /^[A-Za-z_$][\w$]*$/.test(`${key}`) ? `.${key}` : `${step}[${JSON.stringify(key)}]`;
      });
      throw new TypeError(`Cannot freeze ${parts[1]}${steps.join("")}${parts[2]}`);
    }
  }
}
