// What a pool's callers, its workers and its supervisor all see of it.

import * as L from "../../assembly/layout.js";
import type { Channel } from "../channels/channel.js";
import { discard } from "../codec/encode.js";
import type { JobOwner } from "../jobs/caller.js";
import type { JobQueue } from "../jobs/job-queue.js";
import { listedNames } from "../jobs/names.js";
import { rejectQueued } from "../jobs/runner.js";
import type { Box } from "../objects/box.js";
import { isAlive } from "../objects/lookup.js";
import { withReserve } from "../runtime/heap.js";
import { wasm } from "../runtime/instance.js";
import type { Supervised } from "../supervised/supervised.js";
import { errorMessage, type Outcome, printFailure } from "../threads/outcome.js";

/** An actor, as the pool that hosts it sees it. */
export interface HostedActor extends Supervised, JobOwner {
  readonly id: number;
  close(): void;
  /** In a worker: handles its messages from now on, and calls `ended` after the last. */
  $host(ended: (actor: HostedActor) => void): void;
}

/**
 * How actors reach one slot's worker. They go by way of the supervisor, which is never killed between taking
 * an actor and writing it down, and so knows whom to end or restart when the worker dies.
 */
export interface ActorChannels {
  /** To the supervisor: new actors, and the ids of those that have ended. Closed when the pool takes no more. */
  arrivals: Channel<HostedActor | number>;
  /** From the supervisor to the worker: the actors to host, and then null if there will be no more. */
  assignments: Channel<HostedActor | null>;
}

/** What a pool's object is made with, and never changes. If a first start fails, the object's cell gets the outcome. */
export interface PoolParts {
  name: string | undefined;
  queue: JobQueue;
  /** One for each slot but the spares', which host no actors. */
  actorChannels: ActorChannels[];
  /** Holds the outcome of the latest replacement that failed to start. */
  failedStart: Box<Outcome>;
  /** To the `onError` of the thread whose id is `maker`. */
  errors: Channel | undefined;
  maker: number;
  minWorkers: number;
  maxQueue: number;
  concurrency: number;
  idleTimeout: number;
  maxJobsPerWorker: number;
  metrics: boolean;
  /** By the maker's clock. */
  madeAt: number;
}

export type PoolHandle = Supervised & JobOwner;

/** A fixnum in a pool's object: how many actors it has been given. */
const ACTORS_ASSIGNED = L.DATA;

export function partsOf(pool: PoolHandle): PoolParts {
  return pool.$meta<PoolParts>();
}

/** The selector of a job that has no name of its own. With metrics, it is the first name in the queue's list. */
export function unnamedOf(pool: PoolHandle): number {
  const { metrics, queue } = partsOf(pool);
  return metrics ? listedNames(queue)[0] : 0;
}

/** Where to send a new actor. The slots get them in turn. */
export function nextArrivals(pool: PoolHandle): ActorChannels["arrivals"] {
  const { queue, actorChannels } = partsOf(pool);
  if (queue.isClosed) throw pool.$refusal(L.CLOSED);
  return actorChannels[wasm.fixnum_add(pool.$live() + ACTORS_ASSIGNED, 1) % actorChannels.length].arrivals;
}

export function hasHadActors(pool: PoolHandle): boolean {
  return wasm.fixnum_get(pool.$live() + ACTORS_ASSIGNED) !== 0;
}

/** A failure that no caller waits for goes to the pool's `onError`, or else is printed. */
export function report(pool: PoolHandle, error: unknown): void {
  const { errors, maker } = partsOf(pool);
  const message = errors && isAlive(maker) ? errorMessage(error) : 0;
  if (errors && message && withReserve(() => wasm.channel_send(errors.$at, 0, message), "failure") === L.DONE)
    return;
  discard(message);
  printFailure(pool.$title(), error);
}

/**
 * Fails the queued jobs with `error`, or else as refused. Each one that has no caller is reported to `onError`. With
 * no `onError`, the error is printed only once.
 */
export function rejectQueuedJobs(pool: PoolHandle, error?: Error): void {
  const { queue, errors } = partsOf(pool);
  let reported = false;
  rejectQueued(queue, error, () => {
    if (errors || !reported) report(pool, error ?? pool.$refusal(L.JOB_REFUSED));
    reported = true;
  });
}

/** Refuses later jobs. The supervisor's vacant slots watch the pool, and not its queue, so they are woken too. */
export function closePool(pool: PoolHandle): void {
  partsOf(pool).queue.close();
  wasm.wake_all(pool.$waiters);
}
