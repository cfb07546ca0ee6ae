import type { Handle } from "../runtime/handle.js";

/** What every view has. It is a class, since TypeScript leaves a class's methods out when it spreads an object. */
export declare class FrozenView {
  /** On a view that was made or received, drops this thread's reference. On a part taken from one, does nothing. */
  [Symbol.dispose](): void;
}

/** What each read copies out, and is therefore an ordinary value. */
type Copied = Handle | Date | RegExp | ArrayBufferLike | ArrayBufferView | ((...args: never[]) => unknown);

/** An error is told from plain data with a name and a message by its optional `stack`. */
type IsCopied<T> = T extends Copied
  ? true
  : T extends Error
    ? "stack" extends keyof T
      ? true
      : false
    : false;

/** A deeply read-only view of a `T` in the shared heap. */
export type Frozen<T> = unknown extends T
  ? T
  : T extends FrozenView | string | number | bigint | boolean | symbol | null | undefined
    ? T
    : IsCopied<T> extends true
      ? T
      : FrozenParts<T> & FrozenView;

type FrozenParts<T> =
  T extends ReadonlyMap<infer Key, infer Value>
    ? ReadonlyMap<Frozen<Key>, Frozen<Value>>
    : T extends ReadonlySet<infer Key>
      ? ReadonlySet<Frozen<Key>>
      : T extends readonly (infer Element)[]
        ? Element[] extends T
          ? readonly Frozen<Element>[]
          : { readonly [Key in keyof T]: Frozen<T[Key]> }
        : { readonly [Key in keyof T]: Frozen<T[Key]> };

/** What `thaw` gives for a `T`. */
export type Thawed<T> = unknown extends T
  ? T
  : T extends Copied
    ? T
    : T extends infer Parts & FrozenView
      ? ThawedParts<Parts>
      : T;

type ThawedParts<T> =
  T extends ReadonlyMap<infer Key, infer Value>
    ? Map<Thawed<Key>, Thawed<Value>>
    : T extends ReadonlySet<infer Key>
      ? Set<Thawed<Key>>
      : T extends readonly (infer Element)[]
        ? Element[] extends T
          ? Thawed<Element>[]
          : { -readonly [Key in keyof T]: Thawed<T[Key]> }
        : { -readonly [Key in keyof T]: Thawed<T[Key]> };
