// The routines that the layers above run in their threads. ts/index.ts supplies them.

import type { Spec } from "./source.js";

/** @internal */
export type RoleName = "pool" | "actor";

/**
 * @internal The main routine of a thread that works for a pool or an actor. It loads the source itself and
 * then calls `markStarted`; what it throws before that counts as a failed start.
 */
export type Role = (spec: Spec, ...args: never[]) => Promise<void>;

/** @internal */
export const roles = {} as Record<RoleName, Role>;
