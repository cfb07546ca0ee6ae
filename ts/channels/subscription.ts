// The handle to a subscription: a position in a topic. A message is decoded where it is, and taken only after that.

import * as L from "../../assembly/layout.js";
import { copyOf, isStackOverflow } from "../codec/decode.js";
import { readProtected } from "../codec/protected-read.js";
import { withDropsDeferred } from "../runtime/deferred-drops.js";
import { HeapFullError, LaggedError } from "../runtime/errors.js";
import { defineHandle, disposeKey, Named, Type } from "../runtime/handle.js";
import { i32, out, wasm } from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { beginAsync, hasWaiters, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { capacityOf, receiversOf } from "./fields.js";
import { asyncIteratorOver, iteratorOver, iteratorResult } from "./iterator.js";
import type { Reader } from "./selection.js";
import { END, unlessEnd } from "./send-receive.js";

function topicOf(subscription: number): number {
  return i32[(subscription + L.SUBSCRIPTION_TOPIC) >> 2];
}

/**
 * PENDING if another user of the subscription took the message while it was decoded. A message that fails to decode is
 * taken too, or it would block all those behind it, unless the cause is one that may pass.
 */
function decodeAndTake<T>(subscription: number, position: number, message: number): T | typeof PENDING {
  const handles: Disposable[] = [];
  try {
    const value = copyOf(message, undefined, handles) as T;
    if (wasm.subscription_advance(subscription, position)) return value;
  } catch (error) {
    const mayPass = error instanceof HeapFullError || isStackOverflow(error);
    if (mayPass || wasm.subscription_advance(subscription, position)) throw error;
  }
  // A thread that only blocks runs no finalizers.
  for (const handle of handles) handle[disposeKey]();
  return PENDING;
}

/** The receiving end of a topic. Handles of one subscription share its messages, as those of a channel do. */
export class Subscription<T = unknown> extends Named {
  /** It takes the address, since a wait goes on after the handle has been disposed of. */
  private $tryReceive(at: number): T | typeof END | typeof PENDING {
    // Decoding runs users' code, which may dispose of it too.
    return withDropsDeferred(() => this.$receiveFrom(at));
  }

  private $receiveFrom(at: number): T | typeof END | typeof PENDING {
    for (;;) {
      const number = wasm.subscription_peek(at);
      const outcome = i32[out];
      if (outcome === L.WAIT) return PENDING;
      if (outcome === L.CLOSED) return END;
      if (outcome === L.LAGGED) throw this.$lagged(at, number);
      const value = readProtected(outcome, (message) => decodeAndTake<T>(at, number, message));
      if (value !== PENDING) return value;
    }
  }

  private $lagged(at: number, missed: number): LaggedError {
    const message =
      `${this.$title()} missed ${missed} of its topic's messages, of which only the last ${capacityOf(topicOf(at))} ` +
      "are kept. It goes on from the oldest of those. To miss none, receive sooner or raise the topic's capacity";
    return Object.assign(new LaggedError(message), { missed });
  }

  /** @internal */
  $reader(): Reader {
    const at = this.$live();
    return {
      list: topicOf(at) + L.WAITERS,
      read: (makeResult, index) => {
        const value = this.$tryReceive(at);
        if (value === PENDING) return PENDING;
        return makeResult(index, value === END ? undefined : value, value === END);
      },
    };
  }

  private $wait<R>(finish: (value: T | typeof END) => R): Wait<R> {
    const at = this.$live();
    return {
      subject: this,
      lists: [topicOf(at) + L.WAITERS],
      key: receiversOf(at),
      attempt: () => {
        const value = this.$tryReceive(at);
        return value === PENDING ? PENDING : finish(value);
      },
    };
  }

  private $receiveSync(options: WaitOptions | undefined): T | typeof END {
    const timeout = beginSync(options);
    const value = this.$tryReceive(this.$live());
    if (value !== PENDING) return value;
    const wait = this.$wait((next) => next);
    return withDropsDeferred(() => block(wait, timeout));
  }

  recv(options?: AsyncWaitOptions): Promise<T> {
    try {
      const limits = beginAsync(options);
      const at = this.$live();
      const value = hasWaiters(receiversOf(at)) ? PENDING : this.$tryReceive(at);
      if (value !== PENDING) return ready(unlessEnd(this, value));
      const wait = this.$wait((next) => unlessEnd(this, next));
      return waitAsync(wait, limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  recvSync(options?: WaitOptions): T {
    return unlessEnd(this, this.$receiveSync(options));
  }

  /** The next message, or `fallback` if there is none. */
  tryRecv(): T | undefined;
  tryRecv<F>(fallback: F): T | F;
  tryRecv<F>(fallback?: F): T | F | undefined {
    ensureStack();
    const value = this.$tryReceive(this.$live());
    return value === PENDING || value === END ? fallback : value;
  }

  /** Blocks for each message, and ends when the topic is closed and this has had its last. */
  [Symbol.iterator](): IterableIterator<T> {
    return iteratorOver(() => iteratorResult(this.$receiveSync(undefined)));
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return asyncIteratorOver(
      this,
      (at) => this.$tryReceive(at),
      () => this.$wait(iteratorResult),
    );
  }

  /** @internal */
  override $printState(): string {
    const at = this.$live();
    return `${wasm.topic_closed(topicOf(at)) ? "Closed" : "Open"}, ${wasm.subscription_behind(at)} behind`;
  }
}

defineHandle(Type.Subscription, "SUBSCRIPTION", Subscription);
