// Turns a message into a value. Plain data is read by graph-reader.ts, and every other kind of object here.
//
// Decoding is re-entrant: making a handle may decode another message, as when a struct reads its layout. So all
// the state of one decoding is in its Decoder.

import * as L from "../../assembly/layout.js";
import { errorTypes } from "../runtime/errors.js";
import { Claim, Handle, makeHandle, setMetaDecoder } from "../runtime/handle.js";
import { allocated, i32, wasm } from "../runtime/instance.js";
import { viewInto } from "../runtime/views.js";
import { define } from "./builders.js";
import { extensions } from "./extensions.js";
import { BUFFER_VIEW, DOM_EXCEPTION, NodeBuffer, Tag, type ViewClass, viewClass } from "./format.js";
import { GraphReader } from "./graph-reader.js";

/**
 * What keeps the objects behind a message's handles alive. "adopt" takes the references out of a message that
 * the thread owns, and needs no room in the heap. "copy" makes new ones. A handle is the parent of those that are
 * made, which borrow the references that stay in its object's description. A list is as "copy", but has the
 * handles that the thread owns already, in the message's order. Its gaps are filled with new ones.
 */
type Ownership = "adopt" | "copy" | Handle | unknown[];

function asBuffer(bytes: Uint8Array): Uint8Array {
  return NodeBuffer ? NodeBuffer.from(bytes.buffer, bytes.byteOffset, bytes.length) : bytes;
}

class Decoder extends GraphReader {
  private ownership: Ownership = "copy";
  private refsRead = 0;
  /** The handles made so far that have references of their own. */
  private made: Handle[] | undefined = undefined;
  private attached: unknown[] | undefined = undefined;
  private attachedRead = 0;

  decode(message: number, ownership: Ownership, attached: unknown[] | undefined): unknown {
    this.ownership = ownership;
    this.attached = attached;
    this.refsRead = this.attachedRead = 0;
    try {
      return this.read(message);
    } catch (error) {
      // Nobody else can reach these, and a thread that only blocks runs no finalizers.
      for (const handle of this.made ?? []) handle.dispose();
      throw error;
    } finally {
      this.ownership = "copy";
      this.made = this.attached = undefined;
    }
  }

  protected special(tag: Tag): unknown {
    switch (tag) {
      case Tag.BigInt: {
        const digits = this.value() as string;
        return digits[0] === "-" ? -BigInt(`0x${digits.slice(1)}`) : BigInt(`0x${digits}`);
      }
      case Tag.Map:
        return this.map();
      case Tag.Set:
        return this.set();
      case Tag.Date:
        return this.keep(new Date(this.value() as number));
      case Tag.RegExp:
        return this.keep(new RegExp(this.value() as string, this.value() as string));
      case Tag.Boxed:
        return this.keep(Object(this.value()));
      case Tag.Error:
        return this.error();
      case Tag.Bytes:
        return this.keep(this.bytes());
      case Tag.Buffer:
        return this.keep(asBuffer(this.bytes()));
      case Tag.ArrayBuffer:
        return this.keep(this.bytes().buffer);
      case Tag.ResizableBuffer:
        return this.keep(this.resizableBuffer());
      case Tag.View:
        return this.keepMade(() => this.view());
      case Tag.HeapView:
        return this.keep(this.heapView());
      case Tag.Handle:
        return this.keep(this.handle());
      case Tag.Attached:
        return this.keep(this.attached?.[this.attachedRead++]);
      case Tag.AttachedBuffer: {
        const bytes = this.attached?.[this.attachedRead++] as Uint8Array | undefined;
        return this.keep(bytes && asBuffer(bytes));
      }
      case Tag.Runtime:
        return this.keep(extensions.runtime);
      default:
        throw new Error(`A message has the unknown tag ${tag}: something has overwritten the shared heap`);
    }
  }

  private map(): Map<unknown, unknown> {
    const map = this.keep(new Map());
    for (let count = this.int32(); count > 0; count--) map.set(this.value(), this.value());
    return map;
  }

