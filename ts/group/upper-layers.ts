// All that a group needs from the supervisor, which is a higher layer. ts/index.ts supplies it.

import type { Request } from "../requests/requests.js";

/** @internal */
export interface UpperLayers {
  /** Makes this thread the supervisor of the thread at the other end of the port. */
  serve(port: MessagePort): void;
  /** Fails the requests that were sent to a supervisor that could not start. */
  refuse(requests: Request[], cause: unknown): void;
  /** In the supervisor: keeps workers running for the pool or actor that is registered under `key`, until it ends. */
  supervise(key: string): unknown;
}

/** @internal */
export const upperLayers = {} as UpperLayers;
