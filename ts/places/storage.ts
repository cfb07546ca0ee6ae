// The object behind every place and array: a length in its header, and that many zeroed elements.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import type { Claim, Handle } from "../runtime/handle.js";
import { i32 } from "../runtime/instance.js";
import { recordSize } from "../runtime/weight.js";

/** @internal `count` places of 64 bits. They are few, so the garbage collector is not told of their size. */
export function newPlaces(count: number, meta?: unknown): Claim {
  return newObject(L.PLAIN, meta, count, L.DATA + 8 * count);
}

/** @internal */
export function newArray(length: number, elementBytes: number): Claim {
  const claim = newObject(L.PLAIN, undefined, length, L.DATA + elementBytes * length);
  recordSize(claim.address, elementBytes * length);
  return claim;
}

/** @internal */
export function lengthOf(array: Handle): number {
  return i32[(array.$live() + L.FLAGS) >> 2];
}
