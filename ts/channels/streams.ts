import { beginAsync, Task } from "../runtime/async-wait.js";
import { type Channel, checkChannel } from "./channel.js";
import { END, receiveWait } from "./send-receive.js";

/** Takes a message only when the reader asks for one, and ends with the channel. Cancelling leaves it open. */
export function toReadable<T>(channel: Channel<T>): ReadableStream<T> {
  checkChannel(channel, "The source").$live();
  let receiving: Task<void> | undefined;
  let cancelled = false;

  function stopReceiving(): void {
    receiving?.giveUp(END);
  }

  // A message is enqueued in the same step that takes it, so no `cancel()` can come between the two.
  function pull(controller: ReadableStreamDefaultController<T>): Promise<void> {
    beginAsync(undefined);
    const wait = receiveWait<T, void>(channel, 0, (value) => {
      if (cancelled) return;
      if (value === END) controller.close();
      else controller.enqueue(value);
    });
    const { attempt } = wait;
    wait.attempt = () => {
      // A pipe that was aborted has let go of the stream, and no longer wants the message that it asked for.
      if (!stream.locked) throw END;
      return attempt();
    };
    return new Promise((resolve, reject) => {
      receiving = new Task(wait, resolve, (error) => (error === END ? resolve() : reject(error)));
      if (receiving.hasTurn) receiving.attempt();
    });
  }

  function cancel(): void {
    cancelled = true;
    stopReceiving();
  }

  const stream = new ReadableStream<T>({ pull, cancel }, { highWaterMark: 0 });
  beforeReaderEnds(stream, stopReceiving);
  return stream;
}

/**
 * A stream tells its source of a `cancel()` only after it has ended the pending read, and of a `releaseLock()` not at
 * all. On a rendezvous a sender may have met that read just before, so the receive is settled while the read can
 * still be given the message.
 */
function beforeReaderEnds(stream: ReadableStream, settle: () => void): void {
  const override = (
    target: object,
    name: string,
    wrap: (original: (...args: unknown[]) => unknown) => unknown,
  ): void => {
    const original = Reflect.get(target, name).bind(target);
    Object.defineProperty(target, name, { value: wrap(original), writable: true, configurable: true });
  };
  override(stream, "getReader", (getReader) => (options: unknown) => {
    const reader = getReader(options) as object;
    let holdsLock = true;
    for (const name of ["cancel", "releaseLock"]) {
      override(reader, name, (end) => (reason: unknown) => {
        if (holdsLock) settle();
        holdsLock = false;
        return end(reason);
      });
    }
    return reader;
  });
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
