import type { WorkerSettings } from "../platform/types.js";

/** @internal A worker that a thread has made itself, from a `{ worker }` source. */
export interface MadeWorker {
  /** Leads to the new thread. */
  port: MessagePort;
  /** Leads to the maker, who terminates the worker at any message, and posts one when the worker has exited. */
  control: MessagePort;
  identity: unknown;
}

/** @internal What a thread can ask of the supervisor. */
export type Request =
  /** See that reserved thread to its end, and start a worker for it unless its maker has. */
  | { type: "start"; id: number; maker: number; settings?: WorkerSettings | undefined; made?: MadeWorker }
  /** Keep workers running for the pool or actor that is registered under that key. */
  | { type: "supervise"; key: string; workerData: unknown }
  /** Keep an attachment's values for as long as its object, at that address, lives. */
  | { type: "store"; id: number; at: number; values: unknown[]; transfer: unknown[] }
  /** Post them back: on `replyPort` if there is one, and then set `signal` if there is one. */
  | { type: "fetch"; id: number; last: boolean; signal?: Int32Array; replyPort?: MessagePort };
