// Seeing one thread to its end: this feeds the machine in life.ts, and carries out its effects. Nobody else reaps a
// thread that the supervisor watches, but for the thread itself where no exit is reported; see ts/threads/exit.ts.

import * as L from "../../assembly/layout.js";
import { now, wasm } from "../runtime/instance.js";
import { ignore, Notifier } from "../supervised/background.js";
import type { Thread } from "../threads/thread.js";
import { Task } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { type ExitNews, type LifeEvent, newLife, nextLife } from "./life.js";

export interface Watched {
  exitNews: ExitNews;
  terminate(): void;
  /** Resolves once it will run no more code. */
  stopped: Promise<unknown>;
  /** Resolves once nothing can write to its memory either, with the cause of its death if that is known. */
  exited: Promise<unknown>;
  /** What is likely to have killed it, if its exit has not said. */
  likelyCause?(): unknown;
}

/** What the thread's flags say. They are read last first, or a thread that halted meanwhile might not be terminated. */
function flagEvents(thread: Thread): LifeEvent[] {
  const events: LifeEvent[] = [];
  if (thread.$is(L.HALTED)) events.push(thread.$is(L.VIEWLESS) ? "halted without views" : "halted");
  if (thread.$is(L.DOOMED)) events.unshift("doomed");
  return events;
}

/** Resolves once the thread has been reaped. Disposes of the handle. */
export async function monitor(thread: Thread, worker: Watched): Promise<void> {
  const id = thread.$threadId;
  const changed = new Notifier();
  const news: LifeEvent[] = [];
  let cause: unknown;
  // These must not come through the wait list. The thread may have died while it was waking this one, and only
  // reaping it makes up for that wake-up.
  worker.stopped.then(() => {
    news.push("stopped");
    changed.notify();
  });
  worker.exited.then((itsCause) => {
    cause = itsCause;
    news.push("exited");
    changed.notify();
  });
  const attempt = (): typeof PENDING => {
    changed.notify();
    return PENDING;
  };
  const flags = new Task(
    { subject: thread, lists: [thread.$at + L.WAITERS], background: true, attempt },
    ignore,
    ignore,
  );
  // The handle goes before the thread ends, so that a caller who has joined the thread finds its memory free.
  const letGo = (): void => {
    if (!thread.$at) return;
    if (thread.alive) thread.$died(cause ?? worker.likelyCause?.());
    flags.giveUp(undefined);
    thread.dispose();
  };

  for (let life = newLife(worker.exitNews); ; ) {
    const events = thread.$at ? flagEvents(thread) : [];
    // A thread that has reaped itself may yet be killed before it has woken its joiners, so the watch goes on.
    if (thread.$at && !thread.alive) letGo();
    for (const event of [...events, ...news.splice(0), "time passed" as const]) {
      const [next, effect] = nextLife(life, event, now());
      life = next;
      if (effect === "terminate") worker.terminate();
      else if (effect) letGo();
      if (effect === "end") wasm.thread_end(id);
      if (effect === "reap") return wasm.thread_reap(id);
    }
    await changed.wait(life.deadline - now());
  }
}
