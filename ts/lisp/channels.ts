// The functions of the Lisp library trivial-channels, over lockword's channels.

import { Channel, makeChannel as makeAnyChannel } from "../index.js";
import { refuse } from "../runtime/check.js";
import { type Seconds, within } from "./conventions.js";

function checked<T>(channel: Channel<T>): Channel<T> {
  return channel instanceof Channel ? channel : refuse("channel", "a channel", channel);
}

/** An unbounded channel. */
export function makeChannel<T = unknown>(): Channel<T> {
  return makeAnyChannel();
}

/** Sends a copy of the message, and gives the message. */
export function sendmsg<T>(channel: Channel<T>, message: T): T {
  // Trying first lets it work where blocking is forbidden, as long as there is room.
  if (!checked(channel).trySend(message)) channel.sendSync(message);
  return message;
}

/** Blocks for the next message. Null if none comes in `timeout` seconds. */
export function recvmsg<T>(channel: Channel<T>, timeout?: null): T;
export function recvmsg<T>(channel: Channel<T>, timeout: Seconds): T | null;
export function recvmsg<T>(channel: Channel<T>, timeout?: Seconds): T | null {
  checked(channel);
  return within(timeout, (options) => channel.recvSync(options));
}

/** The next message, or null if there is none now. */
export function getmsg<T>(channel: Channel<T>): T | null {
  return checked(channel).tryRecv(null);
}

export function hasmsg<T>(channel: Channel<T>): boolean {
  return checked(channel).hasMessage;
}
