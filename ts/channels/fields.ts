// What the bindings need to know of a channel's layout. Each function takes the address of a channel, or of a ring,
// topic or subscription that has the same field.

import * as L from "../../assembly/layout.js";
import { i32 } from "../runtime/instance.js";

/** UNBOUNDED, 0 for a rendezvous, or a count. It never changes. */
export function capacityOf(channel: number): number {
  return i32[(channel + L.CAPACITY) >> 2];
}

// The two wait lists. Each is also the key of the queue of this thread's plain receives, or sends.

export function receiversOf(channel: number): number {
  return channel + L.RECEIVERS;
}

export function sendersOf(channel: number): number {
  return channel + L.SENDERS;
}

/**
 * The key of the queue of this thread's selects on a wait list. Their offers are accepted in the order in which they
 * were posted, which is the order of this queue only as long as no wait in it puts off posting, as plain sends do.
 */
export function selectsOn(list: number): number {
  return list + 1;
}
