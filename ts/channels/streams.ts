import { ClosedError } from "../runtime/errors.js";
import { type Channel, checkChannel } from "./channel.js";

/** Takes a message only when the reader asks for one, and ends with the channel. Cancelling leaves it open. */
export function toReadable<T>(channel: Channel<T>): ReadableStream<T> {
  checkChannel(channel, "The source").$live();
  const cancel = new AbortController();
  return new ReadableStream<T>(
    {
      async pull(controller) {
        try {
          controller.enqueue(await channel.recv({ signal: cancel.signal }));
        } catch (error) {
          if (error instanceof ClosedError) controller.close();
          else if (!cancel.signal.aborted) throw error;
        }
      },
      cancel: () => cancel.abort(),
    },
    { highWaterMark: 0 },
  );
}

/** A write waits until the channel accepts it. Closing or aborting the stream closes the channel. */
export function toWritable<T>(channel: Channel<T>): WritableStream<T> {
  checkChannel(channel, "The sink").$live();
  return new WritableStream<T>({
    // An abort waits for the write in progress, so that write must hear of it.
    start: (controller) => controller.signal?.addEventListener("abort", () => channel.close()),
    write: (value, controller) => channel.send(value, { signal: controller.signal }),
    close: () => channel.close(),
    abort: () => channel.close(),
  });
}
