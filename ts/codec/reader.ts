// Reads the bytes of one message: the counterpart of writer.ts.

import * as L from "../../assembly/layout.js";
import { readBytes } from "../platform/bytes.js";
import { codeAt, readShortText, readText } from "../platform/text.js";
import { data, u8 } from "../runtime/instance.js";
import { Tag, textStart } from "./format.js";

const KEY_CACHE_BITS = 12;

/**
 * Keys that this thread has read lately, by their hash. A new string must be looked up in the engine's table of
 * strings before it can serve as a key, which costs several times as much as recognising an old one.
 */
let keyCache: string[] | undefined;

export abstract class Reader {
  protected message = 0;
  protected at = 0;
  private chunk = "";
  private chunkUsed = 0;
  /** The address after the current chunk's text, or 0 before the first chunk. */
  private chunkEnd = 0;

  abstract value(): unknown;

  protected begin(message: number): void {
    this.message = message;
    this.at = message + L.MESSAGE_BODY;
    this.chunkEnd = 0;
  }

  byte(): number {
    return u8[this.at++];
  }

  uint16(): number {
    const { at } = this;
    this.at = at + 2;
    return data.getUint16(at, true);
  }

  int32(): number {
    const { at } = this;
    this.at = at + 4;
    return data.getInt32(at, true);
  }

  float64(): number {
    const { at } = this;
    this.at = at + 8;
    return data.getFloat64(at, true);
  }

  bytes(): Uint8Array {
    const length = this.int32();
    const start = (this.at + 7) & ~7;
    this.at = start + length;
    return readBytes(u8, start, length);
  }

  protected shortText(): string {
    const length = this.byte();
    const { at } = this;
    this.at = at + length;
    return readShortText(u8, at, length);
  }

  protected wholeText(tag: Tag): string {
    const wide = tag === Tag.Utf16;
    const length = this.int32();
    const start = textStart(this.at, length, wide);
    this.at = start + (wide ? 2 * length : length);
    return readText(u8, start, length, wide);
  }

  protected slice(): string {
    const start = this.chunkUsed;
    this.chunkUsed = start + this.byte();
    return this.chunk.slice(start, this.chunkUsed);
  }

  /** Steps over the text of the chunk that is used up, and fetches that of the next from further on. */
  protected nextChunk(): void {
    if (this.chunkEnd) this.at = this.chunkEnd;
    const text = this.message + this.int32();
    const resume = this.at;
    this.at = text;
    this.chunk = this.wholeText(this.byte());
    this.chunkUsed = 0;
    this.chunkEnd = this.at;
    this.at = resume;
  }

  key(): string {
    const heap = u8;
    if (heap[this.at] !== Tag.Key) return this.value() as string;
    const head = data.getInt32(this.at, true);
    const length = (head >> 8) & 255;
    const slot = head >>> (32 - KEY_CACHE_BITS);
    const start = this.at + 4;
    this.at = start + length;
    keyCache ??= new Array(1 << KEY_CACHE_BITS).fill("");
    const cached = keyCache[slot];
    if (cached.length === length) {
      let same = 0;
      while (same < length && codeAt(cached, same) === heap[start + same]) same++;
      if (same === length) return cached;
    }
    keyCache[slot] = readShortText(u8, start, length);
    return keyCache[slot];
  }

  /** The list that `internKeys` of writer.ts gave this number. */
  internedKeys(id: number): string[] {
    const resume = this.at;
    this.at = L.SHAPES + 4 * id;
    const keys = Array.from({ length: this.byte() }, () => this.key());
    this.at = resume;
    return keys;
  }
}
