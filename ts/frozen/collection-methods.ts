// The methods of frozen maps and sets. The built-in ones need an object of the engine's own, which a proxy is not.

import { checkFunction } from "../runtime/check.js";
import { indexOfKey, PartKey } from "./keys.js";
import { keyFor, type Method, methodsFor, type View } from "./view.js";

function isMap(view: View): boolean {
  return view.builtIn === Map.prototype;
}

function keyAt(view: View, index: number): unknown {
  return view.read(view.whole.shapeOf(view.node()) + 1 + index);
}

function valueAt(view: View, index: number): unknown {
  return isMap(view) ? view.read(view.node() + 1 + index) : keyAt(view, index);
}

function entryAt(view: View, index: number): [unknown, unknown] {
  const key = keyAt(view, index);
  return [key, isMap(view) ? valueAt(view, index) : key];
}

function* each<T>(view: View, at: (view: View, index: number) => T): Generator<T> {
  for (let index = 0, size = view.size(); index < size; index++) yield at(view, index);
}

function indexOf(view: View, wanted: unknown): number {
  const key = keyFor(wanted);
  if (Object(key) === key && !(key instanceof PartKey)) return -1;
  return indexOfKey(view.whole, view.whole.shapeOf(view.node()), key);
}

/** Runs a method that compares two sets on ordinary ones, in which all views of a part are one view. */
function comparing(name: string): Method {
  return (view, other: ReadonlySetLike<unknown>) => {
    // The built-in method refuses what is not like a set. An array's keys would otherwise be taken for its elements.
    new Set().isSubsetOf(other);
    const views = new Map<number, unknown>();
    const unify = (value: unknown): unknown => {
      const key = keyFor(value);
      if (!(key instanceof PartKey)) return value;
      if (!views.has(key.id)) views.set(key.id, value);
      return views.get(key.id);
    };
    const [ours, theirs] = [each(view, keyAt), other.keys()].map(
      (keys) => new Set(Array.from({ [Symbol.iterator]: () => keys }, unify)),
    );
    return Reflect.get(ours, name).call(ours, theirs);
  };
}

const WRITERS = ["add", "clear", "delete", "getOrInsert", "getOrInsertComputed", "set"];
const COMPARISONS =
  "difference intersection isDisjointFrom isSubsetOf isSupersetOf symmetricDifference union";

const methods: Record<string | symbol, Method> = {
  ...Object.fromEntries(COMPARISONS.split(" ").map((name) => [name, comparing(name)])),
  has: (view, key: unknown) => indexOf(view, key) >= 0,
  get(view, key: unknown): unknown {
    const index = indexOf(view, key);
    return index < 0 ? undefined : valueAt(view, index);
  },
  keys: (view) => each(view, keyAt),
  values: (view) => each(view, valueAt),
  entries: (view) => each(view, entryAt),
  [Symbol.iterator]: (view) => each(view, isMap(view) ? entryAt : keyAt),
  forEach(view, visit: (value: unknown, key: unknown, all: object) => void, self: unknown): void {
    checkFunction(visit, "The callback");
    for (const [key, value] of each(view, entryAt)) visit.call(self, value, key, view.proxy);
  },
};

export const mapMethods = methodsFor(Map.prototype, WRITERS, methods);
export const setMethods = methodsFor(Set.prototype, WRITERS, methods);
