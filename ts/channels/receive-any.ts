// The quick way through a select whose cases are all receives: look for a channel that is ready, and receive from it.
// Each function takes the channels' addresses.

import * as L from "../../assembly/layout.js";
import { myId, wasm } from "../runtime/instance.js";
import { PENDING } from "../waiting/wait.js";
import { END, tryReceive } from "./send-receive.js";

export interface Result {
  index: number;
  value: unknown;
  closed: boolean;
}

let seed = 0;

/** Several times cheaper than Math.random. The thread's id keeps threads apart even if that has a fixed seed. */
function randomBelow(limit: number): number {
  seed ||= (Math.random() * 2 ** 30) ^ Math.imul(myId, 0x9e3779b1);
  seed = (Math.imul(seed, 1103515245) + 12345) & 0x3fffffff;
  return ((seed >> 14) * limit) >>> 16;
}

/** The index of a channel that seems ready, each with the same chance if `fair` and else the first; or -1. */
function chooseReady(channels: number[], fair: boolean): number {
  let chosen = -1;
  for (let index = 0, found = 0; index < channels.length; index++) {
    if (wasm.channel_stamp(channels[index], false, 0) !== L.READY) continue;
    if (!fair) return index;
    if (randomBelow(++found) === 0) chosen = index;
  }
  return chosen;
}

export function receiveCase(channel: number, index: number): Result | typeof PENDING {
  const value = tryReceive(channel);
  if (value === PENDING) return PENDING;
  return { index, value: value === END ? undefined : value, closed: value === END };
}

/** A case to try before looking at all of them, which pays when most are ready. */
export function guessCase(count: number, fair: boolean): number {
  return fair ? randomBelow(count) : 0;
}

/**
 * PENDING once each channel has been seen not to be ready, at one time or another. That is enough to go to sleep on,
 * but it does not show that they were all so at one instant: only a `Selection` does.
 */
export function receiveAny(channels: number[], fair: boolean): Result | typeof PENDING {
  for (;;) {
    const index = chooseReady(channels, fair);
    if (index < 0) return PENDING;
    const result = receiveCase(channels[index], index);
    if (result !== PENDING) return result;
  }
}
