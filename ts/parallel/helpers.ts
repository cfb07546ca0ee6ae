// The threads that help with loops that are given no pool. They are the workers of a hidden one.
//
// The helpers may all be in ranges that wait for a queued loop, directly or by way of a thread, a job or an actor. That
// cannot be told from their being busy, so the pool has spare workers, which the supervisor starts when it stalls.
// Only the limit on threads bounds them. If one cannot start, the queued jobs fail with the reason.

import * as L from "../../assembly/layout.js";
import { lookUp, register } from "../objects/registry.js";
import type { FixnumArray } from "../places/arrays.js";
import { delay } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { createPool } from "../pools/create.js";
import { PoolBase } from "../pools/pool-base.js";
import { closePool, partsOf } from "../pools/shared.js";
import { currentWorker, type JobFunction } from "../pools/worker.js";
import { help } from "../ranges/helper.js";
import { group } from "../requests/group.js";
import { defineHandle, type Handle, Type } from "../runtime/handle.js";

/** How long a helper that is not always needed stays with nothing to do. */
const IDLE_MS = 5000;

/** A test runner loads a copy of the library for each file, and nobody else would stop that copy's pool. */
async function closeWhenIdle(pool: HelperPool): Promise<void> {
  const { queue } = partsOf(pool);
  for (let finished = -1; finished !== queue.accepted; await delay(IDLE_MS / 5)) finished = queue.finished;
  closePool(pool);
}

export class HelperPool extends PoolBase {
  override $load(): JobFunction {
    if (group.temporary) closeWhenIdle(this);
    // A job's input is the loop's state, and its selector says which member to be.
    return (state, job) => help(state as FixnumArray, job.$selector, job);
  }
}

defineHandle(Type.HelperPool, "POOL", HelperPool);

let cores = 0;

export function helperCount(): number {
  cores ||= Math.min(platform.cores(), L.MAX_THREADS >> 2);
  return cores;
}

/** A pool also closes itself if its workers cannot start. The loop that learns of it fails, and the next tries anew. */
function isOpen(pool: Handle | undefined): pool is HelperPool {
  return pool !== undefined && !partsOf(pool as HelperPool).queue.isClosed;
}

const OUTERMOST = "parallel";

const known = new Map<string, Handle | undefined>();

/** The process's pool of that name. Of the threads that start one at the same time, all but one stop theirs. */
function poolNamed(name: string): HelperPool {
  let pool = known.get(name);
  if (isOpen(pool)) return pool;
  const key = `helpers ${name}`;
  pool = lookUp(key);
  known.set(name, pool);
  if (isOpen(pool)) return pool;
  // A blocking caller works on one of the cores itself. A helper for that core would be woken in vain by each of
  // its loops, so the last one lives only while there are jobs enough for it.
  const workerCount = helperCount();
  const minWorkers = name === OUTERMOST ? Math.max(workerCount - 1, 1) : 0;
  const options = { name, workerCount, minWorkers, idleTimeout: IDLE_MS };
  const made = createPool(HelperPool, {}, options, {}, false, L.MAX_THREADS);
  if (register(key, made, (present) => !isOpen(present))) {
    known.set(name, made);
    return made;
  }
  // The time-out keeps the wait for its end from holding up the process's exit.
  made.stop({ timeout: 0 }).catch(() => made.dispose());
  return poolNamed(name);
}

/**
 * The pool for a loop that this thread calls. A helper that blocks on a loop without taking its ranges uses a pool one
 * level deeper. In its own pool that loop would queue behind others like the helper's, and each would need a spare.
 */
export function helperPool(blocksWithoutWorking: boolean): HelperPool {
  const own = currentWorker?.pool;
  if (!(own instanceof HelperPool)) return poolNamed(OUTERMOST);
  return poolNamed(`${blocksWithoutWorking ? "nested-" : ""}${own.name}`);
}
