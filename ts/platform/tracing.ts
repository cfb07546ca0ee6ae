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

/** @internal A tracing channel of that name. Node's module is loaded on first use. */
export class Tracer {
  private channel: TracingChannel | undefined = undefined;

  constructor(private readonly name: string) {}

  /** The channel, while it has subscribers. */
  get active(): TracingChannel | undefined {
    if (!isNodeItself) return undefined;
    this.channel ??= builtin("diagnostics_channel").tracingChannel(this.name) as unknown as TracingChannel;
    // Before Node 20.13, only the five parts have this property.
    const { start, end, asyncStart, asyncEnd, error } = this.channel;
    const isOn =
      start.hasSubscribers ||
      end.hasSubscribers ||
      asyncStart.hasSubscribers ||
      asyncEnd.hasSubscribers ||
      error.hasSubscribers;
    return isOn ? this.channel : undefined;
  }
}
