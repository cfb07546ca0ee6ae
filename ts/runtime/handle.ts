// The base class of all handles, and the table of their classes, by which a message's receiver rebuilds one.

import * as L from "../../assembly/layout.js";
import { allocated, i32, wasm } from "./instance.js";
import { Reference } from "./reference.js";

/** @internal Each class of handle, as a message names it. */
export enum Type {
  Thread = 1,
  Lock,
  RwLock,
  Condition,
  Semaphore,
  Gate,
  Barrier,
  Fixnum,
  Word,
  FixnumArray,
  WordArray,
  Struct,
  SharedArray,
  Queue,
  Channel,
  Special,
  Closure,
  Box,
  JobQueue,
  Pool,
  Actor,
  ProcessQueue,
  DispatcherPool,
  ModulePool,
  SharedMap,
  SharedCache,
  HelperPool,
  Frozen,
  Ring,
  Topic,
  Subscription,
  Guest,
  GuestFunction,
}

/**
 * @internal What a handle is made from: a reference that the thread owns, or else the handle that keeps the
 * object alive. `detail` is a number that travels with the handle.
 */
export class Claim {
  constructor(
    readonly ref: number,
    readonly parent?: Handle,
    readonly detail = 0,
    readonly address: number = i32[(ref + L.REF_TARGET) >> 2],
  ) {}
}

const makers: ((claim: Claim) => unknown)[] = [];
/** @internal */
export const prototypes: (Handle | undefined)[] = [];

/** @internal `make` gives what a receiver gets, if that is not just a new handle. */
export function defineHandle(
  type: Type,
  label: string,
  handleClass: new (claim: Claim) => Handle,
  make = (claim: Claim): unknown => new handleClass(claim),
): void {
  Object.defineProperties(handleClass.prototype, {
    $handleType: { value: type },
    $handleLabel: { value: label },
  });
  makers[type] = make;
  prototypes[type] = handleClass.prototype;
}

/** @internal False for the classes that a thread lacks if it has loaded only lockword/sync. */
export function isDefined(type: Type): boolean {
  return makers[type] !== undefined;
}

/** @internal */
export function makeHandle(type: Type, claim: Claim): unknown {
  return makers[type](claim);
}

/** @internal Runtimes without `using` lack these symbols; transpilers fall back on the same names. */
export const disposeKey: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for("Symbol.dispose");
/** @internal */
export const asyncDisposeKey: typeof Symbol.asyncDispose =
  Symbol.asyncDispose ?? Symbol.for("Symbol.asyncDispose");

/** @internal */
export const inspectKey = Symbol.for("nodejs.util.inspect.custom");

type MetaDecoder = (message: number, parent: Handle) => unknown;

let decodeMeta: MetaDecoder;
let nextId = 1;

/** @internal The codec is a higher layer that this file may not import, so it supplies the decoder for `$meta`. */
export function setMetaDecoder(decoder: MetaDecoder): void {
  decodeMeta = decoder;
}

// Internal members start with $, which leaves every ordinary name to the slots of a struct. All that changes is
// in `$reference`, which is not enumerable. So a subclass has no fields of its own, and uses `$local` instead.

/**
 * One counted reference to an object in the shared heap. It is dropped by `dispose()`, by the garbage
 * collector or at the end of its thread, and the object is freed with the last.
 */
export abstract class Handle {
  /** @internal */ declare readonly $handleType: Type;
  /** @internal */ declare readonly $handleLabel: string;
  /** @internal */ declare readonly $reference: Reference;
  /** @internal The one enumerable field, which keeps a deep comparison from finding all handles equal. */
  readonly $id: number;

  /** @internal */
  constructor(claim: Claim) {
    if (!(claim instanceof Claim))
      throw new TypeError("Handles come from the make... functions, not from new");
    const { address, detail, parent, ref } = claim;
    // Two handles to one element of an array are alike in every way, and so have one id.
    this.$id = parent ? -(address + 8 * detail) : nextId++;
    // The first handle marks its object with its type, by which reports tell a pool from an array.
    const mark = (address + L.HANDLE_TYPE) >> 2;
    if (!parent && !i32[mark] && this.$handleType) Atomics.store(i32, mark, this.$handleType);
    Object.defineProperty(this, "$reference", {
      value: new Reference(address, detail, parent ? 0 : ref, parent?.$reference),
    });
  }

