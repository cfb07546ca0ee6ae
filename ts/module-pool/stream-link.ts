// What the two ends of a stream share.
//
// A stream is one job. Its producer puts each item in a channel as soon as it is made, so the items outlive the
// worker, and the job's outcome says how the stream ended. Either end closes the channel when it is done.

import * as L from "../../assembly/layout.js";
import type { Channel } from "../channels/channel.js";
import type { Fixnum } from "../places/places.js";

/** @internal */
export interface StreamLink {
  /** Unbounded: the producer, which is its only sender, keeps to the limits below. */
  items: Channel;
  /**
   * A `Phase`. The producer always sets Stepping before it looks whether the channel is closed. So a consumer
   * that closes the channel and then reads any other phase knows that no step follows.
   */
  phase: Fixnum;
}

/** @internal What the producer is doing. */
export enum Phase {
  /** No worker has begun the job. This is 0, a new fixnum's value. */
  Queued,
  /** The export or a step of its generator may be running. */
  Stepping,
  /** The generator is at a `yield`, and there is no room for more items. */
  Paused,
  /** The consumer has left, and the generator is running its `finally`. */
  Closing,
}

/**
 * @internal The most items in the channel. The consumer takes up to BATCH numbers out at once, so a generator
 * is at most 1,024 items ahead of the loop that uses them.
 */
export const WINDOW_ITEMS = 1024 - L.BATCH;
/** @internal The producer pauses once the items in the channel take this many bytes. */
export const WINDOW_BYTES = 4 * 2 ** 20;
