// An actor's handle, and the making and finding of actors.

import * as L from "../../assembly/layout.js";
import { makeJobQueue } from "../jobs/job-queue.js";
import { rejectQueued } from "../jobs/runner.js";
import { Submitter } from "../jobs/submitter.js";
import { Box, newBox } from "../objects/box.js";
import { start } from "../objects/create.js";
import { allWithPrefix, lookUp, register } from "../objects/registry.js";
import { PoolBase } from "../pools/pool-base.js";
import { nextArrivals, type Resident } from "../pools/shared.js";
import { currentWorker } from "../pools/worker.js";
import { beginAsync, later } from "../runtime/async-wait.js";
import { beginSync } from "../runtime/blocking.js";
import { checkArray, checkLimit, checkName, checkOptions, refuse } from "../runtime/check.js";
import { ClosedError, DeadlockError } from "../runtime/errors.js";
import { defineHandle, type NameOption, Type } from "../runtime/handle.js";
import { myId, unique } from "../runtime/instance.js";
import type { AsyncWaitOptions, WaitOptions } from "../runtime/wait.js";
import { handOver } from "../supervisor/handover.js";
import { newSupervised, Supervised, type WorkerPlan } from "../supervisor/supervised.js";
import { withRoom } from "../supervisor/upkeep.js";
import { blockOnWorkers } from "../supervisor/worker-launcher.js";
import {
  abnormalExit,
  isSettled,
  type Outcome,
  outcomeOf,
  resultLater,
  resultOf,
} from "../threads/outcome.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "../threads/source.js";
import { finishBeforeExit } from "../threads/supervisor-port.js";
import { checkWorkerOptions, type WorkerOptions } from "../threads/worker-options.js";
import { hostActor } from "./host.js";
import {
  type ActorParts,
  type ActorSetup,
  endActor,
  hostOf,
  idOf,
  partsOf,
  registryKey,
  releaseName,
  setId,
  survives,
} from "./shared.js";
import { superviseActor } from "./supervision.js";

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

/** A lone number goes without its array, and so needs no memory. */
function inputOf(message: unknown[]): unknown {
  return checkArray(message, "The message").length === 1 && typeof message[0] === "number"
    ? message[0]
    : message;
}

/** Private state and a mailbox, whose messages its body handles one at a time. */
export class Actor<Message extends unknown[] = unknown[], Result = unknown> extends Supervised {
  /** @internal */ declare $local: Submitter | undefined;

  private get $submitter(): Submitter {
    this.$local ??= new Submitter(this, partsOf(this).mailbox);
    return this.$local;
  }

  get id(): number {
    return idOf(this);
  }

  /** Never waits. If the body throws, the error is printed. */
  send(...message: Message): void {
    this.$submitter.submit(inputOf(message), false);
    finishBeforeExit();
  }

