import * as L from "../../assembly/layout.js";
import { allocated, i32, myId, wasm } from "./instance.js";

/** @internal Each class of handle, as a message names it. */
export enum Type {
  Thread,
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
  Mailbox,
  Pool,
  Actor,
  ProcessQueue,
}

/**
 * @internal What a handle is made from: a reference that the thread owns, or else the handle that keeps the
 * object alive. `detail` is a number that travels with the handle.
 */
export class Claim {
  readonly address: number;
  constructor(
    readonly ref: number,
    readonly parent?: Handle,
    readonly detail = 0,
    address = i32[(ref + L.REF_TARGET) >> 2],
  ) {
    this.address = address;
  }
}

const makers: ((claim: Claim) => unknown)[] = [];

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

let finalizers: FinalizationRegistry<number> | undefined;

/** @internal Set by the codec, which this file is below. */
export const metaReader = { read: (_message: number, _parent: Handle): unknown => undefined };

// A handle's internal members start with $, which leaves every ordinary name to the slots of a struct.

/**
 * One counted reference to an object in the shared heap. It is dropped by `dispose()`, by the garbage
 * collector or at the end of its thread, and the object is freed with the last.
 */
export abstract class Handle {
  /** @internal */ declare readonly $handleType: Type;
  /** @internal */ declare readonly $handleLabel: string;
  /** @internal The object, or 0 once disposed. */ $at: number;
  /** @internal */ readonly $detail: number;
  /** @internal */ readonly $parent: Handle | undefined;
  /** @internal */ private $ref: number;
  /** @internal Pending waits, which put off the drop. */ private $pins = 0;
  /** @internal Handles that this one keeps alive, and takes with it. */ private $parts:
    | Handle[]
    | undefined = undefined;
  /** @internal */ private $described: unknown = undefined;

  /** @internal */
  constructor(claim: Claim) {
    if (!(claim instanceof Claim))
      throw new TypeError("Handles come from the make... functions, not from new");
    this.$at = claim.address;
    this.$detail = claim.detail;
    this.$parent = claim.parent;
    this.$ref = claim.parent ? 0 : claim.ref;
    if (this.$ref) {
      finalizers ??= new FinalizationRegistry((ref) => myId && wasm.drop(ref));
      finalizers.register(this, this.$ref, this);
    }
  }

  /** @internal */
  $live(): number {
    return this.$at || this.$disposed();
  }

  /** @internal */
  $disposed(): never {
    throw new TypeError(`This ${this.$handleLabel} handle was disposed of, and can be used no more`);
  }

  /** @internal What the object was made with. Handles in it last as long as this one. */
  $meta<T>(): T {
    const at = this.$live();
    if (this.$described === undefined && i32[(at + L.META) >> 2]) {
      this.$described = metaReader.read(i32[(at + L.META) >> 2], this);
    }
    return this.$described as T;
  }

  /** @internal */
  $addPart(part: Handle): void {
    // A push onto an empty array would reserve room for 17.
    if (this.$parts) this.$parts.push(part);
    else this.$parts = [part];
  }

  /** @internal */
  $pin(): void {
    if (this.$parent) this.$parent.$pin();
    else this.$pins++;
  }

  /** @internal */
  $unpin(): void {
    if (this.$parent) this.$parent.$unpin();
    else if (--this.$pins === 0 && !this.$at) this.dispose();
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
    this.$at = 0;
    if (this.$parts) for (const part of this.$parts) part.dispose();
    if (this.$ref && !this.$pins) {
      finalizers?.unregister(this);
      if (myId) wasm.drop(this.$ref);
      this.$ref = 0;
    }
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
    return this.$title(this.$at && (this.$parent?.$at ?? 1) ? this.$printState() : "disposed");
  }
}

/** @internal */
export const inspectKey = Symbol.for("nodejs.util.inspect.custom");

Object.assign(Handle.prototype, {
  [disposeKey](this: Handle): void {
    this.dispose();
  },
  [inspectKey](this: Handle): string {
    return this.toString();
  },
});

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
  name?: string | null;
}
