// Turns a value into a message. Plain data is written by graph-writer.ts, and every other kind of object here.
// The rule is that what structuredClone keeps is kept, and anything else is refused by name.

import * as L from "../../assembly/layout.js";
import { isNodeBuffer } from "../platform/bytes.js";
import { classOf, survivesCloning, tagOf } from "../platform/objects.js";
import { Handle } from "../runtime/handle.js";
import { record, wasm } from "../runtime/instance.js";
import { FOREIGN_HANDLE, ONE_BUILD } from "../runtime/other-builds.js";
import { arrayBehind, isHeapBuffer } from "../runtime/views.js";
import { isDetached, isOutOfBounds, lengthOf, tracksLength } from "./buffers.js";
import { Kind, kindOf } from "./classify.js";
import { addedGetters, errorClassOf, isException } from "./error-classes.js";
import { closureHandles, extensions } from "./extensions.js";
import { BUFFER_VIEW, HAS_SEEN, Tag, viewTypes } from "./format.js";
import { GraphWriter } from "./graph-writer.js";
import { detach, isCheaperToCopy } from "./transfer.js";

/** The part of a message that goes by postMessage. */
export interface Shipment {
  /** Stands for that part in the message. */
  handle: Handle;
  post(): void;
}

/** How a route treats the values that cannot be copied through the heap. By default they are refused. */
export interface Mode {
  /** Prepares to send what only postMessage can carry. */
  ship?: (extras: unknown[], transfer: readonly unknown[]) => Shipment;
  transfer?: readonly unknown[];
  /** Called when the message is complete and nothing has been transferred yet. It may throw to refuse the message. */
  beforeTransfer?: () => void;
  /** What cannot be sent becomes a description of it. */
  lenient?: boolean;
  /** Collects the handles and closures that the message holds, in its order, for `copyOf`. */
  handles?: unknown[];
}

const PLAIN: Mode = {};
const SEND_DATA = "send data, a lockword handle or a makeClosure() instead";
const SEND_ARRAY = "send a makeSharedArray() or a view of one, or a slice()";
/** The fields of an error that are sent even if it only inherits them. */
const ERROR_FIELDS = ["name", "message", "stack", "cause", "errors"];

/** Gives a typed array's built-in class, whatever it says of itself, and undefined for a DataView. */
const typedArrayName = Object.getOwnPropertyDescriptor(
  Object.getPrototypeOf(Uint8Array.prototype),
  Symbol.toStringTag,
)?.get as (this: ArrayBufferView) => string | undefined;

class Encoder extends GraphWriter {
  private mode = PLAIN;
  /** The values that go by postMessage. */
  private attached: unknown[] | undefined = undefined;
  /** The buffers of a transfer that is carried out by copying; see transfer.ts. */
  private toDetach: readonly ArrayBuffer[] | undefined = undefined;
  /** What could not be sent, and what to do about it. */
  private refused = "";
  private advice = "";

  encode(value: unknown, wanted: Mode, scratch: number): number {
    this.begin(scratch);
    this.toDetach = wanted.transfer && isCheaperToCopy(wanted.transfer) ? wanted.transfer : undefined;
    const mode = this.toDetach ? { ...wanted, transfer: undefined } : wanted;
    this.mode = mode;
    this.lenient = mode.lenient === true;
    this.hasSeen = false;
    let shipment: Shipment | undefined;
    try {
      if (!this.value(value))
        throw new TypeError(`Cannot send ${this.refused} at value${this.path}: ${this.advice}`);
      this.endBody(this.hasSeen ? HAS_SEEN : 0);
      if (mode.ship && (this.attached || mode.transfer?.length)) {
        shipment = mode.ship(this.attached ?? [], mode.transfer ?? []);
        this.hold(shipment.handle);
      }
      const message = this.finish();
      // A transfer cannot be undone, so it comes after everything else that can fail.
      mode.beforeTransfer?.();
      shipment?.post();
      if (this.toDetach) detach(this.toDetach);
      // An idle encoder must keep nothing from being collected.
      this.identities.clear();
      this.mode = PLAIN;
      this.attached = this.toDetach = undefined;
      return message;
    } catch (error) {
      this.abandon();
      throw error;
    } finally {
      shipment?.handle.dispose();
    }
  }

  protected refuse(what: string, advice = SEND_DATA): boolean {
    if (this.lenient) return this.value(`[${what}]`);
    this.refused = what;
    this.advice = advice;
    this.path = "";
    return false;
  }

  /** An object has its number already, so a description that takes its place must be an object too. */
  private refuseObject(what: string, advice?: string): boolean {
    if (this.lenient) this.byte(Tag.Boxed);
    return this.refuse(what, advice);
  }

