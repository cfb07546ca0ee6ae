// Writes the bytes of one message: into the thread's scratch space while they fit, then into a block that grows.
// The draft moves when it grows, so a place to come back to is remembered as an offset, never as an address.
//
// Copying a string costs a call out of JavaScript, whatever its length. So a message's many short strings are
// joined into chunks, each copied with one call and cut up again by the reader. A chunk's text follows the
// values that use it. An engine may keep a whole chunk alive for one string that was cut from it, which is why
// chunks are small.

import * as L from "../../assembly/layout.js";
import { writeBytes } from "../platform/bytes.js";
import { codeAt, isWide, writeText } from "../platform/text.js";
import { paceCollection } from "../runtime/collection.js";
import type { Handle } from "../runtime/handle.js";
import { allocated, capacity, data, heapFull, u8, wasm } from "../runtime/instance.js";
import { Tag, textStart } from "./format.js";

/** A message with no more strings than this is faster without chunks. */
const FEW_STRINGS = 6;
const CHUNK_LENGTH = 1024;
/** The longest string that goes in a chunk. Its length must fit in a byte. */
const SLICE_LENGTH = 255;
/** The longest string that is copied character by character. */
const SHORT_LENGTH = 31;

export class Writer {
  private scratch = 0;
  private base = 0;
  private at = 0;
  private end = 0;
  private strings = 0;
  private chunk = "";
  /** The offset of the place for the offset of the current chunk's text, or 0 before the first chunk. */
  private chunkLink = 0;
  private handles: Handle[] | undefined = undefined;

  /** With a `scratch` of 0, the draft is in the heap from its first byte. */
  protected begin(scratch: number): void {
    this.scratch = this.base = scratch;
    this.at = scratch + L.MESSAGE_BODY;
    this.end = scratch && scratch + L.SCRATCH_BYTES;
    this.strings = this.chunkLink = 0;
  }

  /** Ends the body, and adds `flags` to its first tag. */
  protected endBody(flags: number): void {
    if (this.chunkLink) this.writeChunk();
    u8[this.base + L.MESSAGE_BODY] |= flags;
  }

  /** The message, which the thread owns, with a reference for each handle. */
  protected finish(): number {
    paceCollection();
    const { handles } = this;
    const refBytes = handles ? 3 + 4 * handles.length : 0;
    if (refBytes) this.reserve(refBytes);
    const end = this.offset();
    if (this.base === this.scratch) this.base = allocated(wasm.message_new(end + refBytes, this.base, end));
    else wasm.message_trim(this.base, end + refBytes, end);
    if (handles) {
      // A getter may have disposed of a handle since it was met.
      for (const handle of handles) if (!wasm.message_attach(this.base, handle.$live())) throw heapFull();
      this.handles = undefined;
    }
    return this.base;
  }

  /** Frees the draft, in place of `finish` or after it has thrown. The writer must not be used again. */
  protected abandon(): void {
    if (this.base !== this.scratch) wasm.drop(this.base);
  }

  /** Has the message hold a reference to the handle's object. */
  protected hold(handle: Handle): void {
    this.handles ??= [];
    this.handles.push(handle);
  }

  private reserve(bytes: number): void {
    if (this.at + bytes > this.end) this.grow(bytes);
  }

  private grow(bytes: number): void {
    const used = this.offset();
    // The margin is for the header, and for room that is reserved ahead of need.
    const limit = capacity / 4 + 256;
    if (used + bytes > limit) {
      throw new RangeError(
        `A message may take at most a quarter of the heap, ${capacity / 4} bytes: split it, or call configure({ heapBytes }) first`,
      );
    }
    let size = Math.min(Math.max(2 * used, used + bytes + 128), limit) | 0;
    let block = wasm.message_new(size, this.base, used);
    if (!block) {
      size = Math.min(used + bytes + (used >> 3), limit) | 0;
      block = allocated(wasm.message_new(size, this.base, used));
    }
    const outgrown = this.base;
    this.base = block;
    this.at = block + used;
    this.end = block + size;
    if (outgrown !== this.scratch) wasm.drop(outgrown);
  }

  /** Where the next byte goes, counted from the start of the message. */
  offset(): number {
    return this.at - this.base;
  }

  patchTag(offset: number, tag: Tag): void {
    u8[this.base + offset] = tag;
  }

  patchInt32(offset: number, number: number): void {
    data.setInt32(this.base + offset, number, true);
  }

  byte(byte: number): void {
    this.reserve(1);
    u8[this.at++] = byte;
  }

  int32(number: number): void {
    this.reserve(4);
    data.setInt32(this.at, number, true);
    this.at += 4;
  }

