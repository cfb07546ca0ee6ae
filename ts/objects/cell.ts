// Values in cells, which any thread reads and replaces without a lock; see assembly/values/cell.ts.

import * as L from "../../assembly/layout.js";
import { copyOf } from "../codec/decode.js";
import { encode } from "../codec/encode.js";
import { readProtected } from "../codec/protected-read.js";
import { i32, out, wasm } from "../runtime/instance.js";
import { ensureStackToRelease } from "../runtime/stack.js";

/** The version that the last `readCell` saw. */
export let cellVersion = 0;

/** An empty cell holds `undefined`. */
export function readCell<T>(cell: number, decode: (message: number) => unknown = copyOf): T {
  ensureStackToRelease();
  const message = wasm.cell_read(cell);
  const version = i32[out];
  cellVersion = version;
  if (!message) return undefined as T;
  const value = readProtected(message, decode);
  // Users' code may have read another cell meanwhile.
  cellVersion = version;
  return value as T;
}

/** Stores the message; with a `version`, only if the cell still has that one. It consumes the message either way. */
export function putInCell(cell: number, message: number, version?: number): boolean {
  const written = wasm.cell_write(cell, message, version ?? 0, version === undefined);
  if (!written && message) wasm.drop(message);
  return written !== 0;
}

export function messageFor(value: unknown): number {
  return value === undefined ? 0 : encode(value);
}

/** The root cell in which a key's entry belongs. */
export function rootCell(key: string): number {
  let hash = 0;
  for (let i = 0; i < key.length; i++) hash = (Math.imul(hash, 31) + key.charCodeAt(i)) | 0;
  return L.ROOT_CELLS + 8 * (hash & (L.ROOT_CELL_COUNT - 1));
}
