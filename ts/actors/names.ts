// The names of actors, which every thread sees. Giving a name up is part of an actor's end; see shared.ts.

import { start } from "../objects/create.js";
import { allWithPrefix, lookUp, register } from "../objects/registry.js";
import { refuse } from "../runtime/check.js";
import { retryWhileFull } from "../supervised/background.js";
import { isSettled } from "../threads/outcome.js";
import type { Actor } from "./actor.js";
import { registryKey, releaseName } from "./shared.js";

function nameTaken(name: string): TypeError {
  return new TypeError(
    `An actor named ${JSON.stringify(name)} is alive already: close and join it, or use findActor()`,
  );
}

/** @internal */
export function checkNameIsFree(name: string): void {
  const holder = findActor(name);
  holder?.dispose();
  if (holder) throw nameTaken(name);
}

/** @internal Gives an actor its name, or destroys it if another has taken that meanwhile. */
export function claimName(actor: Actor, name: string): void {
  try {
    if (!register(registryKey(name), actor, (present) => !present || (present as Actor).$hasEnded))
      throw nameTaken(name);
  } catch (error) {
    actor.destroy();
    actor.dispose();
    throw error;
  }
  // If the actor has failed to start already, it tried to give up its name before it had it.
  if (isSettled(actor.$at)) retryWhileFull(() => actor.$at && releaseName(actor));
}

/** An actor that has ended can still have an entry, if its maker was killed inside `claimName`. */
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
