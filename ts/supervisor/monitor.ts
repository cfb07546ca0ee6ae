// Seeing one thread to its end. Only the supervisor reaps a thread that it watches, unless the thread reaps itself.
//
// A thread's locks and jobs can be given up as soon as it will run no more code. Its memory must wait until its
// worker has exited, because in Node a read that it began may still write into one of its shared arrays.
// The two moments are normally milliseconds apart, and then all is done in one step, so that a caller who has
// joined the thread finds its memory free.

import * as L from "../../assembly/layout.js";
import { clearTimeout, isNodeItself, setTimeout } from "../platform/host.js";
import { wasm } from "../runtime/instance.js";
import type { Thread } from "../threads/thread.js";
import { watch } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";

/** How long a thread that has stopped may stay alive to others, while its worker exits. */
const EXIT_TIMEOUT_MS = 1000;
/** How long to wait for the cause of an unexplained stop. It comes with the exit, which a read can delay for ever. */
const CAUSE_TIMEOUT_MS = 3000;

export interface Watched {
  terminate(): void;
  /** Resolves once it will run no more code. */
  stopped: Promise<unknown>;
  /** Resolves once nothing can write to its memory either, with the cause of its death if that is known. */
  exited: Promise<unknown>;
  /** Set if `exited` does not depend on another thread's event loop, and so is worth waiting for. */
  exitIsPrompt?: boolean;
}

function firstOf(promises: Promise<unknown>[], ms: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    Promise.race(promises).then(() => resolve(clearTimeout(timer)));
  });
}

/** Ends the worker when the thread is destroyed, and reaps the thread. Disposes of the handle. */
export async function monitor(thread: Thread, worker: Watched): Promise<void> {
  const id = thread.$threadId;
  let exit: { cause: unknown } | undefined;
  let stopped = false;
  let terminated = false;
  let causeIsOverdue = false;
  // These must not come through the wait list. The thread may have died while it was waking this one, and only
  // reaping it makes up for that wake-up.
  const events = [
    worker.exited.then((cause) => {
      exit = { cause };
    }),
    worker.stopped.then(() => {
      stopped = true;
    }),
    worker.stopped.then(async () => {
      await firstOf([worker.exited], CAUSE_TIMEOUT_MS);
      causeIsOverdue = true;
    }),
  ];
  const attempt = (): undefined | typeof PENDING => {
    // This is read first, or a thread that halted between the two reads would be left without being terminated.
    const isOver = thread.$is(L.HALTED | L.ENDED);
    if (!terminated && thread.$is(L.DOOMED)) {
      terminated = true;
      worker.terminate();
    }
    // The exit brings the cause of a death, so it is waited for unless that is known.
    const awaitsCause = worker.exitIsPrompt && !terminated && !causeIsOverdue;
    return exit || (stopped && !awaitsCause) || isOver ? undefined : PENDING;
  };

  await watch(thread, thread.$at + L.WAITERS, attempt, events);
  const reapedItself = thread.$is(L.ENDED);
  if (!reapedItself) thread.$died(exit?.cause);
  thread.dispose();

  if (reapedItself) {
    // It may yet be killed in the last steps of reaping, before it has woken its joiners. They cannot wait for the exit,
    // which may need the event loop of one of them.
    await Promise.race([worker.exited, worker.stopped]);
  } else if (isNodeItself && !exit) {
    await firstOf(worker.exitIsPrompt ? [worker.exited] : [worker.exited, worker.stopped], EXIT_TIMEOUT_MS);
  }
  if (isNodeItself && !exit) {
    wasm.thread_end(id);
    await worker.exited;
  }
  wasm.thread_reap(id);
}