  special(value: object, prototype: object | null): boolean {
    if (typeof value === "function") {
      const closure = closureHandles.get(value);
      return closure ? this.handle(closure, value) : this.refuseObject("a function");
    }
    if (ArrayBuffer.isView(value)) return this.view(value);
    if (value instanceof Handle) return this.handle(value);
    if (this.mode.transfer?.includes(value)) return this.attach(value, "");
    if (value === extensions.runtime) {
      this.byte(Tag.Runtime);
      return true;
    }
    switch (kindOf(value, prototype)) {
      case Kind.Instance:
        return this.object(value);
      case Kind.Map:
        return this.map(value as Map<unknown, unknown>);
      case Kind.Set:
        return this.set(value as Set<unknown>);
      case Kind.Error:
        return this.error(value as Error);
      case Kind.Date:
        return this.tagged(Tag.Date, Date.prototype.getTime.call(value));
      case Kind.RegExp: {
        // A copy has the real pattern, whatever getters a subclass puts in front of it.
        const { source, flags } = new RegExp(value as RegExp);
        return this.tagged(Tag.RegExp, source) && this.value(flags);
      }
      case Kind.Boxed:
        return this.tagged(Tag.Boxed, globalThis[tagOf(value) as "Number"].prototype.valueOf.call(value));
      case Kind.ArrayBuffer:
        return this.arrayBuffer(value as ArrayBuffer);
      case Kind.Platform:
        return this.platformObject(value);
      case Kind.ForeignHandle:
        return this.refuseObject(FOREIGN_HANDLE, ONE_BUILD);
    }
  }

  protected handle(handle: Handle, sent: object = handle): true {
    handle.$live();
    this.mode.handles?.push(sent);
    this.tagAndInt32(Tag.Handle, handle.$detail);
    this.byte(handle.$handleType);
    this.hold(handle);
    return true;
  }

  private map(map: Map<unknown, unknown>): boolean {
    // A copy, since a getter inside may change the original.
    const keys = [...Map.prototype.keys.call(map)];
    const values = [...Map.prototype.values.call(map)];
    this.tagAndInt32(Tag.Map, keys.length);
    for (let i = 0; i < keys.length; i++) {
      if (!this.value(keys[i])) return this.failedAt(i) || this.failedAt("keys()");
      if (!this.value(values[i])) return this.failedAt(i) || this.failedAt("values()");
    }
    return true;
  }

  private set(set: Set<unknown>): boolean {
    const values = [...Set.prototype.values.call(set)];
    this.tagAndInt32(Tag.Set, values.length);
    for (let i = 0; i < values.length; i++) {
      if (!this.value(values[i])) return this.failedAt(i) || this.failedAt("values()");
    }
    return true;
  }

  private error(error: Error): boolean {
    const type = errorClassOf(error);
    const inherited = type.prototype as unknown as Record<string, unknown>;
    const enumerable = Object.keys(error);
    const hidden: Record<string, unknown> = Object.create(null);
    const getters = addedGetters(type);
    const keys = new Set([...Object.getOwnPropertyNames(error), ...ERROR_FIELDS, ...getters]);
    for (const key of enumerable) keys.delete(key);
    for (const key of keys) {
      if (!(key in error)) continue;
      const field = error[key as keyof Error];
      // Node gives its errors methods of their own, such as `toString`. The copy has those of its class.
      if (typeof field === "function" && key in inherited) continue;
      // A field that the error only inherits is sent if the copy would not inherit the same.
      const isComputed = isException(type) || getters.includes(key);
      if (Object.hasOwn(error, key) || isComputed || field !== inherited[key]) hidden[key] = field;
    }
    this.tagged(isException(type) ? Tag.Exception : Tag.Error, type.name);
    if (isException(type)) {
      for (const key of ["message", "name"]) {
        const text = key in hidden ? hidden[key] : error[key as keyof Error];
        this.text(typeof text === "string" ? text : "");
        if (typeof text === "string" && !Object.hasOwn(error, key)) delete hidden[key];
      }
    }
    return this.hiddenFields(hidden) && this.fields(error, enumerable);
  }

  /** Libraries hide sockets and callbacks on their errors, which must not keep the error itself from being sent. */
  private hiddenFields(hidden: Record<string, unknown>): boolean {
    const { lenient } = this;
    const keys = Object.keys(hidden);
    this.int32(keys.length);
    for (const key of keys) {
      this.key(key);
      this.lenient = lenient || !ERROR_FIELDS.includes(key);
      if (!this.value(hidden[key])) return this.failedAt(key);
    }
    this.lenient = lenient;
    return true;
  }

