// Users' classes that keep their instances across threads. A message names the class, and each thread has its own table
// of names. The encoder asks nothing of this file until the thread has registered a class or received an instance.

import { chainOf } from "../platform/objects.js";
import { checkFunction, checkName, refuse, show } from "../runtime/check.js";
import { Handle } from "../runtime/handle.js";
import { knownOptions } from "../runtime/known-options.js";
import { define } from "./builders.js";
import { Kind, kindOf } from "./classify.js";
import { errorClassNamed } from "./error-classes.js";
import { extensions } from "./extensions.js";
import { Form, Tag } from "./format.js";
import type { GraphWriter } from "./graph-writer.js";

/** `encode` and `decode` come together, or not at all. */
export type ClassOptions<T, Encoded> = {
  /** What all threads know the class by. Default: its own name. */
  name?: string | undefined;
} & (
  | { encode: (instance: T) => Encoded; decode: (encoded: Encoded) => T }
  | { encode?: undefined; decode?: undefined }
);

interface Registration {
  name: string;
  type?: { prototype: object };
  encode?: ((instance: object) => unknown) | undefined;
  decode?: ((encoded: unknown) => unknown) | undefined;
  /** For an instance of a class that this thread lacks: the form in which it arrived. */
  form?: Form;
}

/** The codec's own kinds, of which the library's messages are made too. */
const BUILT_IN = /^(Object|Function|\w*Array|Map|Set|Date|RegExp|ArrayBuffer|DataView)$/;

const byName = new Map<string, Registration>();
const byPrototype = new WeakMap<object, Registration>();
/**
 * What arrived as the fields of a class that this thread lacks. Passing it on keeps the class, as the supervisor must
 * for the cause of a worker's death.
 */
const strangers = new WeakMap<object, Registration>();

/**
 * @internal How many instances have arrived here without their class. What is decoded before its source has loaded is
 * decoded again afterwards if this has risen, since a module registers its classes as it loads.
 */
export let unknownInstances = 0;

/** That of the nearest class that is registered. */
function registrationOf(value: object): Registration | undefined {
  let prototype = Object.getPrototypeOf(value);
  for (; prototype && prototype !== Object.prototype; prototype = Object.getPrototypeOf(prototype)) {
    const found = byPrototype.get(prototype);
    if (found) return found;
  }
  return unknownInstances ? strangers.get(value) : undefined;
}

function formOf(value: object, { name, type, encode, form }: Registration): Form {
  if (encode) return Form.Encoded;
  if (form !== undefined) return form;
  if (Array.isArray(value)) return Form.Fields;
  switch (ArrayBuffer.isView(value) ? Kind.Platform : kindOf(value, Object.getPrototypeOf(value))) {
    case Kind.Instance:
      return Object.getOwnPropertyDescriptor(value, "constructor")?.value === type
        ? Form.OwnConstructor
        : Form.Fields;
    case Kind.Error:
      return Form.Fields;
    case Kind.Map:
    case Kind.Set:
    case Kind.Date:
    case Kind.RegExp:
      return Form.Extended;
    default:
      throw new TypeError(
        `Cannot send an instance of ${show(name)}, whose state is not in its fields: register it with encode and decode`,
      );
  }
}

function writeInstance(writer: GraphWriter, value: object): boolean | undefined {
  const registration = registrationOf(value);
  if (!registration) return undefined;
  const form = formOf(value, registration);
  writer.byte(Tag.Instance);
  writer.byte(form);
  writer.byte(Number(writer.lenient));
  writer.value(registration.name);
  if (form === Form.Fields) return undefined;
  if (form === Form.Extended)
    return writer.special(value, Object.getPrototypeOf(value)) && writer.fields(value, Object.keys(value));
  if (form === Form.OwnConstructor) {
    const { constructor: _, ...fields } = value;
    return writer.object(fields);
  }
  const { encode } = registration;
  writer.encoding.push(value);
  const sent = writer.value(encode?.(value)) || writer.failedAt("encode()");
  writer.encoding.pop();
  return sent;
}