  tagAndInt32(tag: Tag, number: number): void {
    this.reserve(5);
    const { at } = this;
    u8[at] = tag;
    data.setInt32(at + 1, number, true);
    this.at = at + 5;
  }

  tagAndUint16(tag: Tag, number: number): void {
    this.reserve(3);
    const { at } = this;
    u8[at] = tag;
    data.setUint16(at + 1, number, true);
    this.at = at + 3;
  }

  /** True if it was written as an Int. */
  number(number: number): boolean {
    if ((number | 0) === number && (number !== 0 || 1 / number > 0)) {
      this.tagAndInt32(Tag.Int, number);
      return true;
    }
    this.reserve(9);
    const { at } = this;
    u8[at] = Tag.Float;
    data.setFloat64(at + 1, number, true);
    this.at = at + 9;
    return false;
  }

  /** Writes their length, padding and the bytes, with no tag. */
  bytes(bytes: Uint8Array): void {
    const { length } = bytes;
    this.reserve(length + 12);
    this.int32(length);
    const at = (this.at + 7) & ~7;
    if (length) writeBytes(u8, bytes, at);
    this.at = at + length;
  }

  text(text: string): void {
    const { length } = text;
    if (length > SLICE_LENGTH) this.wholeText(text);
    else if (this.strings === FEW_STRINGS) this.slice(text, length);
    else {
      this.strings++;
      if (length > SHORT_LENGTH || !this.shortText(text, length)) this.wholeText(text);
    }
  }

  key(key: string): void {
    if (!this.shortKey(key)) this.text(key);
  }

  /** With a hash, for the reader's cache of keys. False, with nothing written, unless it is short and Latin-1. */
  private shortKey(key: string): boolean {
    const { length } = key;
    if (length > SHORT_LENGTH) return false;
    this.reserve(length + 4);
    const heap = u8;
    const { at } = this;
    let all = 0;
    let hash = length;
    for (let i = 0; i < length; i++) {
      const code = codeAt(key, i);
      heap[at + 4 + i] = code;
      all |= code;
      hash = (Math.imul(hash, 31) + code) | 0;
    }
    if (all > 255) return false;
    data.setInt32(at, Tag.Key | (length << 8) | (Math.imul(hash, 0x9e3779b1) & 0xffff0000), true);
    this.at = at + 4 + length;
    return true;
  }

  /** False, with nothing written, if the text is not Latin-1. */
  private shortText(text: string, length: number): boolean {
    this.reserve(length + 2);
    const heap = u8;
    const { at } = this;
    let all = 0;
    for (let i = 0; i < length; i++) {
      const code = codeAt(text, i);
      heap[at + 2 + i] = code;
      all |= code;
    }
    if (all > 255) return false;
    heap[at] = Tag.ShortText;
    heap[at + 1] = length;
    this.at = at + 2 + length;
    return true;
  }

  private wholeText(text: string): void {
    const { length } = text;
    const wide = isWide(text);
    const bytes = wide ? 2 * length : length;
    this.reserve(textStart(this.at + 5, length, wide) - this.at + bytes);
    this.tagAndInt32(wide ? Tag.Utf16 : Tag.Latin1, length);
    const at = textStart(this.at, length, wide);
    writeText(u8, text, at, wide);
    this.at = at + bytes;
  }

  private slice(text: string, length: number): void {
    if (this.chunkLink === 0 || this.chunk.length + length > CHUNK_LENGTH) {
      this.startChunk();
      this.byte(length);
    } else {
      this.reserve(2);
      data.setUint16(this.at, Tag.Slice | (length << 8), true);
      this.at += 2;
    }
    this.chunk += text;
  }

  private startChunk(): void {
    this.byte(Tag.Chunk);
    if (this.chunkLink) this.writeChunk();
    this.chunkLink = this.offset();
    this.int32(0);
  }

  private writeChunk(): void {
    this.patchInt32(this.chunkLink, this.offset());
    this.wholeText(this.chunk);
    this.chunk = "";
  }

  /**
   * Puts a list of keys in the table that all threads share, as a count (1) and the keys. Gives its number
   * there, or 0 if the table is full. The space after the draft is used to assemble it.
   */
  internKeys(keys: readonly string[]): number {
    const most = keys.reduce((sum, key) => sum + 2 * key.length + 8, 8);
    this.reserve(most + 4);
    const resume = this.at;
    const start = (resume + 3) & ~3;
    // Equal lists must be equal in their padding too. Nothing below can make the draft grow.
    u8.fill(0, start, start + most);
    this.at = start;
    this.byte(keys.length);
    for (const key of keys) if (!this.shortKey(key)) this.wholeText(key);
    const id = wasm.shape_intern(start, (this.at - start + 3) & ~3);
    this.at = resume;
    return id;
  }
}
