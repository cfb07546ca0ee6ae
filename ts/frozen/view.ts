// How a view is recognised, and what the methods of views may ask of one. views.ts has the rest.

import { PartKey } from "./keys.js";
import { Whole } from "./whole.js";

/** Reading it from a view gives the handler. */
export const HANDLER = Symbol("handler");

/** The handler of a view's proxy. Each method throws if the frozen value was disposed of, but for `read`. */
export interface View {
  readonly whole: Whole;
  readonly word: number;
  readonly proxy: object;
  /** The prototype of the original. */
  readonly builtIn: object | null;
  /** The index in `i32` of the node, which may be read until the user's code next runs. */
  node(): number;
  id(): number;
  /** The value of the word at an index of `i32`. */
  read(at: number): unknown;
  /** Of an array, a map or a set. */
  size(): number;
  /** The index in `i32` of the word of an array's element below its length, or 0 for a hole. */
  element(index: number): number;
}

export function refuseWrite(what: string): never {
  throw new TypeError(
    `Cannot ${what} a frozen value, which is read-only: thaw() it for a copy that can be changed`,
  );
}

/** The handler of a view. An object that only inherits from a view, or a proxy around one, is not a view. */
export function viewOf(value: unknown): View | undefined {
  if (typeof value !== "object" || value === null || !(HANDLER in value)) return undefined;
  const view = value[HANDLER] as View | undefined;
  return view?.whole instanceof Whole && view.proxy === value ? view : undefined;
}

/** What `isSame` and `indexOfKey` take for a value. */
export function keyFor(value: unknown): unknown {
  const view = viewOf(value);
  return view ? new PartKey(view.id()) : value;
}

export type Method = (view: View, ...args: never[]) => unknown;

/** The functions that views have in place of those of a built-in prototype, to which they leave any other receiver. */
export function methodsFor(
  builtIn: object,
  writers: string[],
  readers: Record<string | symbol, Method>,
): Map<string | symbol, unknown> {
  const methods = new Map<string | symbol, unknown>();
  for (const key of [...writers, ...Reflect.ownKeys(readers)].filter((key) => key in builtIn)) {
    const method = readers[key] ?? (() => refuseWrite(`call ${key as string}() on`));
    methods.set(key, function (this: unknown, ...args: never[]): unknown {
      const view = viewOf(this);
      if (view?.builtIn !== builtIn) return Reflect.apply(Reflect.get(builtIn, key), this, args);
      view.whole.check();
      return method(view, ...args);
    });
  }
  return methods;
}