  /** What the body gives for this message, or throws. */
  ask(message: Message, options?: AsyncWaitOptions): Promise<Result> {
    try {
      return this.$submitter.call(inputOf(message), options) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  askSync(message: Message, options?: WaitOptions): Result {
    this.$checkElsewhere();
    return this.$submitter.callSync(inputOf(message), options) as Result;
  }

  private $checkElsewhere(): void {
    const { home } = partsOf(this);
    const here = home ? home === currentWorker?.channels.arrivals.$at : hostOf(this) === myId;
    if (here && !this.$hasEnded) {
      throw new DeadlockError(
        `${this.$title()} runs on this very thread, which therefore cannot block on it`,
      );
    }
  }

  /** Refuses later messages; it ends once it has handled the earlier ones. May be repeated. */
  close(): void {
    partsOf(this).mailbox.close();
  }

  /**
   * Ends it now, and fails its unfinished messages. A thread of its own is killed. A pool's worker is not, so
   * there a body that is computing runs on until it returns or awaits. Resolves once it has ended.
   */
  destroy(options?: AsyncWaitOptions): Promise<void> {
    return this.$destroy(options, () => {
      this.close();
      rejectQueued(partsOf(this).mailbox);
    });
  }

  /** Waits for its end, and gives the body's last result. */
  async join(options?: AsyncWaitOptions): Promise<Result> {
    const limits = beginAsync(options);
    return resultLater(this, () => later(this.$endWait(), limits)) as Promise<Result>;
  }

  joinSync(options?: WaitOptions): Result {
    const timeout = beginSync(options);
    this.$checkElsewhere();
    blockOnWorkers(this.$endWait(), timeout);
    return resultOf(this) as Result;
  }

  /** @internal */
  $refusal(code: number): Error {
    if (this.$isDestroyed) return new ClosedError(`${this.$title()} was destroyed`);
    if (code === L.JOB_REFUSED && isSettled(this.$at)) return abnormalExit(this.$title(), outcomeOf(this));
    return new ClosedError(`${this.$title()} is closed; join() tells how it ended`);
  }

  /** @internal */
  $supervise(plan: WorkerPlan): Promise<void> {
    return superviseActor(this, plan);
  }

  // What a pool needs of the actors that it hosts; see Resident in pools/shared.ts.

  /** @internal */
  $host(ended: (resident: Resident) => void): void {
    hostActor<Resident>(this, ended);
  }

  /** @internal */
  $survives(): boolean {
    return survives(this);
  }

  /** @internal */
  $rejectQueued(error: Error): void {
    rejectQueued(partsOf(this).mailbox, error);
  }

  /** @internal */
  $end(outcome: Outcome): void {
    endActor(this, outcome);
  }

  /** @internal */
  override $printState(): string {
    return `${this.id}, ${this.$hasEnded ? "Ended" : `${partsOf(this).mailbox.counts().queued} queued`}`;
  }
}

defineHandle(Type.Actor, "ACTOR", Actor);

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

function nameTaken(name: string): TypeError {
  return new TypeError(
    `An actor named ${JSON.stringify(name)} is alive already: close and join it, or use findActor()`,
  );
}

/** Gives an actor its name, or destroys it if another has taken that meanwhile. */
function claimName(actor: Actor, name: string): void {
  try {
    if (!register(registryKey(name), actor, (present) => !present || (present as Actor).$hasEnded))
      throw nameTaken(name);
  } catch (error) {
    actor.destroy();
    actor.dispose();
    throw error;
  }
  // An actor that has failed to start already has looked for its name too early.
  if (isSettled(actor.$at)) withRoom(() => actor.$at && releaseName(actor));
}

export function makeActor<State = unknown, Message extends unknown[] = unknown[], Result = unknown>(
  source: ((self: ActorSelf<State>, ...message: Message) => Result) | ModuleSource | WorkerSource,
  options?: ActorOptions<State>,
): Actor<Message, Awaited<Result>> {
  const { state, pool, onError = "stop", maxRestarts = Infinity, ...rest } = checkOptions(options);
  const name = checkName(rest.name);
  if (!["stop", "resume", "restart"].includes(onError))
    refuse("onError", '"stop", "resume" or "restart"', onError);
  checkLimit(maxRestarts, "maxRestarts");
  if (pool !== undefined && !(pool instanceof PoolBase)) refuse("pool", "a pool", pool);
  const workerOptions = checkWorkerOptions(rest, source);
  if (pool && (workerOptions.env || workerOptions.execArgv))
    throw new TypeError("An actor on a pool has no thread of its own: give env and execArgv to the pool");
  const namesake = name === undefined ? undefined : findActor(name);
  namesake?.dispose();
  if (namesake) throw nameTaken(name as string);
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
        { owner: actor, role: "actor", spec, names, permanent: 1, workerOptions },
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

/** An actor that has ended keeps its entry if its maker is killed at the wrong moment. */
function isLive(actor: Actor): boolean {
  if (!actor.$hasEnded) return true;
  actor.dispose();
  return false;
}

/** The live actor of that name, whichever thread made it. */
export function findActor<Message extends unknown[] = unknown[], Result = unknown>(
  name: string,
): Actor<Message, Result> | undefined {
  if (typeof name !== "string") refuse("An actor's name", "a string", name);
  start();
  const actor = lookUp<Actor>(registryKey(name));
  return actor && isLive(actor) ? (actor as unknown as Actor<Message, Result>) : undefined;
}

/** The live actors that have a name, oldest first. */
export function allActors(): Actor[] {
  start();
  return allWithPrefix<Actor>(registryKey(""))
    .filter(isLive)
    .sort((a, b) => a.id - b.id);
}

// biome-ignore lint/suspicious/noExplicitAny: an actor is invariant in its messages, so only `any` admits all
type Target = Actor<any, any> | string;
type Results<Targets extends Target[]> = {
  [I in keyof Targets]: Targets[I] extends Actor<infer _, infer Result> ? Result : unknown;
};

function closeAll(targets: Target[]): Actor[] {
  const actors = targets.map((target) => {
    const actor = typeof target === "string" ? findActor(target) : target;
    return actor instanceof Actor
      ? actor
      : refuse("Each argument", "an actor or the name of a live one", target);
  });
  for (const actor of actors) actor.close();
  return actors;
}

/** Closes them all, and gives the list of their last results. */
export async function closeAndJoin<Targets extends Target[]>(...targets: Targets): Promise<Results<Targets>> {
  return Promise.all(closeAll(targets).map((actor) => actor.join())) as Promise<Results<Targets>>;
}

export function closeAndJoinSync<Targets extends Target[]>(...targets: Targets): Results<Targets> {
  start();
  beginSync(undefined);
  return closeAll(targets).map((actor) => actor.joinSync()) as Results<Targets>;
}