  private arrayBuffer(buffer: ArrayBuffer): boolean {
    if (isDetached(buffer)) return this.refuseObject("a detached ArrayBuffer");
    if (buffer.resizable) this.tagged(Tag.ResizableBuffer, buffer.maxByteLength);
    else this.byte(Tag.ArrayBuffer);
    this.bytes(new Uint8Array(buffer));
    return true;
  }

  private view(view: ArrayBufferView): boolean {
    const isBuffer = isNodeBuffer(view);
    const type = viewTypes.indexOf(typedArrayName.call(view) ?? "DataView");
    if (type < 0) return this.refuseObject("a view of an unknown type");
    if (isOutOfBounds(view)) {
      const detached = isDetached(view.buffer as ArrayBuffer);
      return this.refuseObject(
        detached ? "a view of a detached ArrayBuffer" : "a view that is out of its buffer's bounds",
      );
    }
    let array: Handle | undefined;
    try {
      array = arrayBehind(view);
    } catch {
      return this.refuseObject(
        "a view of the shared heap that is not within a shared array, or whose array was disposed of",
        SEND_ARRAY,
      );
    }
    if (array) return this.heapView(view, isBuffer ? BUFFER_VIEW : type, array);
    const { buffer } = view;
    const isShared = !(buffer instanceof ArrayBuffer) && tagOf(buffer) === "SharedArrayBuffer";
    const { transfer } = this.mode;
    if (isShared || transfer?.includes(buffer) || transfer?.includes(view)) {
      return this.attach(
        view,
        "a view of shared memory",
        SEND_ARRAY,
        isBuffer ? Tag.AttachedBuffer : Tag.Attached,
      );
    }
    if (isBuffer && !this.toDetach?.includes(buffer as ArrayBuffer)) {
      // Small Buffers are cut from one large ArrayBuffer, the rest of which is other people's data.
      this.byte(Tag.Buffer);
      // With a view of our own, the room that is reserved cannot differ from what is copied.
      this.bytes(new Uint8Array(buffer, view.byteOffset, view.byteLength));
      return true;
    }
    const tracks = (buffer as ArrayBuffer).resizable && tracksLength(view);
    this.byte(Tag.View);
    this.byte(isBuffer ? BUFFER_VIEW : type);
    // The buffer is part of the view, and not a level below it.
    this.depth--;
    this.value(buffer);
    this.depth++;
    return this.value(view.byteOffset) && this.value(tracks ? undefined : lengthOf(view));
  }

  /** An address in the heap is only safe with a reference that keeps its block from being reused. */
  private heapView(view: ArrayBufferView, type: number, array: Handle): boolean {
    this.byte(Tag.HeapView);
    this.byte(type);
    return this.handle(array) && this.value(view.byteOffset) && this.value(lengthOf(view));
  }

  private platformObject(value: object): boolean {
    const tag = tagOf(value);
    // The heap's Memory is let through, because a token from `share` holds it.
    if (isHeapBuffer(value as SharedArrayBuffer)) {
      return this.refuseObject(`the ${tag} of the whole shared heap`, SEND_ARRAY);
    }
    // A port's tag, for one, is only that of the class that it extends.
    const name = classOf(Object.getPrototypeOf(value) ?? {})?.name;
    const what = `a ${!name || tag.endsWith(name) ? tag : name}`;
    if (!this.mode.ship || survivesCloning(value)) return this.attach(value, what);
    return this.refuseObject(what, `list it in transfer if it can be moved, or ${SEND_DATA}`);
  }

  /** Leaves the value to postMessage, on the routes that have it. */
  private attach(value: object, what: string, advice?: string, tag = Tag.Attached): boolean {
    if (!this.mode.ship) return this.refuseObject(what, advice);
    this.attached ??= [];
    this.attached.push(value);
    this.byte(tag);
    return true;
  }
}

/**
 * Only an encoder that has finished a message comes back here, so nothing of one that was cut short can reach the next.
 * A getter that sends a message finds none, and gets a new one.
 */
let idle: Encoder | undefined;
let isScratchInUse = false;

/** A message that the thread owns. */
export function encode(value: unknown, mode = PLAIN): number {
  const encoder = idle ?? new Encoder();
  const isNested = isScratchInUse;
  idle = undefined;
  isScratchInUse = true;
  try {
    const message = encoder.encode(value, mode, isNested ? 0 : record + L.R_SCRATCH);
    idle = encoder;
    return message;
  } finally {
    isScratchInUse = isNested;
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
