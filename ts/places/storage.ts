// The object behind every place and array: a length in its header, and that many zeroed elements.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import type { Claim, Handle } from "../runtime/handle.js";
import { i32 } from "../runtime/instance.js";

/** @internal `count` places of 64 bits. */
export function newPlaces(count: number, meta?: unknown): Claim {
  return newObject(L.PLAIN, meta, count, L.DATA + 8 * count);
}

/** @internal */
export function newArray(length: number, elementBytes: number): Claim {
  const claim = newObject(L.PLAIN, undefined, length, L.DATA + elementBytes * length);
  i32[(claim.address + L.ARRAY_BYTES) >> 2] = elementBytes * length;
  return claim;
}

/** @internal */
export function lengthOf(array: Handle): number {
  return i32[(array.$live() + L.FLAGS) >> 2];
}
