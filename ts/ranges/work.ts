// How a helper gets its copy of a loop's arguments, and the function to run. A program calls much the same loop
// again and again, so what is slow to make is kept from one to the next.

import * as L from "../../assembly/layout.js";
import { copyRich, mustBeAwaited } from "../attachments/attachments.js";
import { referencedObjects } from "../codec/message.js";
import { isThenable } from "../jobs/runner.js";
import { readCell } from "../objects/cell.js";
import type { FixnumArray } from "../places/arrays.js";
import { SharedArray } from "../places/shared-array.js";
import { readLater } from "../threads/outcome.js";
import { type Body, load, type Spec } from "../threads/source.js";
import type { Work } from "./loop.js";

const MOST_ARRAYS = 64;

/**
 * By address, this thread's handles to the shared arrays of recent loops. The view of a new handle needs a buffer
 * object of its own, which is slow to make and to collect. The references are weak, so they keep no array allocated.
 */
const arrays = new Map<number, WeakRef<SharedArray>>();

function recentArray(address: number): SharedArray | undefined {
  const array = arrays.get(address)?.deref();
  return array?.$at ? array : undefined;
}

function copyWithRecentArrays(message: number): unknown {
  const handles: unknown[] = referencedObjects(message).map(recentArray);
  const work = copyRich(message, handles);
  for (const handle of handles) {
    if (!(handle instanceof SharedArray) || recentArray(handle.$at)) continue;
    if (arrays.size >= MOST_ARRAYS) arrays.clear();
    arrays.set(handle.$at, new WeakRef(handle));
  }
  return work;
}

/** A promise only in a browser, for arguments that only postMessage can carry. */
export function copyWork(state: FixnumArray): Work | Promise<Work> {
  const cell = state.$at + L.CELL;
  return readCell(cell, mustBeAwaited) ? readLater<Work>(cell) : readCell<Work>(cell, copyWithRecentArrays);
}

const imported = new Map<string, Body>();

/** A promise only the first time that this thread needs that export of a module. */
export function bodyOf(spec: Spec): Body | Promise<Body> {
  const key = spec.module && `${spec.module} ${spec.export}`;
  const body = (key && imported.get(key)) || load(spec);
  if (!key || !isThenable(body)) return body;
  return body.then((exported) => {
    imported.set(key, exported);
    return exported;
  });
}
