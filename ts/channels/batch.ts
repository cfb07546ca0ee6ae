// Sending and receiving many values. Runs of numbers cross into the core together.

import * as L from "../../assembly/layout.js";
import { discard, numberOf, tokenOf } from "../codec/encode.js";
import { refuse } from "../runtime/check.js";
import { LockwordError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { f64, record, wasm } from "../runtime/instance.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { capacityOf, sendersOf } from "./fields.js";
import { received, refusal } from "./queue.js";
import { isDeep, sendWait } from "./send-receive.js";

/** Values on their way out. All are encoded first, so that if one cannot be sent, none is. */
export class Batch {
  /** How many the channel has accepted. */
  sent = 0;
  private readonly values: unknown[];
  private readonly at: number;
  /** Absent if all are numbers. */
  private tokens: number[] | undefined = undefined;
  /** The rendezvous of the next value. */
  private rendezvous: Wait<void> | undefined = undefined;

  constructor(
    private readonly channel: Handle,
    values: Iterable<unknown>,
  ) {
    if (typeof values !== "object" || !values?.[Symbol.iterator]) refuse("The values", "an array", values);
    const copy = Array.isArray(values) ? values.slice() : [...values];
    this.values = copy;
    let numbers = 0;
    while (numbers < copy.length && typeof copy[numbers] === "number") numbers++;
    try {
      if (numbers < copy.length) {
        this.tokens = [];
        for (const value of copy) this.tokens.push(tokenOf(value));
      }
      this.at = channel.$live();
    } catch (error) {
      this.tokens?.forEach(discard);
      throw error;
    }
  }

  private meet(): boolean {
    const { sent, tokens } = this;
    if (!this.rendezvous) {
      const token = tokens?.[sent] ?? 0;
      if (tokens) tokens[sent] = 0;
      this.rendezvous = sendWait(this.channel, this.at, this.values[sent], token);
    }
    if (this.rendezvous.attempt() === PENDING) return false;
    this.rendezvous = undefined;
    this.sent++;
    return true;
  }

  /** Sends at least one value, or gives false. */
  private step(): boolean {
    const { values, tokens, sent, at } = this;
    if (!tokens) {
      const count = Math.min(values.length - sent, L.BATCH, capacityOf(at) >>> 0);
      const first = (record + L.R_BATCH) >> 3;
      const numbers = f64;
      for (let i = 0; i < count; i++) numbers[first + i] = values[sent + i] as number;
      this.sent += wasm.channel_send_numbers(at, record + L.R_BATCH, count);
      if (this.sent > sent) return true;
    }
    const result = wasm.channel_send(at, numberOf(values[sent]), tokens?.[sent] ?? 0);
    if (result === L.DONE) this.sent++;
    else if (result !== L.WAIT) throw refusal(this.channel, result);
    return result === L.DONE;
  }

  wait(): Wait<void> {
    const key = sendersOf(this.at);
    const isRendezvous = capacityOf(this.at) === 0;
    return {
      subject: this.channel,
      lists: [key],
      key,
      eager: true,
      unhurried: isDeep(this.at),
      attempt: () => {
        while (this.sent < this.values.length)
          if (!(isRendezvous ? this.meet() : this.step())) return PENDING;
      },
      withdraw: () => {
        if (this.rendezvous?.withdraw?.()) this.sent++;
        this.tokens?.slice(this.sent).forEach(discard);
        return this.sent === this.values.length ? { result: undefined } : undefined;
      },
    };
  }

  /** Notes on an error how many were sent before it. A signal's reason is left alone, since others get it too. */
  explain(error: unknown, signal?: AbortSignal): unknown {
    return error instanceof LockwordError && error !== signal?.reason
      ? Object.assign(error, { sent: this.sent })
      : error;
  }
}

/** Gives `first` and whatever else can be received without waiting, up to `max` values in all. */
export function receiveMore<T>(channel: number, first: T, max: number): T[] {
  // Growing an array would cost more than all the rest.
  const values = new Array<T>(Math.min(max, 1 + wasm.channel_size(channel)));
  const numbers = f64;
  const from = (record + L.R_BATCH) >> 3;
  let length = 1;
  values[0] = first;
  // A rendezvous channel may have senders, which its size does not count.
  const most = capacityOf(channel) ? values.length : max;
  while (length < most) {
    const count = wasm.channel_recv_numbers(channel, record + L.R_BATCH, Math.min(most - length, L.BATCH));
    for (let i = 0; i < count; i++) values[length + i] = numbers[from + i] as T;
    length += count;
    if (count) continue;
    let value: T | typeof PENDING;
    try {
      value = received<T, typeof PENDING>(channel, wasm.channel_recv(channel), PENDING);
    } catch (error) {
      // The values so far have left the channel, and cannot be put back.
      throw Object.assign(error as Error, { received: values.slice(0, length) });
    }
    if (value === PENDING) break;
    values[length++] = value;
  }
  values.length = length;
  return values;
}
