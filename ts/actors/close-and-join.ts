// Ending several actors at once.

import { start } from "../objects/create.js";
import { refuse } from "../runtime/check.js";
import { ensureStack } from "../runtime/stack.js";
import { beginSync } from "../waiting/blocking.js";
import { Actor } from "./actor.js";
import { findActor } from "./names.js";

// biome-ignore lint/suspicious/noExplicitAny: an actor is invariant in its messages, so only `any` admits all
type Target = Actor<any, any> | string;
type Results<Targets extends Target[]> = {
  [I in keyof Targets]: Targets[I] extends Actor<infer _, infer Result> ? Result : unknown;
};

function closeAll(targets: Target[]): Actor[] {
  ensureStack();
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
