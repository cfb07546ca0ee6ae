// The supervisor watches a pool's queue for three things that no worker can see.
//
// - A new job wakes one idle worker, whose event loop may be busy in a timer that an earlier job left. So if jobs are
//   still queued a moment after some came in, all workers are woken.
// - Where workers start on demand, jobs that outnumber them get more.
// - The last jobs of a closed pool may be cancelled while it has no worker, and its vacant slots must then end.
//
// Being woken for each job would slow its submitter down. So only the first wakes the supervisor, which then looks at
// intervals until one look finds nothing to do.

import * as L from "../../assembly/layout.js";
import { delay } from "../platform/host.js";
import { now, wasm } from "../runtime/instance.js";
import { waitAsync } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { type PoolHandle, partsOf } from "./shared.js";

/** How often the queue is looked at while jobs come in. */
const LOOK_MS = 10;
/** If no queued job starts for this long, the workers that seem free are taken to be held up. */
const STALL_MS = 250;

/** The supervisor's side of a pool, as the watcher needs it. */
export interface WatchedPool {
  readonly pool: PoolHandle;
  readonly hasEnded: boolean;
  readonly hasVacantSlot: boolean;
  /** Starts a worker in a vacant slot, if there is one. */
  addWorker(): void;
  /** Has each vacant slot look again at whether it is needed. */
  notifySlots(): void;
}

export async function watchQueue(watched: WatchedPool): Promise<void> {
  const { pool } = watched;
  const { queue } = partsOf(pool);
  let accepted = 0;
  const needsLook = (): boolean => queue.accepted !== accepted || (queue.hasJob && watched.hasVacantSlot);
  while (!watched.hasEnded) {
    await waitAsync({
      subject: pool,
      lists: [queue.waiters, pool.$waiters],
      background: true,
      attempt: () => (watched.hasEnded || needsLook() ? undefined : PENDING),
    });
    let started = -1;
    let lastProgress = 0;
    while (!watched.hasEnded) {
      // Both uses share one read, or a job that came in between would count as seen and never get its wake-up.
      const acceptedBefore = accepted;
      accepted = queue.accepted;
      const hasNewJobs = accepted !== acceptedBefore;
      const isQuiet = !hasNewJobs && !needsLook();
      // This comes after `needsLook`, so that the last look sees the cancellation that made it the last.
      if (queue.isDrained) watched.notifySlots();
      if (isQuiet) break;
      while (watched.hasVacantSlot && wasm.workers_too_few(pool.$at, queue.$at)) watched.addWorker();
      const isStarting = pool.$countWorkers(L.WORKER_STARTING | L.WORKER_BACKING_OFF) > 0;
      if (queue.started !== started || !queue.hasJob || isStarting) {
        started = queue.started;
        lastProgress = now();
      } else if (now() - lastProgress > STALL_MS) watched.addWorker();
      await delay(LOOK_MS);
      if (hasNewJobs && !watched.hasEnded && queue.hasJob) wasm.wake_all(queue.waiters);
    }
  }
}
