// Node's tracing channels. Elsewhere a channel never has subscribers.

import { builtin, isNodeItself } from "./host.js";

interface EventChannel {
  readonly hasSubscribers: boolean;
  publish(event: object): void;
  /** Publishes the event and calls `body`, both inside the stores that are bound to the channel. */
  runStores<T>(event: object, body: () => T): T;
}

/** @internal */
export type TracingChannel = Record<"start" | "end" | "asyncStart" | "asyncEnd" | "error", EventChannel>;

/** @internal Gives the channel while it has subscribers. Node's module is loaded on first use. */
export function whenSubscribed(name: string): () => TracingChannel | undefined {
  if (!isNodeItself) return () => undefined;
  let channel: TracingChannel | undefined;
  return () => {
    channel ??= builtin("diagnostics_channel").tracingChannel(name) as unknown as TracingChannel;
    // Before Node 20.13, only the five parts have this property.
    const isOn =
      channel.start.hasSubscribers ||
      channel.end.hasSubscribers ||
      channel.asyncStart.hasSubscribers ||
      channel.asyncEnd.hasSubscribers ||
      channel.error.hasSubscribers;
    return isOn ? channel : undefined;
  };
}
