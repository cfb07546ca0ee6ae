import * as L from "../../assembly/layout.js";
import { makeMailbox } from "../jobs/job-queue.js";
import { Desk } from "../jobs/submitter.js";
import { Box, newBox } from "../objects/box.js";
import { start } from "../objects/create.js";
import { allWithPrefix, lookUp, register } from "../objects/registry.js";
import { endWait, hasEnded, mind } from "../pools/minding.js";
import { type ActorParts, HOST, ID, NEXT_HOME, type PoolParts, type Setup } from "../pools/parts.js";
import { Pool } from "../pools/pool.js";
import type { Staffing } from "../pools/staffing.js";
import { PoolWorker } from "../pools/worker.js";
import { beginAsync, later } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import { checkArray, checkLimit, checkName, checkOptions, refuse } from "../runtime/check.js";
import { ClosedError, DeadlockError } from "../runtime/errors.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { i32, myId, unique, wasm } from "../runtime/instance.js";
import type { AsyncWaitOptions, WaitOptions } from "../runtime/wait.js";
import { patiently } from "../supervisor/supervisor.js";
import { abnormalExit, isSettled, outcomeOf, resultLater, resultOf } from "../threads/outcome.js";
import { type ModuleSource, type Spec, specOf, type WorkerSource, workerMakerOf } from "../threads/source.js";
import { finishBeforeExit } from "../threads/supervisor-port.js";
import { endActor, keyOf, mindActor } from "./host.js";

export interface ActorOptions<State = unknown> extends NameOption {
  /** Sendable. The actor gets a copy, and a fresh one at each restart. */
  state?: State;
  /** Runs it on one of that pool's threads rather than on its own. */
  // biome-ignore lint/suspicious/noExplicitAny: a pool of any jobs can host actors
  pool?: Pool<any, any>;
  /** What a throw, or for "restart" also its thread's death, does to it. Default: "stop". */
  onError?: "stop" | "resume" | "restart";
  /** After so many restarts it stops. Default: Infinity. */
  maxRestarts?: number;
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
export class Actor<Message extends unknown[] = unknown[], Result = unknown> extends Named {
  private opened: Desk | undefined = undefined;

  private get desk(): Desk {
    this.opened ??= new Desk(this, this.$meta<ActorParts>().jobs.$at);
    return this.opened;
  }

  get id(): number {
    return wasm.fixnum_get(this.$live() + ID);
  }

  /** Never waits. If the body throws, the error is printed. */
  send(...message: Message): void {
    this.desk.submit(inputOf(message), false);
    finishBeforeExit();
  }

  /** What the body gives for this message, or throws. */
  ask(message: Message, options?: AsyncWaitOptions): Promise<Result> {
    try {
      return this.desk.call(inputOf(message), options) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  askSync(message: Message, options?: WaitOptions): Result {
    this.checkElsewhere();
    return this.desk.callSync(inputOf(message), options) as Result;
  }

  private checkElsewhere(): void {
    const { home } = this.$meta<ActorParts>();
    const here = home ? home === PoolWorker.current?.arrivals.$at : wasm.fixnum_get(this.$at + HOST) === myId;
    if (here && !hasEnded(this.$at)) {
      throw new DeadlockError(
        `${this.$title()} runs on this very thread, which therefore cannot block on it`,
      );
    }
  }

  /** Refuses later messages; it ends once it has handled the earlier ones. May be repeated. */
  close(): void {
    wasm.channel_close(this.$meta<ActorParts>().jobs.$at);
  }

  /** Waits for its end, and gives the body's last result. */
  async join(options?: AsyncWaitOptions): Promise<Result> {
    const limits = beginAsync(options);
    return resultLater(this, () => later(endWait(this), limits)) as Promise<Result>;
  }

  joinSync(options?: WaitOptions): Result {
    const timeout = beginSync(options);
    this.checkElsewhere();
    block(endWait(this), timeout);
    return resultOf(this) as Result;
  }

  /** @internal */
  $refusal(code: number): Error {
    if (code === L.JOB_REFUSED && isSettled(this.$at)) return abnormalExit(this.$title(), outcomeOf(this));
    return new ClosedError(`${this.$title()} is closed; join() tells how it ended`);
  }

  /** @internal */
  $mind(staffing: Staffing): Promise<void> {
    return mindActor(this as unknown as Actor, staffing);
  }

  /** @internal */
  override $printState(): string {
    return `${this.id}, ${hasEnded(this.$at) ? "Ended" : `${this.desk.count().queued} queued`}`;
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

/** The `arrivals` of the worker whose turn it is. */
function homeIn(pool: Pool): PoolParts["arrivals"][0] {
  const { jobs, arrivals } = pool.$meta<PoolParts>();
  if (wasm.queue_closed(jobs.$at)) throw pool.$refusal(L.CLOSED);
  return arrivals[wasm.fixnum_add(pool.$at + NEXT_HOME, 1) % arrivals.length];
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
  if (pool !== undefined && !(pool instanceof Pool)) refuse("pool", "a pool", pool);
  const home = pool && homeIn(pool);
  const spec = home ? undefined : specOf(source, "actor");
  const setup: Setup = { source: home && boxedSource(source), state };
  const jobs = makeMailbox(Infinity);
  i32[(jobs.$at + L.MOST_SLOTS) >> 2] = MAILBOX_SLOTS;
  let actor: Actor | undefined;
  try {
    const id = unique();
    const parts: ActorParts = { name, jobs, onError, maxRestarts, home: home?.$at };
    actor = new Actor(newBox(setup, parts, ID + 8));
    wasm.fixnum_exchange(actor.$at + ID, id);
    if (name !== undefined && !register(keyOf(name), actor, (present) => !present)) {
      throw new TypeError(
        `An actor named ${JSON.stringify(name)} is alive already: close and join it, or use findActor()`,
      );
    }
    if (spec)
      mind({ minded: actor, role: "actor", spec, names: [name ?? `actor-${id}`] }, workerMakerOf(source));
    else home?.trySend(actor);
    return actor as unknown as Actor<Message, Awaited<Result>>;
  } catch (cause) {
    const stillborn = actor;
    if (stillborn) {
      patiently(() => {
        endActor(stillborn, { why: "failed to start", cause });
        stillborn.dispose();
      });
    }
    throw cause;
  } finally {
    jobs.dispose();
    if (typeof source !== "function") setup.source?.dispose();
  }
}

/** The live actor of that name, whichever thread made it. */
export function findActor<Message extends unknown[] = unknown[], Result = unknown>(
  name: string,
): Actor<Message, Result> | undefined {
  if (typeof name !== "string") refuse("An actor's name", "a string", name);
  start();
  return lookUp(keyOf(name));
}

/** The live actors that have a name, oldest first. */
export function allActors(): Actor[] {
  start();
  return allWithPrefix<Actor>(keyOf("")).sort((a, b) => a.id - b.id);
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