  /** @internal The object's address, or 0 once this handle, or the one that it borrows from, is disposed of. */
  get $at(): number {
    const { address, owner } = this.$reference;
    return owner.address && address;
  }

  /** @internal */
  get $detail(): number {
    return this.$reference.detail;
  }

  /** @internal What a subclass keeps for each handle. */
  declare $local: unknown;

  /** @internal */
  $live(): number {
    return this.$at || this.$disposed();
  }

  /** @internal */
  $disposed(): never {
    throw new TypeError(`This ${this.$handleLabel} handle was disposed of, and can be used no more`);
  }

  /** @internal The fixed data that the object was made with, such as its name. Handles in it last as long as this. */
  $meta<T>(): T {
    const at = this.$live();
    const reference = this.$reference;
    // This changes nothing, and must not check the stack: a struct that is being received would be left half made.
    if (reference.meta === undefined && i32[(at + L.META) >> 2])
      reference.meta = decodeMeta(i32[(at + L.META) >> 2], this);
    return reference.meta as T;
  }

  /** @internal Keeps the object allocated until `$unpin`, even if the handle is disposed of meanwhile. */
  $pin(): void {
    this.$reference.pin();
  }

  /** @internal */
  $unpin(): void {
    this.$reference.unpin();
  }

  /** @internal A new handle to the same object, which lasts however long this one does. */
  $twin(): this {
    const ref = wasm.ref_new(this.$live());
    return new (this.constructor as new (claim: Claim) => this)(
      new Claim(allocated(ref), undefined, this.$detail),
    );
  }

  /** Whether both refer to the same object. */
  equals(other: unknown): boolean {
    const at = this.$live();
    return (
      other instanceof Handle &&
      other.$live() === at &&
      other.$handleType === this.$handleType &&
      other.$detail === this.$detail
    );
  }

  /** Drops the reference, once any wait that is pending on it has ended. May be repeated. */
  dispose(): void {
    this.$reference.dispose();
  }

  declare [Symbol.dispose]: () => void;

  /** @internal The name to print, if any. */
  $printName(): string | undefined {
    return undefined;
  }

  /** @internal */
  $printState(): string {
    return "";
  }

  /** @internal The printed form without the state. */
  $title(state = ""): string {
    const name = this.$at ? this.$printName() : undefined;
    return `#<${this.$handleLabel}${name === undefined ? "" : ` ${JSON.stringify(name)}`}${state && ` ${state}`}>`;
  }

  toString(): string {
    return this.$title(this.$at ? this.$printState() : "disposed");
  }

  /** @internal What JSON.stringify shows. */
  $json(): unknown {
    return this.toString();
  }
}

// These are not declared in the class. A struct may have a slot named `toJSON`, whose type must not clash.
const methods: ThisType<Handle> = {
  get $local(): unknown {
    return this.$reference.local;
  },
  set $local(value: unknown) {
    this.$reference.local = value;
  },
  toJSON(): unknown {
    return this.$at ? this.$json() : this.toString();
  },
  [disposeKey](): void {
    this.dispose();
  },
  [inspectKey](): string {
    return this.toString();
  },
};
for (const key of Reflect.ownKeys(methods)) {
  Object.defineProperty(Handle.prototype, key, {
    ...Object.getOwnPropertyDescriptor(methods, key),
    enumerable: false,
  });
}

/** A handle whose object can have a name. */
export abstract class Named extends Handle {
  get name(): string | undefined {
    const meta = this.$meta<string | { name?: string } | undefined>();
    return typeof meta === "object" ? meta.name : meta;
  }

  /** @internal */
  override $printName(): string | undefined {
    return this.name;
  }
}

export interface NameOption {
  name?: string | null | undefined;
}
