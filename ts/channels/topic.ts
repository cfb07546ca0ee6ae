// The handle to a topic, which gives every message to every subscriber. The algorithm is in assembly/channels/topic.ts.

import * as L from "../../assembly/layout.js";
import { discard, encode } from "../codec/encode.js";
import { newObject, stillLive } from "../objects/create.js";
import { checkInteger, checkName } from "../runtime/check.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { capacityOf } from "./fields.js";
import { refusal } from "./queue.js";
import { Subscription } from "./subscription.js";

export interface TopicOptions extends NameOption {
  /** How many of the latest messages it keeps for subscribers that are behind. Default: 1024. */
  capacity?: number | undefined;
}

/** A topic takes 8 bytes for each, from the start. */
const MOST_MESSAGES = 2 ** 24;

/** Gives each message to every subscriber, in one order. */
export class Topic<T = unknown> extends Named {
  /** Never waits. Once the topic has `capacity` messages, each one pushes out the oldest. */
  publish(value: T): void {
    ensureStack();
    this.$live();
    const message = encode(value);
    if (wasm.topic_publish(stillLive(this, message), message) === L.DONE) return;
    discard(message);
    throw refusal(this, L.CLOSED);
  }

  /** A subscription to what is published from now on. */
  subscribe(): Subscription<T> {
    const claim = newObject(L.PLAIN, { name: this.name, topic: this }, this.$live());
    wasm.subscription_start(claim.address);
    return new Subscription(claim);
  }

  /** Refuses later messages. Subscribers still get those that it keeps. May be repeated. */
  close(): void {
    ensureStackToRelease();
    wasm.topic_close(this.$live());
  }

  /** @internal */
  override $printState(): string {
    const at = this.$live();
    return `${wasm.topic_closed(at) ? "Closed" : "Open"}, capacity ${capacityOf(at)}`;
  }
}

defineHandle(Type.Topic, "TOPIC", Topic);

export function makeTopic<T = unknown>(options?: TopicOptions): Topic<T> {
  const { name, capacity = 1024 } = knownOptions(options, "makeTopic", { name: true, capacity: true });
  const bytes = L.TOPIC_CELLS + 8 * checkInteger(capacity, "capacity", 1, MOST_MESSAGES);
  return new Topic(newObject(L.TOPIC, checkName(name), capacity, bytes));
}
