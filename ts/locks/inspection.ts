// Looking at all of the process's locks, for diagnosis.

import * as L from "../../assembly/layout.js";
import { start } from "../objects/create.js";
import { Claim } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, read, wasm } from "../runtime/instance.js";
import { Lock } from "./lock.js";
import { RwLock } from "./rwlock.js";

function isImportant(lock: number): boolean {
  return (read(lock + L.FLAGS) & L.IMPORTANT) !== 0;
}

/** @internal The locks and read-write locks that pass a test of their address. */
export function locksWhere(wanted: (address: number) => boolean): (Lock | RwLock)[] {
  const locks: (Lock | RwLock)[] = [];
  for (let address = wasm.listed_next(0); address; address = wasm.listed_next(address)) {
    const kind = read(address + L.KIND);
    if ((kind === L.LOCK || kind === L.RWLOCK) && wanted(address)) {
      const ref = withReserve(() => wasm.ref_new(address), "failure");
      locks.push(new (kind === L.LOCK ? Lock : RwLock)(new Claim(allocated(ref))));
    }
  }
  return locks;
}

/** Every important lock and read-write lock that some thread or message still refers to. */
export function importantLocks(): (Lock | RwLock)[] {
  start();
  return locksWhere(isImportant);
}
