// Tells what kind of thing an object is. Objects may come from another realm, as under Jest, and users' classes
// may have any Symbol.toStringTag, so neither `instanceof` nor the tag is enough alone.

import { inspectKey } from "../runtime/handle.js";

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
  Uncloneable,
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

const UNCLONEABLE =
  /^(Weak(Map|Set|Ref)|FinalizationRegistry|Promise|Symbol|Module|Intl\..*)$|Generator|Iterator/;

/** For each class of the platform's that has been tried, whether a clone is more than a plain object. */
const cloneable = new Map<string, boolean>();

/** By the prototype of each user's class that has been met, what `toString` says of its instances. */
const instanceTags = new WeakMap<object, string>();

export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

function chainOf(value: object): object[] {
  const chain = [];
  for (let object = value; object; object = Object.getPrototypeOf(object)) chain.push(object);
  return chain;
}

/** Built-in classes have a read-only tag, or an implicit one. Users' classes have a getter or a field. */
function hasUsersTag(value: object): boolean {
  for (const object of chainOf(value)) {
    const tag = Object.getOwnPropertyDescriptor(object, Symbol.toStringTag);
    if (tag) return tag.writable !== false;
  }
  return false;
}

/** Node marks the classes that its postMessage can copy or move, some of which have no tag and no global name. */
function hasNodesMark(value: object): boolean {
  const isMark = (key: symbol): boolean => /^messaging_(clone|transfer)_symbol$/.test(key.description ?? "");
  return FOR_NODE && chainOf(value).some((object) => Object.getOwnPropertySymbols(object).some(isMark));
}

/** What the handles of every release have in common. The caller has ruled out those of this build. */
function isForeignHandle(value: object): boolean {
  const hasMembers = "equals" in value && "dispose" in value && inspectKey in value;
  return hasMembers && Object.getOwnPropertyNames(value).some((key) => key.startsWith("$"));
}

/** For an object that is not an array, a view, a function or one of this build's handles. */
export function kindOf(value: object, prototype: object | null): Kind {
  // The tag is compared too, since a real Date and `Object.create(Date.prototype)` have the same prototype.
  const printed = Object.prototype.toString.call(value);
  if (printed === (prototype ? instanceTags.get(prototype) : "[object Object]")) return Kind.Instance;
  const kind = examine(value);
  if (kind === Kind.Instance && prototype) instanceTags.set(prototype, printed);
  return kind;
}

function examine(value: object): Kind {
  for (const [type, kind] of BY_CLASS) if (value instanceof type) return kind;
  const tag = tagOf(value);
  if (tag !== "Object" && !hasUsersTag(value)) {
    const kind = BY_TAG.get(tag);
    if (kind !== undefined) return kind;
    if (UNCLONEABLE.test(tag)) return Kind.Uncloneable;
    // The first part, for such as "WebAssembly.Module".
    if (tag.split(".")[0] in globalThis) return Kind.Platform;
  } else if (tag !== "Object") {
    if (value instanceof Date) return Kind.Date;
    if (value instanceof RegExp) return Kind.RegExp;
    if (globalThis.EventTarget && value instanceof EventTarget) return Kind.Platform;
  }
  if (hasNodesMark(value)) return Kind.Platform;
  return isForeignHandle(value) ? Kind.ForeignHandle : Kind.Instance;
}

/**
 * Whether postMessage would deliver this object of the platform's as an empty plain object, with no error.
 * Node does that to the classes that it implements in JavaScript, such as URL and Headers.
 */
export function isLostByCloning(value: object): boolean {
  if (!FOR_NODE || hasNodesMark(value)) return false;
  const tag = tagOf(value);
  if (!cloneable.has(tag)) {
    try {
      cloneable.set(tag, tagOf(structuredClone(value)) !== "Object");
    } catch {
      // Sending it will throw too, with the platform's own explanation.
      return false;
    }
  }
  return !cloneable.get(tag);
}
