import * as L from "../../assembly/layout.js";
import { platform } from "../platform/index.js";
import type { WorkerLink } from "../platform/types.js";
import { watch } from "../runtime/async-wait.js";
import { f64, myId, wasm } from "../runtime/instance.js";
import { PENDING } from "../runtime/wait.js";
import type { Outcome } from "./outcome.js";
import type { Thread } from "./thread.js";

function outcomeOfDeath(thread: Thread, cause: unknown): Outcome {
  if (thread.$is(L.DOOMED)) return { why: "was destroyed" };
  if ((cause as { code?: string } | undefined)?.code === "ERR_WORKER_OUT_OF_MEMORY")
    return { why: "ran out of memory", cause };
  return { why: thread.$is(L.LOADED) ? "died" : "failed to start", cause };
}

/**
 * Ends a worker when its thread is destroyed, and reaps the thread once it is certain never to run again.
 * Uses up the handle.
 */
export async function monitor(thread: Thread, worker: WorkerLink): Promise<void> {
  const id = thread.$threadId;
  const list = thread.$at + L.WAITERS;
  let death: { cause: unknown } | undefined;
  let terminated = false;
  worker.dead.then((cause) => {
    death = { cause };
    if (thread.$at) wasm.wake_all(list);
  });
  await watch(thread, list, () => {
    if (thread.$is(L.DOOMED) && !terminated) {
      terminated = true;
      worker.terminate();
    }
    return death || thread.$is(L.HALTED | L.ENDED) ? undefined : PENDING;
  });
  const endedItself = thread.$is(L.ENDED);
  if (!endedItself) thread.$settle(outcomeOfDeath(thread, death?.cause));
  thread.dispose();
  // It may yet be killed in the last steps of reaping itself.
  if (endedItself) await worker.dead;
  wasm.thread_reap(id);
}

/** In a browser, any thread can hear that an attached worker is dead. The one that shared may be gone. */
export function reapAttached(): void {
  platform.onAttachedGone?.(f64[L.G_HEAP_ID >> 3], (id) => myId && wasm.thread_reap(id));
}
