// All that threads need from the layers above them. ts/index.ts supplies it.

import type { Request } from "./requests.js";
import type { Spec } from "./source.js";

/** @internal */
export type RoleName = "pool" | "actor";

/**
 * @internal The main routine of a thread that works for a pool or an actor. It loads the source itself and
 * then calls `markStarted`; what it throws before that counts as a failed start.
 */
export type Role = (spec: Spec, ...args: never[]) => Promise<void>;

/** @internal */
export interface UpperLayers {
  /** Makes this thread the supervisor of the thread at the other end of the port. */
  serve(port: MessagePort): void;
  /** Fails the requests that were sent to a supervisor that could not start. */
  refuse(requests: Request[], cause: unknown): void;
  /** In the supervisor: keeps workers running for the pool or actor that is registered under `key`, until it ends. */
  supervise(key: string): unknown;
  roles: Record<RoleName, Role>;
}

/** @internal */
export const upperLayers = {} as UpperLayers;
