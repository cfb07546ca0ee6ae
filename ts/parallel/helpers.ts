// The threads that help with loops. They are the workers of a pool, and a job asks one of them to join a loop and
// take its ranges until none is left.

import * as L from "../../assembly/layout.js";
import type { Context } from "../jobs/context.js";
import { isThenable } from "../jobs/runner.js";
import { lookUp, register } from "../objects/registry.js";
import type { FixnumArray } from "../places/arrays.js";
import { delay } from "../platform/host.js";
import { platform } from "../platform/index.js";
import { createPool } from "../pools/create.js";
import { PoolBase } from "../pools/pool-base.js";
import { closePool, partsOf } from "../pools/shared.js";
import { currentWorker, type JobFunction } from "../pools/worker.js";
import { group } from "../requests/group.js";
import { defineHandle, type Handle, Type } from "../runtime/handle.js";
import { fail, join, Loop, type Work } from "./loop.js";
import { bodyOf, copyWork } from "./work.js";

/** Calls `next` at once unless the value has to be awaited. */
function andThen<T>(value: T | PromiseLike<T>, next: (value: T) => unknown): unknown {
  return isThenable(value) ? (value as PromiseLike<T>).then(next) : next(value as T);
}

/** The pool's function. The job's input is the loop's state, and its selector says which member to be. */
function help(input: unknown, { $selector: member }: Context): unknown {
  const state = input as FixnumArray;
  if (!join(state, member)) return state.dispose();
  let loop: Loop | undefined;
  const takePart = (work: Work): unknown => {
    const joined = new Loop(state, work);
    loop = joined;
    return andThen(bodyOf(work.spec), (body) => joined.runRanges(body));
  };
  const leave = (): void => {
    loop?.leave(member);
    (loop ?? state).dispose();
  };
  const rethrow = (error: unknown): never => {
    fail(state, member);
    leave();
    throw error;
  };
  try {
    const pending = andThen(copyWork(state), takePart);
    if (isThenable(pending)) return pending.then(leave, rethrow);
  } catch (error) {
    rethrow(error);
  }
  return leave();
}

const SPARE = "spare-parallel";

/** How long a spare helper, or the pool of a test runner's copy of the library, stays with nothing to do. */
const IDLE_MS = 1000;

/**
 * Nobody else would stop these pools. A spare helper may outlive the thread that made it, and a test runner loads a
 * copy of the library for each file.
 */
async function closeWhenIdle(pool: HelperPool): Promise<void> {
  const { queue } = partsOf(pool);
  for (let finished = -1; finished !== queue.accepted; await delay(IDLE_MS)) finished = queue.finished;
  closePool(pool);
}

export class HelperPool extends PoolBase {
  override $load(): JobFunction {
    if (group.temporary || this.name === SPARE) closeWhenIdle(this);
    return help;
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

const LAST_HELPER_IDLE_MS = 5000;

const pools = new Map<string, HelperPool>();

/** The process's pool of that name. Of the threads that start one at the same time, all but one stop theirs. */
function poolNamed(name: string): HelperPool {
  const known = pools.get(name);
  if (isOpen(known)) return known;
  const key = `helpers ${name}`;
  let pool = lookUp(key);
  if (!isOpen(pool)) {
    // A blocking caller works on one of the cores itself. A helper for that core would be woken in vain by each of
    // its loops, so the last one lives only while there are jobs enough for it.
    const workerCount = helperCount();
    const options = {
      name,
      workerCount,
      minWorkers: Math.max(workerCount - 1, 1),
      idleTimeout: LAST_HELPER_IDLE_MS,
    };
    const made = createPool(HelperPool, {}, options, {});
    if (!register(key, made, (present) => !isOpen(present))) {
      // The time-out keeps the wait for its end from holding up the process's exit.
      made.stop({ timeout: 0 }).catch(() => made.dispose());
      return poolNamed(name);
    }
    pool = made;
  }
  pools.set(name, pool as HelperPool);
  return pool as HelperPool;
}

/**
 * The pool for a loop that this thread calls. There is almost always only one. But a helper that blocks on a loop
 * without taking its ranges cannot count on its own pool, whose workers might all be doing the same. It uses a pool
 * one level deeper, so such waits only ever lead downwards and cannot form a cycle.
 */
export function helpersFor(blocksWithoutWorking: boolean): HelperPool {
  const own = currentWorker?.pool;
  if (!(own instanceof HelperPool) || own.name === SPARE) return poolNamed("parallel");
  return poolNamed(`${blocksWithoutWorking ? "nested-" : ""}${own.name}`);
}

/** A pool of one helper that serves only this thread's loops, so no other thread's ranges can occupy it. */
let spare: HelperPool | undefined;
/** Spares that were replaced. Each closes itself once it has run its jobs. */
let replaced: HelperPool[] = [];

export function spareHelper(): HelperPool {
  if (!isOpen(spare)) spare = createPool(HelperPool, {}, { name: SPARE, workerCount: 1 }, {});
  return spare;
}

/** Has `spareHelper` make another, unless the present one is open and in no loop. Gives whether it will. */
export function replaceBusySpare(): boolean {
  // One that has closed itself may still be running the jobs that it accepted just before.
  if (!isOpen(spare)) return true;
  if (!spare.stats.running) return false;
  replaced.push(spare);
  spare = undefined;
  return true;
}

export function countReplacedSpares(): number {
  replaced = replaced.filter(isOpen);
  return replaced.length;
}
