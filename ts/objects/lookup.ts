// Getting handles to threads and locks from their addresses, for errors and dumps that need to name them. This is
// safe without holding a reference, for the reasons in assembly/memory/listed.ts.

import * as L from "../../assembly/layout.js";
import { Claim, type Handle, isDefined, makeHandle, Named, Type } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, read, recordOf, wasm } from "../runtime/instance.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { threadIdOf } from "../runtime/thread-fields.js";

/** Stands in for `Thread` where only lockword/sync is loaded, so that errors and printed locks can still name one. */
class ThreadName extends Named {}

const typeOfKind: Record<number, Type> = {
  [L.THREAD]: Type.Thread,
  [L.LOCK]: Type.Lock,
  [L.RWLOCK]: Type.RwLock,
};

/**
 * A handle to the thread or lock at that address, if one still lives there. Errors name threads and locks in this
 * way, and a full heap must not replace such an error with its own.
 */
export function handleAt<T extends Handle>(address: number): T | undefined {
  ensureStackToRelease();
  const ref = withReserve(() => wasm.listed_ref(address), "failure");
  if (!ref) return undefined;
  const type = typeOfKind[read(address + L.KIND)];
  allocated(ref);
  if (type === Type.Thread && !isDefined(type)) return new ThreadName(new Claim(ref)) as Handle as T;
  if (type !== undefined) return makeHandle(type, new Claim(ref)) as T;
  wasm.drop(ref);
  return undefined;
}

/** The thread that the word at `at` points to. */
export function threadAt<T extends Handle>(at: number): T | undefined {
  for (;;) {
    const address = read(at);
    const thread = handleAt<T>(address);
    if (read(at) === address) return thread;
    thread?.dispose();
  }
}

export function threadInSlot<T extends Handle>(slot: number): T | undefined {
  return threadAt(recordOf(slot) + L.R_THREAD);
}

export function threadWithId<T extends Handle>(id: number): T | undefined {
  const thread = threadInSlot<T>(id);
  if (!thread || threadIdOf(thread.$at) === id) return thread;
  thread.dispose();
  return undefined;
}

/** False from when the thread with that id begins to be reaped. It is cheap, and needs no room in the heap. */
export function isAlive(id: number): boolean {
  const record = recordOf(id);
  // The high half of R_ID names the reaper while it works, and R_THREAD is 0 when it has finished.
  return !read(record + L.R_ID + 4) && read(record + L.R_THREAD) !== 0 && read(record + L.R_ID) === id;
}

/** The quoted name of a thread. It disposes of the handle. */
export function quoted(thread: Handle | undefined): string {
  const name = thread?.$printName();
  thread?.dispose();
  return name === undefined ? "a thread" : JSON.stringify(name);
}
