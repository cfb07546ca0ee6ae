// What a pool's and an actor's objects hold, for the files that run them.

import * as L from "../../assembly/layout.js";
import type { Actor } from "../actors/actor.js";
import type { Channel } from "../channels/channel.js";
import { type END, receiveWait } from "../channels/send-receive.js";
import { discard } from "../codec/encode.js";
import type { Mailbox } from "../jobs/job-queue.js";
import type { Box } from "../objects/box.js";
import { later } from "../runtime/async-wait.js";
import type { Handle } from "../runtime/handle.js";
import { read, recordOf, wasm } from "../runtime/instance.js";
import { errorMessage } from "../threads/outcome.js";
import { explained, type Spec } from "../threads/source.js";

/** A pool's meta. Its cell gets why it broke, if it does. */
export interface PoolParts {
  name: string | undefined;
  jobs: Mailbox;
  maxQueue: number;
  /** For each worker's minder: new actors, and the ids of those that have ended. */
  arrivals: Channel<Actor | number>[];
  /** To the `onError` of the thread `maker`. */
  failures: Channel | undefined;
  maker: number;
}

/** In a pool's object: a fixnum that deals actors out to the workers. */
export const NEXT_HOME = L.DATA;

/** An actor's meta. Its cell holds its Setup, and then its outcome. */
export interface ActorParts {
  name: string | undefined;
  jobs: Mailbox;
  onError: "stop" | "resume" | "restart";
  maxRestarts: number;
  /** On a pool: the address of its worker's `arrivals`, which tells that worker from all others. */
  home: number | undefined;
}

export interface Setup {
  /** On a pool. A thread of its own is started with the source. */
  source: Box<Spec> | undefined;
  state: unknown;
}

/**
 * In an actor's object, all fixnums: the id of the thread that runs it, or 0, its restarts so far, and its own
 * id, which a minder thus reads without keeping a copy of the meta.
 */
export const HOST = L.DATA;
export const RESTARTS = L.DATA + 8;
export const ID = L.DATA + 16;

/** The library's own receive. */
export function nextFrom<T>(channel: Channel<T>): Promise<T | typeof END> {
  return later({
    ...receiveWait<T, T | typeof END>(channel, 0, (value) => value),
    quiet: true,
    alone: false,
  });
}

/** A failure that no caller waits for goes to the pool's `onError`, or else is printed. */
export function report(pool: Handle, error: unknown): void {
  const { failures, maker } = pool.$meta<PoolParts>();
  const message = failures && read(recordOf(maker) + L.R_ID) === maker ? errorMessage(error) : 0;
  if (failures && message && wasm.channel_send(failures.$at, 0, message) === L.DONE) return;
  discard(message);
  console.error(`${pool.$title()}:`, explained(error));
}