function registrationFor(name: string, form: Form): Registration | undefined {
  const registration = byName.get(name);
  if (!registration || (form === Form.Encoded) === (registration.decode !== undefined)) return registration;
  throw new TypeError(
    `The class ${show(name)} has encode and decode in only one of two threads: register it alike in both`,
  );
}

/**
 * @internal Makes an instance of what was sent for one. Fields are given their prototype when they are all there, so no
 * constructor or setter runs.
 */
export function revive(value: unknown, name: string, form: Form): unknown {
  const { type, decode } = registrationFor(name, form) ?? {};
  if (decode) return decode(value);
  if (type) {
    if (form === Form.OwnConstructor) define(value as object, "constructor", type);
    return Object.setPrototypeOf(value, type.prototype);
  }
  unknownInstances++;
  if (form !== Form.Encoded) {
    strangers.set(value as object, { name, form });
    extensions.writeInstance = writeInstance;
  }
  return value;
}

// The report of a failure must arrive, since the supervisor or `onError` may depend on it. So there the error of an
// instance that cannot be made takes its place.
extensions.revive = (value, name, form, isLenient): unknown => {
  try {
    return revive(value, name, form);
  } catch (error) {
    if (isLenient) return error;
    throw error;
  }
};

/** @internal The name of the class of an object that is only its fields, `null` for any other instance, or else undefined. */
export function plainClassOf(value: object): string | null | undefined {
  const registration = registrationOf(value);
  if (!registration) return undefined;
  const isPlain =
    formOf(value, registration) === Form.Fields &&
    !Array.isArray(value) &&
    kindOf(value, Object.getPrototypeOf(value)) === Kind.Instance;
  return isPlain ? registration.name : null;
}

/** @internal What such an object inherits from in this thread. */
export function prototypeNamed(name: string): object {
  return registrationFor(name, Form.Fields)?.type?.prototype ?? Object.prototype;
}

/** Only a constructor can add private members, so a copy of the fields would fail at the first use of one. */
function usesPrivateMembers(type: object): boolean {
  return chainOf(type).some(
    (each) => typeof each === "function" && /\bthis\.#/.test(Function.prototype.toString.call(each)),
  );
}

/**
 * Has instances of the class arrive as that class, in the threads that have registered it under the same name. Without
 * `encode` and `decode`, an instance's own fields go over the class's prototype.
 */
export function registerClass<T extends object, Encoded>(
  type: { readonly prototype: T; readonly name: string },
  options?: ClassOptions<T, Encoded>,
): void {
  const { prototype } = checkFunction(type, "The class");
  if (typeof prototype !== "object" || !prototype) refuse("The class", "a function with a prototype", type);
  const given = knownOptions(options, "registerClass", {
    name: true,
    encode: true,
    decode: true,
  }) as Partial<Registration>;
  const name = checkName(given.name ?? type.name);
  if (!name) throw new TypeError("A class that has no name of its own needs one: give { name }");
  const title = `The class ${show(name)}`;
  const isBuiltIn = BUILT_IN.test(type.name) && Reflect.get(globalThis, type.name) === type;
  if (
    isBuiltIn ||
    errorClassNamed(type.name) === (type as object) ||
    chainOf(prototype).includes(Handle.prototype)
  )
    throw new TypeError(`${title} is one that lockword knows already: register only classes of your own`);
  const { encode, decode } = given;
  if (encode !== undefined || decode !== undefined) {
    checkFunction(encode, "encode");
    checkFunction(decode, "decode");
  } else if (usesPrivateMembers(type))
    throw new TypeError(`${title} has private members, which cannot be copied: give encode and decode`);
  const earlier = byPrototype.get(prototype);
  if (earlier && earlier.name !== name)
    throw new TypeError(`${title} is registered as ${show(earlier.name)} already: keep to one name`);
  // A module that is loaded again makes its classes anew, which cannot be told from a clash of names.
  if (!earlier && byName.has(name) && given.name === undefined)
    console.warn(
      `lockword: ${title} replaces another of that name. Give a { name }: its own, or the same if that is meant`,
    );
  const registration = { name, type, encode, decode };
  byName.set(name, registration);
  byPrototype.set(prototype, registration);
  extensions.writeInstance = writeInstance;
}
