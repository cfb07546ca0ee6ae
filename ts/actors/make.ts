// Making an actor, and handing it to the supervisor or to a pool.

import { makeJobQueue } from "../jobs/job-queue.js";
import { Box, newBox } from "../objects/box.js";
import { PoolBase } from "../pools/pool-base.js";
import { nextArrivals } from "../pools/shared.js";
import { checkLimit, checkName, refuse } from "../runtime/check.js";
import type { NameOption } from "../runtime/handle.js";
import { unique } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { handOver } from "../supervised/handover.js";
import { newSupervised } from "../supervised/supervised.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "../threads/source.js";
import { checkWorkerOptions, WORKER_KEYS, type WorkerOptions } from "../threads/worker-options.js";
import { Actor } from "./actor.js";
import { checkNameIsFree, claimName } from "./names.js";
import { type ActorParts, type ActorSetup, setId } from "./shared.js";

export interface ActorOptions<State = unknown> extends NameOption, WorkerOptions {
  /** Sendable. The actor gets a copy, and a fresh one at each restart. */
  state?: State | undefined;
  /** Runs it on one of that pool's threads rather than on its own. */
  pool?: PoolBase | undefined;
  /** What a throw, or for "restart" also its thread's death, does to it. Default: "stop". */
  onError?: "stop" | "resume" | "restart" | undefined;
  /** After so many restarts it stops. Default: Infinity. */
  maxRestarts?: number | undefined;
}

/** The first argument of an actor's body. */
export type ActorSelf<State = unknown> = Actor & { state: State };

/** Short segments keep an idle actor small, however many messages it has had. */
const MAILBOX_SLOTS = 30;

/** Actors made from one function share one copy of its text. */
const sources = new WeakMap<object, Box<Spec>>();

function boxedSource(source: object): Box<Spec> {
  const box =
    (typeof source === "function" && sources.get(source)) || new Box<Spec>(newBox(specOf(source, "actor")));
  if (typeof source === "function") sources.set(source, box);
  return box;
}

export function makeActor<State = unknown, Message extends unknown[] = unknown[], Result = unknown>(
  source: ((self: ActorSelf<State>, ...message: Message) => Result) | ModuleSource | WorkerSource,
  options?: ActorOptions<State>,
): Actor<Message, Awaited<Result>> {
  const given = knownOptions(options, "makeActor", {
    ...WORKER_KEYS,
    name: true,
    state: true,
    pool: true,
    onError: true,
    maxRestarts: true,
  });
  const { state, pool, onError = "stop", maxRestarts = Infinity, ...rest } = given;
  const name = checkName(rest.name);
  if (!["stop", "resume", "restart"].includes(onError))
    refuse("onError", '"stop", "resume" or "restart"', onError);
  checkLimit(maxRestarts, "maxRestarts");
  if (pool !== undefined && !(pool instanceof PoolBase)) refuse("pool", "a pool", pool);
  const workerOptions = checkWorkerOptions(rest, source);
  if (pool && (workerOptions.env || workerOptions.execArgv || workerOptions.workerData !== undefined))
    throw new TypeError(
      "An actor on a pool has no thread of its own: give env and execArgv to the pool, and likewise workerData",
    );
  if (name !== undefined) checkNameIsFree(name);
  const arrivals = pool && nextArrivals(pool);
  const spec = arrivals ? undefined : specOf(source, "actor");
  const setup: ActorSetup = { source: arrivals && boxedSource(source), state };
  const mailbox = makeJobQueue(Infinity, MAILBOX_SLOTS);
  let actor: Actor | undefined;
  try {
    const parts: ActorParts = { name, mailbox, onError, maxRestarts, home: arrivals?.$at };
    const threads = spec ? 1 : 0;
    actor = new Actor(newSupervised(setup, parts, threads, threads));
    setId(actor, unique());
    if (spec) {
      const names = [name ?? `actor-${actor.id}`];
      handOver(
        { owner: actor, role: "actor", spec, names, permanent: 1, spares: 0, workerOptions },
        workerMakerOf(source),
      );
    } else arrivals?.trySend(actor);
  } catch (error) {
    actor?.dispose();
    throw error;
  } finally {
    mailbox.dispose();
    if (typeof source !== "function") setup.source?.dispose();
  }
  // The name comes last, so that a maker which is killed in here leaves no name to an actor that never runs.
  if (name !== undefined) claimName(actor, name);
  return actor as unknown as Actor<Message, Awaited<Result>>;
}
