// Finding the objects of the whole process, from any thread; see assembly/memory/object-table.ts.

import * as L from "../../assembly/layout.js";
import { start } from "../objects/create.js";
import { Claim, type Handle, makeHandle, Type } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, read, wasm } from "../runtime/instance.js";
import { ensureStackToRelease } from "../runtime/stack.js";

/** For objects that have never had a handle, such as those that guests make. */
const typeOfKind: Record<number, Type> = {
  [L.MAP]: Type.SharedMap,
  [L.CHANNEL]: Type.Channel,
  [L.THREAD]: Type.Thread,
  [L.LOCK]: Type.Lock,
};

/** @internal The type of the object's first handle, or 0. It is only a guess unless the object is being visited. */
export function typeOf(object: number): Type {
  return read(object + L.HANDLE_TYPE) || (typeOfKind[read(object + L.KIND)] ?? 0);
}

/** @internal Calls `step` with the address of each object, which may be freed at any moment. */
export function forEachObject(step: (object: number) => void): void {
  for (let object = wasm.object_next(0); object; object = wasm.object_next(object)) step(object);
}

/** @internal Runs `look` if an object lives at that address, and keeps it alive meanwhile. It allocates nothing. */
export function visit(object: number, look: () => void): void {
  ensureStackToRelease();
  try {
    if (wasm.object_visit(object)) look();
  } finally {
    wasm.object_visit(0);
  }
}

/** @internal A new handle, for the caller to dispose of, to each object of those types. It works at a full heap. */
export function findHandles<T extends Handle>(...types: Type[]): T[] {
  start();
  const found: T[] = [];
  const isWanted = (object: number): boolean => types.includes(typeOf(object));
  forEachObject((object) => {
    if (!isWanted(object)) return;
    visit(object, () => {
      if (!isWanted(object)) return;
      const ref = withReserve(() => wasm.ref_new(object), "failure");
      found.push(makeHandle(typeOf(object), new Claim(allocated(ref))) as T);
    });
  });
  return found;
}
