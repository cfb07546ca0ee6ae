// Turns a message into a value. Plain data is read by graph-reader.ts, and every other kind of object here.
//
// Decoding is re-entrant: a struct reads its layout when it is made, and users' code may run, such as a setter on a
// prototype or Error.prepareStackTrace. So all the state of one decoding is in its Decoder.

import * as L from "../../assembly/layout.js";
import { asBuffer } from "../platform/bytes.js";
import { UnsupportedError } from "../runtime/errors.js";
import { Claim, Handle, isDefined, makeHandle, setMetaDecoder } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, i32, wasm } from "../runtime/instance.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { viewInto } from "../runtime/views.js";
import { define } from "./builders.js";
import { errorClassNamed } from "./error-classes.js";
import { closureHandles, extensions } from "./extensions.js";
import { BUFFER_VIEW, Form, Tag, type ViewClass, viewClass } from "./format.js";
import { GraphReader } from "./graph-reader.js";

/**
 * What keeps the objects behind a message's handles alive. "adopt" takes the references out of a message that
 * the thread owns, and needs no room in the heap. "copy" makes new ones. A handle is the parent of those that are
 * made, which borrow the references that stay in its object's description. A list is as "copy", but has the
 * handles that the thread owns already, in the message's order. Its gaps are filled with new ones.
 */
type Ownership = "adopt" | "copy" | Handle | unknown[];

/** Takes over a message that could not be decoded this time, and is as it was before the attempt. */
export type PutBack = (message: number) => void;

export function isStackOverflow(error: unknown): boolean {
  return error instanceof Error && /call stack size|much recursion/.test(error.message);
}

class Decoder extends GraphReader {
  private ownership: Ownership = "copy";
  private refsRead = 0;
  /** The handles made so far that have references of their own. */
  private made: Handle[] | undefined = undefined;
  private attached: unknown[] | undefined = undefined;
  private attachedRead = 0;

  private lacksClass = false;

  decode(message: number, ownership: Ownership, attached: unknown[] | undefined): unknown {
    this.ownership = ownership;
    this.attached = attached;
    this.refsRead = this.attachedRead = 0;
    const value = this.read(message);
    // An idle decoder must keep nothing from being collected.
    this.ownership = "copy";
    this.made = this.attached = undefined;
    return value;
  }

  /**
   * Disposes of the handles that a failed decoding made: nobody else can reach them, and a thread that only blocks runs
   * no finalizers. With `restore`, it first gives the message back their references, and says whether it has them all.
   */
  abandon(restore: boolean): boolean {
    let isWhole = restore;
    this.made?.forEach((handle, index) => {
      isWhole &&=
        handle.$at !== 0 && withReserve(() => wasm.message_reattach(this.message, index, handle.$at) !== 0);
      handle.dispose();
    });
    return isWhole && this.refsRead === (this.made?.length ?? 0);
  }

  /** Whether the failure was this thread's and not the message's, so that another attempt may succeed. */
  mayRetryAfter(error: unknown): boolean {
    return this.lacksClass || isStackOverflow(error);
  }

  private refuseClass(): never {
    this.lacksClass = true;
    throw new UnsupportedError(
      'This thread has loaded only lockword/sync, and cannot receive that kind of handle: import "lockword" first',
    );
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
      case Tag.Exception:
        return this.error(tag);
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
      case Tag.Instance: {
        const form: Form = this.byte();
        return form === Form.Encoded ? this.keepMade(() => this.instance(form)) : this.instance(form);
      }
      case Tag.Runtime:
        return this.keep(extensions.runtime ?? this.refuseClass());
      default:
        throw new Error(`A message has the unknown tag ${tag}: something has overwritten the shared heap`);
    }
  }

  private instance(form: Form): unknown {
    const isLenient = this.byte() !== 0;
    const name = this.value() as string;
    const value = this.value();
    if (form === Form.Extended) this.defineFields(value as object);
    return extensions.revive ? extensions.revive(value, name, form, isLenient) : value;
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

  private error(tag: Tag): Error {
    const name = this.value() as string;
    const known = errorClassNamed(name);
    // Each class's constructor takes arguments of its own, so the error is made as one of its base class.
    const error =
      tag === Tag.Error ? new Error() : new DOMException(this.value() as string, this.value() as string);
    this.keep(known ? Object.setPrototypeOf(error, known.prototype) : error);
    // Where the copy was made says nothing about the error.
    define(error, "stack", undefined, false);
    if (!known && tag === Tag.Error) define(error, "name", name, false);
    return this.defineFields(this.defineFields(error, false));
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
    if (!isDefined(type)) this.refuseClass();
    // Plain data may overflow the stack anywhere, but a reference must not be left half made.
    ensureStackToRelease();
    const index = this.refsRead++;
    const known = Array.isArray(ownership) ? ownership : undefined;
    if (known?.[index]) return known[index];
    const ref = wasm.message_ref(this.message, index, ownership === "adopt");
    if (ownership instanceof Handle) return makeHandle(type, new Claim(ref, ownership, detail));
    const own = ownership === "adopt" ? ref : allocated(wasm.ref_new(i32[(ref + L.REF_TARGET) >> 2]));
    const made = makeHandle(type, new Claim(own, undefined, detail));
    if (known) known[index] = made;
    const handle =
      made instanceof Handle
        ? made
        : (closureHandles.get(made as object) ?? extensions.viewHandle?.(made as object));
    this.made ??= [];
    if (handle) this.made.push(handle);
    return made;
  }
}

/** Only a decoder that has finished a message comes back here, so nothing of one that was cut short can reach the next. */
let idle: Decoder | undefined;

/** A message whose references are adopted is freed afterwards, unless it goes to `putBack`. */
function decode(message: number, ownership: Ownership, attached?: unknown[], putBack?: PutBack): unknown {
  const decoder = idle ?? new Decoder();
  let isFreed = ownership === "adopt";
  idle = undefined;
  try {
    const value = decoder.decode(message, ownership, attached);
    idle = decoder;
    return value;
  } catch (error) {
    if (decoder.abandon(putBack !== undefined && decoder.mayRetryAfter(error))) {
      isFreed = false;
      putBack?.(message);
    }
    throw error;
  } finally {
    if (isFreed) wasm.drop(message);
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

/**
 * The value of a token that the thread owns, whose message is then freed. If it is too deep for what is left of the
 * stack, or holds a kind of handle that this thread has not loaded, it goes to `putBack` before the error is thrown.
 */
export function consume(token: number, attached?: unknown[], putBack?: PutBack): unknown {
  if (token < L.HEAP) {
    if (token === L.TOKEN_UNDEFINED) return undefined;
    return token === L.TOKEN_NULL ? null : token === L.TOKEN_NAN ? NaN : token === L.TOKEN_TRUE;
  }
  return decode(token, "adopt", attached, putBack);
}
