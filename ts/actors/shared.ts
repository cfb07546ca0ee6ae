// What an actor's callers, its host and its supervisor all see of it, and how it ends.

import * as L from "../../assembly/layout.js";
import type { JobQueue } from "../jobs/job-queue.js";
import { rejectQueued } from "../jobs/runner.js";
import type { Box } from "../objects/box.js";
import { register } from "../objects/registry.js";
import { wasm } from "../runtime/instance.js";
import type { Supervised } from "../supervised/supervised.js";
import { isSettled, type Outcome, settle } from "../threads/outcome.js";
import type { Spec } from "../threads/source.js";

/** The fixed data that an actor's object is made with. Its cell holds an ActorSetup, and later the outcome. */
export interface ActorParts {
  name: string | undefined;
  mailbox: JobQueue;
  onError: "stop" | "resume" | "restart";
  maxRestarts: number;
  /** On a pool: the address of its slot's `arrivals`, which tells that slot from all others. */
  home: number | undefined;
}

export interface ActorSetup {
  /** Only for an actor on a pool. One with a thread of its own has that thread started with the source. */
  source: Box<Spec> | undefined;
  state: unknown;
}

// Fixnums in an actor's object. The id is here so that the supervisor can read it without a copy of the meta.
const HOST = L.DATA;
const RESTARTS = L.DATA + 8;
const ID = L.DATA + 16;

export const DESTROYED: Outcome = { why: "was destroyed" };

export function partsOf(actor: Supervised): ActorParts {
  return actor.$meta<ActorParts>();
}

export function idOf(actor: Supervised): number {
  return wasm.fixnum_get(actor.$live() + ID);
}

export function setId(actor: Supervised, id: number): void {
  wasm.fixnum_exchange(actor.$live() + ID, id);
}

/** The id of the thread that runs it, or 0. */
export function hostOf(actor: Supervised): number {
  return wasm.fixnum_get(actor.$live() + HOST);
}

/** Gives the previous host. */
export function setHost(actor: Supervised, thread: number): number {
  return wasm.fixnum_exchange(actor.$live() + HOST, thread);
}

export function registryKey(name: string): string {
  return `actor ${name}`;
}

export function releaseName(actor: Supervised): void {
  const { name } = partsOf(actor);
  if (name !== undefined) register(registryKey(name), undefined, (present) => actor.equals(present));
}

/** Every step may be repeated, by the supervisor of a host that was killed in here. */
export function finishActor(actor: Supervised, outcome: Outcome): void {
  const { mailbox } = partsOf(actor);
  settle(actor.$live(), actor.$isDestroyed ? DESTROYED : outcome);
  mailbox.close();
  rejectQueued(mailbox);
  releaseName(actor);
}

/** Also lets its joiners go on. */
export function endActor(actor: Supervised, outcome: Outcome): void {
  finishActor(actor, outcome);
  actor.$markEnded();
}

/** Uses up a restart, if its options allow one more. */
export function mayRestart(actor: Supervised): boolean {
  const { onError, maxRestarts } = partsOf(actor);
  return onError === "restart" && wasm.fixnum_add(actor.$live() + RESTARTS, 1) < maxRestarts;
}

/** For when its thread has ended: whether it goes on in another. If the thread never ran it, that takes no restart. */
export function survives(actor: Supervised): boolean {
  return !actor.$isDestroyed && !isSettled(actor.$live()) && (!setHost(actor, 0) || mayRestart(actor));
}
