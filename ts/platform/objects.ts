// What the codec must ask the platform about objects. The answers come from tests and not from a list of the platform's
// classes, since every release of Node and of a browser adds some.

import { builtin, isNodeItself } from "./host.js";

/** The language's own classes that an ordinary object may inherit from, with no hidden state of theirs to lose. */
const LANGUAGE = /^(Object|Function|Array|Iterator|Date|RegExp|Number|String|Boolean|BigInt)$/;
/** From this length, listing all of an array's keys costs more than a call of `inspect`. */
const LONG_ARRAY = 256;

/** The prototypes of the classes that a browser has been seen to clone, since its trial may copy a large image. */
const cloned = new WeakSet<object>();

/** @internal Browsers do without, because a page's CSP would report even a failed attempt. */
export const mayGenerateCode: boolean = FOR_NODE;

/** @internal */
export function tagOf(value: object): string {
  return Object.prototype.toString.call(value).slice(8, -1);
}

/** @internal The object and then its prototypes. */
export function chainOf(value: object): object[] {
  const chain = [];
  for (let object = value; object; object = Object.getPrototypeOf(object)) chain.push(object);
  return chain;
}

/** @internal The class whose prototype this is, if any. No getter runs. */
export function classOf(prototype: object): (new () => unknown) | undefined {
  const type = Object.getOwnPropertyDescriptor(prototype, "constructor")?.value;
  return typeof type === "function" && type.prototype === prototype ? type : undefined;
}

function isNativePrototype(prototype: object): boolean {
  const type = classOf(prototype);
  const source = type ? Function.prototype.toString.call(type) : "";
  // A proxy of a user's class prints as native code too, but without the name.
  const name = /^function (\w*)\(\) \{\s*\[native code]/.exec(source)?.[1];
  return name !== undefined && name === type?.name && !LANGUAGE.test(name);
}

/** @internal The platform's own class of that name. Unlike one that a program assigns there, it is not enumerable. */
export function classIn(scope: object, name: string): (new () => unknown) | undefined {
  return Object.getOwnPropertyDescriptor(scope, name)?.enumerable === false
    ? (scope as never)[name]
    : undefined;
}

function isGlobalPrototype(prototype: object): boolean {
  const type = classOf(prototype);
  return type !== undefined && !LANGUAGE.test(type.name) && classIn(globalThis, type.name) === type;
}

/** Node writes many classes in JavaScript. It marks those that it can clone or move, or gives them a native part. */
function hasNodesMark(object: object): boolean {
  return Object.getOwnPropertySymbols(object).some((key) => {
    if (key.description !== "kHandle")
      return /^messaging_(clone|transfer)_symbol$/.test(key.description ?? "");
    return chainOf(Object.getOwnPropertyDescriptor(object, key)?.value).some(isNativePrototype);
  });
}

/** Node 26 hides this class's native part, and the trial below cannot be made for every instance. */
function isCertificatePrototype(prototype: object): boolean {
  const type = classOf(prototype);
  return type?.name === "X509Certificate" && type === builtin("crypto").X509Certificate;
}

function isPlain(object: object): boolean {
  return chainOf(object).length <= 2 && tagOf(object) === "Object";
}

/** The trial is only for an object whose fields are primitives, since it would run any getter that it can reach. */
function keepsClassInClone(value: object): boolean {
  const isInert = (key: string): boolean => {
    const field = Object.getOwnPropertyDescriptor(value, key);
    return !field?.get && Object(field?.value) !== field?.value;
  };
  try {
    return Object.keys(value).every(isInert) && !isPlain(structuredClone(value));
  } catch {
    return false;
  }
}

/** @internal Whether it is, or extends, a class of the platform's, whose state is not in its fields. */
export function hasPlatformClass(value: object): boolean {
  const chain = chainOf(value);
  if (chain.some(isNativePrototype)) return true;
  if (!FOR_NODE) return false;
  if (chain.some(hasNodesMark) || chain.some(isCertificatePrototype) || keepsClassInClone(value)) return true;
  // Looking up a global may make Node load it, so that is left for the objects that would arrive empty.
  return Object.keys(value).length === 0 && chain.some(isGlobalPrototype);
}

/**
 * @internal Whether postMessage delivers this object of the platform's as what it is. It throws for some, with no
 * word of where they are, and Node delivers others as empty objects, or as a class that they only extend.
 */
export function survivesCloning(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  const tag = tagOf(value);
  // WebKit's `structuredClone` copies shared memory, all of it, which its postMessage does not.
  if (cloned.has(prototype) || tag === "SharedArrayBuffer") return true;
  if (!globalThis.structuredClone || (!FOR_NODE && tag === "WebAssembly.Memory")) return true;
  let clone: { close?(): void };
  try {
    clone = structuredClone(value);
  } catch {
    return false;
  }
  if (FOR_NODE) return !isPlain(clone) && tagOf(clone) === tag;
  // The clone of a frame or a bitmap holds on to it until it is closed.
  clone.close?.();
  cloned.add(prototype);
  return true;
}

/**
 * @internal The keys of an array's enumerable fields that are not elements, if it has `count` of them. The language
 * lists them only after making a string of every index, which takes ten times the array's own time and memory. Node's
 * `inspect` can leave the elements out, and shows `stylize` each key. A key that it has to escape takes the slow way.
 */
export function namedKeysOf(array: unknown[], count: number): string[] | undefined {
  if (isNodeItself && array.length >= LONG_ARRAY) {
    const shown = new Set<string>();
    const stylize = (text: string, style: string): string => {
      const key = style === "string" ? text.slice(1, -1) : style === "name" && text;
      if (key && !isIndex(key) && Object.prototype.propertyIsEnumerable.call(array, key)) shown.add(key);
      return "";
    };
    const nothingElse = { maxArrayLength: 0, maxStringLength: 0, depth: 0, customInspect: false };
    const fixed = { colors: false, getters: false, showHidden: false, sorted: false };
    builtin("util").inspect(array, { ...nothingElse, ...fixed, stylize } as object);
    if (shown.size === count) return [...shown];
  }
  const keys = Object.keys(array);
  let first = keys.length;
  while (first > 0 && !isIndex(keys[first - 1])) first--;
  return keys.length - first === count ? keys.slice(first) : undefined;
}

function isIndex(key: string): boolean {
  return `${Number(key) >>> 0}` === key && key !== `${2 ** 32 - 1}`;
}
