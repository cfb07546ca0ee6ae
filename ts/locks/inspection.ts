// Looking at all of the process's locks and threads, for diagnosis.

import * as L from "../../assembly/layout.js";
import { start } from "../objects/create.js";
import { Claim } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, read, wasm } from "../runtime/instance.js";
import { allThreads } from "../threads/thread.js";
import { pump } from "../waiting/async-wait.js";
import { AWAITING_STATUS, BLOCKING_STATUS, readStatus } from "../waiting/wait-status.js";
import { Lock } from "./lock.js";
import { RwLock } from "./rwlock.js";
import { isHeld, isHeldBy, isReadBy, isReadWrite } from "./state.js";

function isImportant(lock: number): boolean {
  return (read(lock + L.FLAGS) & L.IMPORTANT) !== 0;
}

/** The locks and read-write locks that pass a test of their address. */
function locksWhere(wanted: (address: number) => boolean): (Lock | RwLock)[] {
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

/** A line for each thread, saying what it holds and waits for. It needs no help from them. */
export function dumpThreads(): string {
  const threads = allThreads();
  const ids = threads.map((thread) => thread.$threadId);
  // This thread's newest promises are not in its status until it next looks at them.
  pump();
  const locks = locksWhere((at) => isHeld(at) || isReadWrite(at));
  const lines = threads.map((thread, index) => {
    const id = ids[index];
    const titles = (test: typeof isHeldBy): string =>
      locks
        .filter((lock) => test(lock.$at, id))
        .map((lock) => lock.$title())
        .join(", ");
    const facts = [
      ["waits for", readStatus(id, BLOCKING_STATUS)],
      ["awaits", readStatus(id, AWAITING_STATUS)],
      ["holds", titles(isHeldBy)],
      ["reads", titles(isReadBy)],
    ].filter(([, what]) => what);
    return `${JSON.stringify(thread.name)} ${facts.map((fact) => fact.join(" ")).join("; ") || "holds and waits for nothing"}`;
  });
  for (const handle of [...threads, ...locks]) handle.dispose();
  return lines.join("\n");
}
