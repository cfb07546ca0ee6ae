// Tells what kind of thing an object is. Objects may come from another realm, as under Jest, and users' classes
// may have any Symbol.toStringTag, so neither `instanceof` nor the tag is enough alone.

import { chainOf, hasPlatformClass, tagOf } from "../platform/objects.js";
import { isForeignHandle } from "../runtime/other-builds.js";

export enum Kind {
  /** An instance of a user's class, which is sent as a plain object. */
  Instance,
  Map,
  Set,
  Error,
  Date,
  RegExp,
  Boxed,
  ArrayBuffer,
  /** An object of the platform's, whose contents only postMessage can reach, if anything can. */
  Platform,
  ForeignHandle,
}

const BY_CLASS: [abstract new (...args: never[]) => unknown, Kind][] = [
  [Error, Kind.Error],
  [Map, Kind.Map],
  [Set, Kind.Set],
  [ArrayBuffer, Kind.ArrayBuffer],
];

const BY_TAG = new Map([
  ["Error", Kind.Error],
  ["DOMException", Kind.Error],
  ["Map", Kind.Map],
  ["Set", Kind.Set],
  ["ArrayBuffer", Kind.ArrayBuffer],
  ["Date", Kind.Date],
  ["RegExp", Kind.RegExp],
  ["Number", Kind.Boxed],
  ["String", Kind.Boxed],
  ["Boolean", Kind.Boxed],
  ["BigInt", Kind.Boxed],
]);

/**
 * By the prototype of each user's class that has been met, what `toString` says of its instances. Some tests apply only
 * to an object with no fields, so a class is examined again at its first such instance.
 */
const usersClasses = new WeakMap<object, { printed: string; wasEmpty: boolean }>();

function isEmpty(value: object): boolean {
  for (const _ in value) return false;
  return true;
}

/** Built-in classes have a read-only tag, or an implicit one. Users' classes mostly have a getter or a field. */
function hasUsersTag(value: object): boolean {
  for (const object of chainOf(value)) {
    const tag = Object.getOwnPropertyDescriptor(object, Symbol.toStringTag);
    if (tag) return tag.writable !== false;
  }
  return false;
}

/** For an object that is not an array, a view, a function or one of this build's handles. */
export function kindOf(value: object, prototype: object | null): Kind {
  // The tag is compared too, since a real Date and `Object.create(Date.prototype)` have the same prototype.
  const printed = Object.prototype.toString.call(value);
  if (!prototype) return printed === "[object Object]" ? Kind.Instance : examine(value);
  const known = usersClasses.get(prototype);
  if (known?.printed === printed && (known.wasEmpty || !isEmpty(value))) return Kind.Instance;
  const kind = examine(value);
  if (kind === Kind.Instance) usersClasses.set(prototype, { printed, wasEmpty: isEmpty(value) });
  return kind;
}

function examine(value: object): Kind {
  for (const [type, kind] of BY_CLASS) if (value instanceof type) return kind;
  const tag = tagOf(value);
  if (tag !== "Object" && !hasUsersTag(value)) {
    const kind = BY_TAG.get(tag);
    if (kind !== undefined) return kind;
    // A tag of the platform's is mostly a global's name, or begins with one, as "WebAssembly.Module" does. The others
    // are those of modules, and of objects such as iterators, which would arrive with no fields at all.
    if (tag.split(".")[0] in globalThis || tag === "Module" || Object.keys(value).length === 0)
      return Kind.Platform;
  } else if (tag !== "Object") {
    if (value instanceof Date) return Kind.Date;
    if (value instanceof RegExp) return Kind.RegExp;
    if (globalThis.EventTarget && (value instanceof EventTarget || value instanceof Event))
      return Kind.Platform;
  }
  if (hasPlatformClass(value)) return Kind.Platform;
  return isForeignHandle(value) ? Kind.ForeignHandle : Kind.Instance;
}
