// The waits of one send and one receive.

import * as L from "../../assembly/layout.js";
import { discard, numberOf } from "../codec/encode.js";
import type { Handle } from "../runtime/handle.js";
import { i32, out, wasm } from "../runtime/instance.js";
import { canSpin } from "../waiting/backoff.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { capacityOf, receiversOf, sendersOf } from "./fields.js";
import { received, refusal } from "./queue.js";
import { Selection } from "./selection.js";

/** What a receive gives once the channel is closed and drained. */
export const END: unique symbol = Symbol();

/** The value, or a ClosedError in place of END. */
export function unlessEnd<T>(source: Handle, value: T | typeof END): T {
  if (value === END) throw refusal(source, L.CLOSED);
  return value;
}

/** From this capacity on, a full channel keeps its receiver busy for as long as a sender pauses. */
const DEEP = 64;

export function isDeep(channel: number): boolean {
  return capacityOf(channel) >= DEEP;
}

// How often each side of a rendezvous looks for the other before it posts an offer. Each takes a few microseconds.
const SENDER_POLLS = 4000;
const RECEIVER_POLLS = 200;

/** For a sender about to block. True if the channel is a rendezvous, and a receiver came at once and took the value. */
export function sendSpinning(channel: number, value: unknown, token: number): boolean {
  if (capacityOf(channel) !== 0 || !canSpin()) return false;
  return wasm.exchange_send(channel, numberOf(value), token, SENDER_POLLS) === L.DONE;
}

/** The counterpart of `sendSpinning`, for a receiver about to block. */
export function receiveSpinning<T>(channel: number): T | typeof END | typeof PENDING {
  if (capacityOf(channel) !== 0 || !canSpin()) return PENDING;
  return valueOrEnd(channel, wasm.channel_recv_spinning(channel, RECEIVER_POLLS));
}

/** The wait takes the token's message. */
export function sendWait(channel: Handle, at: number, value: unknown, token: number): Wait<void> {
  const key = sendersOf(at);
  if (capacityOf(at) === 0) {
    let selection: Selection;
    try {
      selection = new Selection(1, false);
    } catch (error) {
      discard(token);
      throw error;
    }
    selection.add(at, true, value, token);
    // Its offer goes out only when it is first in the queue, since a `sendMany` before it may have more to send.
    return selection.wait(
      channel,
      (_index, _value, closed) => {
        if (closed) throw refusal(channel, L.CLOSED);
      },
      key,
    );
  }
  return {
    subject: channel,
    lists: [key],
    wakeOne: true,
    key,
    // Coming back after several slots have been freed keeps the two ends off each other's cache lines.
    unhurried: isDeep(at),
    attempt() {
      const result = wasm.channel_send(at, numberOf(value), token);
      if (result === L.WAIT) return PENDING;
      if (result !== L.DONE) throw refusal(channel, result);
    },
    withdraw: () => discard(token),
  };
}

function valueOrEnd<T>(channel: number, result: number): T | typeof END | typeof PENDING {
  const value = received<T, typeof PENDING>(channel, result, PENDING);
  return value === PENDING && i32[out] === L.CLOSED ? END : value;
}

export function tryReceive<T>(at: number): T | typeof END | typeof PENDING {
  return valueOrEnd(at, wasm.channel_recv(at));
}

/** `finish` makes the result of a value or END. */
export function receiveWait<T, R>(channel: Handle, finish: (value: T | typeof END) => R): Wait<R> {
  const at = channel.$live();
  const list = receiversOf(at);
  if (capacityOf(at) === 0) {
    const selection = new Selection(1, false);
    selection.add(at, false, 0, 0);
    // Every receiver's offer is out at once, so that each can be met without this thread's help. The price is
    // order: one that finds a sender waiting takes its message, even if an older one's offer is still out.
    return selection.wait(channel, (_index, value, closed) => finish(closed ? END : (value as T)));
  }
  return {
    subject: channel,
    lists: [list],
    wakeOne: true,
    key: list,
    attempt() {
      const value = tryReceive<T>(at);
      return value === PENDING ? PENDING : finish(value);
    },
  };
}