  private set(): Set<unknown> {
    const set = this.keep(new Set());
    for (let count = this.int32(); count > 0; count--) set.add(this.value());
    return set;
  }

  private error(): Error {
    const index = this.byte();
    if (index === DOM_EXCEPTION) return this.defineFields(this.keepMade(() => this.exception()));
    const type = errorTypes[index];
    const error = this.keep(new type((type === AggregateError ? [] : undefined) as never));
    // Where the copy was made says nothing about the error.
    define(error, "stack", undefined, false);
    return this.defineFields(this.defineFields(error, false));
  }

  private exception(): DOMException {
    const { name, message, ...others } = this.defineFields({} as Error);
    const exception = new DOMException(message, name);
    for (const [key, field] of Object.entries({ stack: undefined, ...others }))
      define(exception, key, field, false);
    return exception;
  }

  private resizableBuffer(): ArrayBuffer {
    const maxByteLength = this.value() as number;
    const bytes = this.bytes();
    const buffer = new ArrayBuffer(bytes.length, { maxByteLength });
    new Uint8Array(buffer).set(bytes);
    return buffer;
  }

  private view(): ArrayBufferView {
    const type = this.byte();
    const View: ViewClass = type === BUFFER_VIEW ? Uint8Array : viewClass(type);
    const view = new View(
      this.value() as ArrayBuffer,
      this.value() as number,
      this.value() as number | undefined,
    );
    return type === BUFFER_VIEW ? asBuffer(view as Uint8Array) : view;
  }

  private heapView(): ArrayBufferView {
    const type = this.byte();
    // The array's handle is part of the view, and has no number of its own.
    this.byte();
    const array = this.handle() as Handle;
    const View: ViewClass = type === BUFFER_VIEW ? Uint8Array : viewClass(type);
    const view = viewInto(array, View, this.value() as number, this.value() as number);
    return type === BUFFER_VIEW ? asBuffer(view as Uint8Array) : view;
  }

  /** A handle, or the function that stands for a closure's. */
  private handle(): unknown {
    const { ownership } = this;
    const detail = this.int32();
    const type = this.byte();
    const index = this.refsRead++;
    const known = Array.isArray(ownership) ? ownership : undefined;
    if (known?.[index]) return known[index];
    const ref = wasm.message_ref(this.message, index, ownership === "adopt");
    if (ownership instanceof Handle) return makeHandle(type, new Claim(ref, ownership, detail));
    const own = ownership === "adopt" ? ref : allocated(wasm.ref_new(i32[(ref + L.REF_TARGET) >> 2]));
    const made = makeHandle(type, new Claim(own, undefined, detail));
    if (known) known[index] = made;
    const handle = made instanceof Handle ? made : extensions.closureHandle(made as object);
    this.made ??= [];
    if (handle) this.made.push(handle);
    return made;
  }
}

/** Undefined while it is at work. */
let idle: Decoder | undefined = new Decoder();

function decode(message: number, ownership: Ownership, attached?: unknown[]): unknown {
  const decoder = idle ?? new Decoder();
  idle = undefined;
  try {
    return decoder.decode(message, ownership, attached);
  } finally {
    idle = decoder;
  }
}

setMetaDecoder(decode);

/**
 * The value of a message that stays where it is. `attached` are its values that came by postMessage. The copy uses
 * what there is in `handles` in place of new ones; see `Ownership`.
 */
export function copyOf(message: number, attached?: unknown[], handles?: unknown[]): unknown {
  return decode(message, handles ?? "copy", attached);
}

/** The value of a token that the thread owns, whose message is then freed. */
export function consume(token: number, attached?: unknown[]): unknown {
  if (token < L.HEAP) {
    if (token === L.TOKEN_UNDEFINED) return undefined;
    return token === L.TOKEN_NULL ? null : token === L.TOKEN_NAN ? NaN : token === L.TOKEN_TRUE;
  }
  try {
    return decode(token, "adopt", attached);
  } finally {
    wasm.drop(token);
  }
}
