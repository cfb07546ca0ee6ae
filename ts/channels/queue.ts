// The queue that never waits, and what it has in common with channels and job queues.

import * as L from "../../assembly/layout.js";
import { consume } from "../codec/decode.js";
import { discard, numberOf, tokenOf } from "../codec/encode.js";
import { describe, stillLive } from "../objects/create.js";
import { deferDrops, resumeDrops } from "../runtime/deferred-drops.js";
import { ClosedError } from "../runtime/errors.js";
import { Claim, defineHandle, type Handle, Named, type NameOption, Type } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, i32, out, wasm } from "../runtime/instance.js";
import { onlyName } from "../runtime/known-options.js";
import { ensureStack } from "../runtime/stack.js";

/** @internal Where new queues begin to count. Tests set it near the points where positions wrap. */
export const origin = { position: 0 };

/** @internal */
export function newQueue(kind: number, capacity: number, meta: unknown): Claim {
  const message = describe(meta);
  // No heap can hold 2^30 messages.
  const limit = capacity > 2 ** 30 ? L.UNBOUNDED : capacity;
  return new Claim(
    allocated(wasm.channel_new(kind, limit, message, kind === L.CHANNEL ? origin.position : 0)),
  );
}

/** @internal The error for CLOSED or HEAP_FULL. */
export function refusal(channel: Handle, code: number): Error {
  return code === L.CLOSED ? new ClosedError(`${channel.$title()} is closed`) : heapFull();
}

function putBack(channel: number, message: number): void {
  if (withReserve(() => wasm.channel_put_back(channel, message), "failure") !== L.DONE) wasm.drop(message);
}

/** A message that is too deep for the stack, or that this thread has no class for, stays in the channel. */
function consumeFrom(channel: number, token: number): unknown {
  deferDrops();
  try {
    return consume(token, undefined, (message) => putBack(channel, message));
  } finally {
    resumeDrops();
  }
}

/** @internal What the core received from the channel, or `fallback` with the reason left in `out`. */
export function received<T, F>(channel: number, number: number, fallback: F): T | F {
  if (!Number.isNaN(number)) return number as T;
  return i32[out] > 0 ? (consumeFrom(channel, i32[out]) as T) : fallback;
}

/** Unbounded, lock-free and first in, first out, for any number of threads at each end. */
export class Queue<T = unknown> extends Named {
  enqueue(value: T): void {
    ensureStack();
    this.$live();
    const token = tokenOf(value);
    if (wasm.channel_send(stillLive(this, token), numberOf(value), token) === L.DONE) return;
    discard(token);
    throw heapFull();
  }

  /** The oldest value, or `fallback` if there is none. */
  dequeue(): T | undefined;
  dequeue<F>(fallback: F): T | F;
  dequeue<F>(fallback?: F): T | F | undefined {
    ensureStack();
    const at = this.$live();
    return received<T, F | undefined>(at, wasm.channel_recv(at), fallback);
  }

  get size(): number {
    return wasm.channel_size(this.$live());
  }

  get isEmpty(): boolean {
    return this.size === 0;
  }

  /** @internal */
  override $printState(): string {
    return `size ${this.size}`;
  }
}

defineHandle(Type.Queue, "QUEUE", Queue);

export function makeQueue<T = unknown>(options?: NameOption): Queue<T> {
  return new Queue(newQueue(L.CHANNEL, Infinity, onlyName(options, "makeQueue")));
}
