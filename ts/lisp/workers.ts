// The functions of the Lisp library cl-workers. What it calls a worker is one of lockword's actors.

import { Actor, type ActorSelf, allActors, findActor, makeActor, type Source } from "../index.js";
import { refuse, show } from "../runtime/check.js";

// The body's whole type is a type parameter, since TypeScript cannot infer its messages if `self` has no annotation.
// biome-ignore lint/suspicious/noExplicitAny: a body of any messages
type Body<State> = Source<[self: ActorSelf<State>, ...message: any[]], unknown>;
type WorkerOf<B> = B extends (self: never, ...message: infer Message) => infer Result
  ? Actor<Message, Awaited<Result>>
  : Actor;
// biome-ignore lint/suspicious/noExplicitAny: an actor is invariant in its messages, so only `any` admits all
type Target<Result = any> = Actor<any, Result> | string;

/**
 * The last worker that this thread knew by each name. An actor gives up its name when it ends, which may be
 * between `closeWorker(name)` and `joinWorker(name)`.
 */
const lastKnown = new Map<string, Actor>();

function named(name: string): Actor | undefined {
  const live = findActor(name);
  const known = lastKnown.get(name);
  // Handles are not left to the garbage collector, since each send would make one.
  if (live && known?.id === live.id) live.dispose();
  else if (live) lastKnown.set(name, live);
  return lastKnown.get(name);
}

function workerOf(target: Target): Actor {
  if (target instanceof Actor) return target;
  if (typeof target !== "string") refuse("worker", "a worker or the name of a global one", target);
  const worker = named(target);
  if (worker) return worker;
  throw new TypeError(`No global worker is named ${show(target)}: make it with defworkerGlobal()`);
}

/** Gives a maker, each call of which starts a worker with its own copy of `state`. */
export function defworker<State, B extends Body<State> = Body<State>>(
  state: State,
  body: B,
): () => WorkerOf<B> {
  if (typeof body !== "function" && !("module" in Object(body) || "worker" in Object(body)))
    refuse("The body, which comes after the state,", "a function, { module } or { worker }", body);
  return () => makeActor<State>(body, { state }) as WorkerOf<B>;
}

/** Starts a worker that every thread can reach by name. */
export function defworkerGlobal<State, B extends Body<State> = Body<State>>(
  name: string,
  state: State,
  body: B,
): WorkerOf<B> {
  if (typeof name !== "string") refuse("A global worker's name", "a string", name);
  const worker = makeActor<State>(body, { name, state }) as WorkerOf<B>;
  lastKnown.delete(name);
  named(name);
  return worker;
}

/** Never waits. Throws ClosedError if the worker is closed. */
export function send<Message extends unknown[], Result>(
  worker: Actor<Message, Result> | string,
  ...message: NoInfer<Message>
): void {
  workerOf(worker).send(...message);
}

/** The worker ends once it has handled what was sent before. */
export function closeWorker(worker: Target): void {
  workerOf(worker).close();
}

/** Kills the worker and drops its messages. It does not wait: `joinWorker` does, and throws AbnormalExitError. */
export function destroyWorker(worker: Target): void {
  workerOf(worker).destroy();
}

/** Blocks until the worker has ended, and gives its body's last result. */
export function joinWorker<Result = unknown>(worker: Target<Result>): Result | null {
  return (workerOf(worker).joinSync() ?? null) as Result | null;
}

/** Closes them all, then joins each, and gives the results. */
export function closeAndJoinWorkers(...workers: Target[]): unknown[] {
  const actors = workers.map(workerOf);
  for (const actor of actors) actor.close();
  return actors.map(joinWorker);
}

/** The live global workers of all threads, by name, oldest first. */
export function globalWorkers(): Map<string, Actor> {
  return new Map(allActors().map((actor) => [actor.name as string, actor]));
}
