// A frozen value as one thread reaches it, and the values in it that have no parts. The form is described in
// assembly/frozen/layout.ts.

import * as F from "../../assembly/frozen/layout.js";
import * as L from "../../assembly/layout.js";
import { copyOf } from "../codec/decode.js";
import { readShortText, readText } from "../platform/text.js";
import type { Handle } from "../runtime/handle.js";
import { data, f64, i32, myId, refuseUse, u8 } from "../runtime/instance.js";
import type { Reference } from "../runtime/reference.js";
import { ensureStack } from "../runtime/stack.js";

const CONSTANTS = [undefined, null, true, false];
const CACHED_TEXTS = 4096;
const LONGEST_CACHED_TEXT = 128;

/** The texts that this thread has read lately, and their ids. No id is used twice, so an entry never goes stale. */
const texts: string[] = [];
const textIds = new Float64Array(CACHED_TEXTS);

/** Whether the word is that of an array, an object, a map or a set, here or in another frozen value. */
export function hasParts(word: number): boolean {
  return !(word & 1) && (word & F.TAG_MASK) >= F.ARRAY && (word & F.TAG_MASK) <= F.FOREIGN;
}

/** Nothing may be read through it without a `check` since the user's code last ran, which may have disposed of it. */
export class Whole {
  /** The index in `i32` of the body's start. */
  readonly base: number;
  readonly firstId: number;
  private readonly owner: Reference;

  /** `handle` keeps the object allocated: it is the object's own, or that of a frozen value which holds it. */
  constructor(
    readonly handle: Handle,
    readonly object: number,
  ) {
    this.base = i32[(object + L.CELL) >> 2] >> 2;
    this.firstId = f64[(this.base >> 1) + F.FIRST_ID / 8];
    this.owner = handle.$reference.owner;
  }

  check(): void {
    if (!this.owner.address) {
      throw new TypeError(
        "This frozen value was disposed of, so neither it nor its parts can be used any more",
      );
    }
    if (!myId) refuseUse();
  }

  /** A field of the header. */
  field(offset: number): number {
    return i32[this.base + (offset >> 2)];
  }

  /** The index in `i32` of the word's node. */
  nodeOf(word: number): number {
    return this.base + (word >>> 4);
  }

  /** The index in `i32` of the shape of the node at that index. */
  shapeOf(node: number): number {
    return this.base + (i32[node] >> 2);
  }

  /** For a FOREIGN word: the frozen value that the part is in. */
  foreignWhole(word: number): Whole {
    return new Whole(this.handle, i32[this.nodeOf(word)]);
  }

  foreignWord(word: number): number {
    return i32[this.nodeOf(word) + 1];
  }

  /** For a word that has a node. */
  idOf(word: number): number {
    if ((word & F.TAG_MASK) === F.FOREIGN) return this.foreignWhole(word).idOf(this.foreignWord(word));
    return this.firstId + (word >>> 4);
  }

  /** The value of a word that has no parts. */
  leaf(word: number): unknown {
    if (word & 1) return word >> 1;
    const tag = word & F.TAG_MASK;
    if (tag === F.TEXT) return this.text(word);
    if (tag === F.FLOAT) return data.getFloat64(this.nodeOf(word) << 2, true);
    return tag === F.CONSTANT ? CONSTANTS[word >> 4] : this.decoded(this.nodeOf(word));
  }

  text(word: number): string {
    const node = this.nodeOf(word);
    const id = this.firstId + (word >>> 4);
    const slot = node & (CACHED_TEXTS - 1);
    if (textIds[slot] === id) return texts[slot];
    const length = i32[node] >>> 1;
    const text =
      i32[node] & 1 ? readText(u8, 4 * node + 4, length, true) : readShortText(u8, 4 * node + 4, length);
    if (length <= LONGEST_CACHED_TEXT) {
      while (texts.length < slot) texts.push("");
      texts[slot] = text;
      textIds[slot] = id;
    }
    return text;
  }

  /** Decoding may run the user's code, so the value is kept allocated meanwhile, and checked afterwards. */
  private decoded(node: number): unknown {
    ensureStack();
    this.check();
    const box = i32[node];
    this.owner.pin();
    try {
      return copyOf(box ? i32[(box + L.CELL) >> 2] : node << 2);
    } finally {
      this.owner.unpin();
      this.check();
    }
  }
}
