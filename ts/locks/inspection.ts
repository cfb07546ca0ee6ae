// Looking at all of the process's locks and threads, for diagnosis.

import { start } from "../objects/create.js";
import { locksWhere } from "../objects/lookup.js";
import { allThreads } from "../threads/thread.js";
import { pump } from "../waiting/async-wait.js";
import { AWAITING_STATUS, BLOCKING_STATUS, readStatus } from "../waiting/wait-status.js";
import type { Lock } from "./lock.js";
import type { RwLock } from "./rwlock.js";
import { isHeld, isHeldBy, isImportant, isReadBy, isReadWrite } from "./state.js";

/** Every important lock and read-write lock that some thread or message still refers to. */
export function importantLocks(): (Lock | RwLock)[] {
  start();
  return locksWhere(isImportant) as (Lock | RwLock)[];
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
