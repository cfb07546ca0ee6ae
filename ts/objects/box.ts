// A box keeps one value in the shared heap. Closures, `share` and the plans of pools are built on it.

import * as L from "../../assembly/layout.js";
import { encode } from "../codec/encode.js";
import { type Claim, defineHandle, Handle, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { putInCell, readCell } from "./cell.js";
import { newObject } from "./create.js";

/** A new plain object whose cell holds `value`. */
export function newBox(value: unknown, meta?: unknown, bytes?: number): Claim {
  const claim = newObject(L.PLAIN, meta, 0, bytes);
  try {
    putInCell(claim.address + L.CELL, encode(value));
  } catch (error) {
    wasm.drop(claim.ref);
    throw error;
  }
  return claim;
}

/** A value in the shared heap, of which any thread can take copies. */
export class Box<T = unknown> extends Handle {
  open(): T {
    return readCell(this.$live() + L.CELL);
  }
}

defineHandle(Type.Box, "BOX", Box);
