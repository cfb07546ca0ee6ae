import * as L from "../../assembly/layout.js";
import { readText } from "../codec/text.js";
import { locksWhere } from "../objects/lookup.js";
import { pump } from "../runtime/async-wait.js";
import { read, recordOf, wasm } from "../runtime/instance.js";
import { allThreads } from "../threads/thread.js";

function noteOf(id: number, which: number): string {
  const at = recordOf(id) + L.R_NOTES + which * L.NOTE_BYTES;
  return readText(at + 4, read(at), true);
}

function holds(lock: number, id: number): boolean {
  return (read(lock + L.WORD) & ~L.BY_TASK) === id;
}

function reads(lock: number, id: number): boolean {
  return wasm.rwlock_reads(lock, id & L.SLOT_MASK) !== 0;
}

/** A line for each thread, saying what it holds and waits for. It needs no help from them. */
export function dumpThreads(): string {
  const threads = allThreads();
  const ids = threads.map((thread) => thread.$threadId);
  // This thread's newest promises are not noted until it next looks at them.
  pump();
  const locks = locksWhere((at) => read(at + L.WORD) !== 0 || read(at + L.LOCK_READERS) !== 0);
  const lines = threads.map((thread, index) => {
    const id = ids[index];
    const titles = (test: typeof holds): string =>
      locks
        .filter((lock) => test(lock.$at, id))
        .map((lock) => lock.$title())
        .join(", ");
    const facts = [
      ["waits for", noteOf(id, 0)],
      ["awaits", noteOf(id, 1)],
      ["holds", titles(holds)],
      ["reads", titles(reads)],
    ].filter(([, what]) => what);
    return `${JSON.stringify(thread.name)} ${facts.map((fact) => fact.join(" ")).join("; ") || "holds and waits for nothing"}`;
  });
  for (const handle of [...threads, ...locks]) handle.dispose();
  return lines.join("\n");
}
