// The handle to a channel. Each operation tries the core once, and if it must wait goes on in send-receive.ts.

import * as L from "../../assembly/layout.js";
import { discard, numberOf, tokenOf } from "../codec/encode.js";
import { stillLive } from "../objects/create.js";
import { checkLimit, checkName, refuse } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { beginAsync, hasWaiters, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, PENDING, type WaitOptions } from "../waiting/wait.js";
import { Batch, receiveMore } from "./batch.js";
import { capacityOf, receiversOf, sendersOf } from "./fields.js";
import { asyncIteratorOver, iteratorOver, iteratorResult } from "./iterator.js";
import { newQueue, received, refusal } from "./queue.js";
import {
  type END,
  receiveSpinning,
  receiveWait,
  sendSpinning,
  sendWait,
  tryReceive,
  unlessEnd,
} from "./send-receive.js";

export interface ChannelOptions extends NameOption {
  /** How many messages it holds before senders wait. Default: Infinity; 0 is a rendezvous. */
  capacity?: number | undefined;
}

function checkMax(max: number): number {
  return checkLimit(max, "max") || refuse("max", "1 or more", max, RangeError);
}

export class Channel<T = unknown> extends Named {
  /** Messages accepted and not yet received. */
  get size(): number {
    return wasm.channel_size(this.$live());
  }

  /** Whether `tryRecv` would get a message now. */
  get hasMessage(): boolean {
    return wasm.channel_has_message(this.$live()) !== 0;
  }

  get closed(): boolean {
    return wasm.queue_closed(this.$live()) !== 0;
  }

  get capacity(): number {
    const capacity = capacityOf(this.$live());
    return capacity === L.UNBOUNDED ? Infinity : capacity;
  }

  /** Refuses later and waiting sends. Receivers still get what was accepted. May be repeated. */
  close(): void {
    ensureStackToRelease();
    wasm.channel_close(this.$live());
  }

  /** True if sent. False if sending would have to wait, and then the caller still owns the message. */
  private $sendNow(value: T, token: number): boolean {
    const result = wasm.channel_send(this.$at || stillLive(this, token), numberOf(value), token);
    if (result === L.DONE || result === L.WAIT) return result === L.DONE;
    discard(token);
    throw refusal(this, result);
  }

  send(value: T, options?: AsyncWaitOptions): Promise<void> {
    try {
      const limits = beginAsync(options);
      const token = tokenOf(value);
      if (!hasWaiters(sendersOf(this.$at)) && this.$sendNow(value, token)) return ready(undefined);
      return waitAsync(sendWait(this, this.$at, value, token), limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  sendSync(value: T, options?: WaitOptions): void {
    const timeout = beginSync(options);
    const token = tokenOf(value);
    if (this.$sendNow(value, token)) return;
    if (timeout > 0 && sendSpinning(this.$at, value, token)) return;
    block(sendWait(this, this.$at, value, token), timeout);
  }

  /** False if it would have to wait. */
  trySend(value: T): boolean {
    ensureStack();
    const token = tokenOf(value);
    if (this.$sendNow(value, token)) return true;
    discard(token);
    return false;
  }

  /** Sends in order. An error of the library's that stops it midway has the count so far in `sent`. */
  async sendMany(values: Iterable<T>, options?: AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    const batch = new Batch(this, values);
    try {
      await waitAsync(batch.wait(), limits);
    } catch (error) {
      throw batch.explain(error, limits.signal);
    }
    return ready(undefined);
  }

  sendManySync(values: Iterable<T>, options?: WaitOptions): void {
    const timeout = beginSync(options);
    const batch = new Batch(this, values);
    try {
      block(batch.wait(), timeout);
    } catch (error) {
      throw batch.explain(error);
    }
  }

  private receive<R>(
    options: AsyncWaitOptions | undefined,
    finish: (value: T | typeof END) => R,
  ): Promise<R> {
    try {
      const limits = beginAsync(options);
      const at = this.$live();
      const value = hasWaiters(receiversOf(at)) ? PENDING : tryReceive<T>(at);
      return value === PENDING ? waitAsync(receiveWait(this, finish), limits) : ready(finish(value));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  private receiveSync(options: WaitOptions | undefined): T | typeof END {
    const timeout = beginSync(options);
    let value = tryReceive<T>(this.$live());
    if (value === PENDING && timeout > 0) value = receiveSpinning<T>(this.$at);
    return value === PENDING ? block(receiveWait(this, same<T | typeof END>), timeout) : value;
  }

  recv(options?: AsyncWaitOptions): Promise<T> {
    return this.receive(options, (value) => unlessEnd(this, value));
  }

  recvSync(options?: WaitOptions): T {
    return unlessEnd(this, this.receiveSync(options));
  }

  /** The next message, or `fallback` if there is none. */
  tryRecv(): T | undefined;
  tryRecv<F>(fallback: F): T | F;
  tryRecv<F>(fallback?: F): T | F | undefined {
    ensureStack();
    const at = this.$live();
    return received<T, F | undefined>(at, wasm.channel_recv(at), fallback);
  }

  /**
   * Waits for one message, and takes up to `max` in all. If a later one cannot be decoded, those before it are in the
   * error's `received`.
   */
  async recvMany(max: number, options?: AsyncWaitOptions): Promise<T[]> {
    checkMax(max);
    const at = this.$live();
    return this.$whilePinned(() =>
      this.receive(options, (first) => receiveMore(at, unlessEnd(this, first), max)),
    );
  }

  /** Users' code may dispose of the handle while one message is decoded, and the channel is needed for the next. */
  private $whilePinned<R>(step: () => R): R {
    ensureStack();
    this.$pin();
    try {
      return step();
    } finally {
      this.$unpin();
    }
  }

  recvManySync(max: number, options?: WaitOptions): T[] {
    checkMax(max);
    const at = this.$live();
    return this.$whilePinned(() => receiveMore(at, this.recvSync(options), max));
  }

  /** Blocks for each message, and ends when the channel is closed and drained. */
  [Symbol.iterator](): IterableIterator<T> {
    return iteratorOver(() => iteratorResult(this.receiveSync(undefined)));
  }

  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return asyncIteratorOver(this);
  }

  /** @internal */
  override $printState(): string {
    const { capacity } = this;
    return `${this.closed ? "Closed" : "Open"}, size ${this.size}${capacity < Infinity ? ` of ${capacity}` : ""}`;
  }
}

function same<T>(value: T): T {
  return value;
}

defineHandle(Type.Channel, "CHANNEL", Channel);

export function makeChannel<T = unknown>(options?: ChannelOptions): Channel<T> {
  const { name, capacity = Infinity } = knownOptions(options, "makeChannel", { name: true, capacity: true });
  return new Channel(newQueue(L.CHANNEL, checkLimit(capacity, "capacity"), checkName(name)));
}
