import type { WorkerSettings } from "../platform/types.js";

/** @internal What a thread can ask of the supervisor. */
export type Request =
  /** Start a worker for that reserved thread. */
  | { type: "start"; id: number; creator: number; settings: WorkerSettings | undefined }
  /** Watch a thread whose worker its creator has made, from a `{ worker }` source. */
  | { type: "watch"; id: number; creator: number; port: MessagePort; identity: unknown }
  /** That creator has seen the worker exit. */
  | { type: "exited"; id: number }
  /** Keep workers running for the pool or actor that is registered under that key. */
  | { type: "supervise"; key: string }
  /** Keep an attachment's values for as long as its object, at that address, lives. */
  | { type: "store"; id: number; at: number; values: unknown[]; transfer: unknown[] }
  /** Post them back: on `replyPort` if there is one, and then set `signal` if there is one. */
  | { type: "fetch"; id: number; last: boolean; signal?: Int32Array; replyPort?: MessagePort };
