// The classes that an error keeps in a message: the library's own and the platform's. They go by name.

import { chainOf, classIn, classOf } from "../platform/objects.js";
import { ownErrors } from "../runtime/errors.js";

export type ErrorClass = { name: string; prototype: Error };

export function errorClassNamed(name: string): ErrorClass | undefined {
  if (Object.hasOwn(ownErrors, name)) return ownErrors[name as keyof typeof ownErrors];
  // Bun makes this global enumerable.
  if (name === "DOMException") return globalThis.DOMException;
  for (const scope of [globalThis, WebAssembly]) {
    const type = classIn(scope, name) as ErrorClass | undefined;
    if (type === Error || type?.prototype instanceof Error) return type;
  }
  return undefined;
}

/** The nearest of those classes that the error belongs to. One from another realm is known only by its name. */
export function errorClassOf(error: Error): ErrorClass {
  const isForeign = !((error as object) instanceof Error);
  for (const prototype of chainOf(error)) {
    const type = classOf(prototype);
    const known = type && errorClassNamed(type.name);
    if (known && (known === (type as unknown) || isForeign)) return known;
  }
  return Error;
}

/** Whether its errors keep their state behind getters, and so can be made only by DOMException's constructor. */
export function isException(type: ErrorClass): boolean {
  return chainOf(type.prototype).includes(globalThis.DOMException?.prototype);
}

/**
 * The getters that a platform's class adds to DOMException or Error, such as the `quota` of a QuotaExceededError. They
 * throw on anything that its constructor did not make, so a copy needs fields in their place.
 */
export function addedGetters(type: ErrorClass): string[] {
  const chain = chainOf(type.prototype);
  const added = chain.slice(0, chain.indexOf(isException(type) ? DOMException.prototype : Error.prototype));
  return added.flatMap((prototype) =>
    Object.getOwnPropertyNames(prototype).filter(
      (key) => Object.getOwnPropertyDescriptor(prototype, key)?.get,
    ),
  );
}
