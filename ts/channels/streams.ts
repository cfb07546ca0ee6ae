// Adapters from a channel to the web's ReadableStream and WritableStream.

import { offAbort, onAbort } from "../runtime/abort.js";
import { beginAsync, Task } from "../runtime/async-wait.js";
import { type Channel, checkChannel } from "./channel.js";
import { END, receiveWait } from "./send-receive.js";

/** Takes a message only when the reader asks for one, and ends with the channel. Cancelling leaves it open. */
export function toReadable<T>(channel: Channel<T>): ReadableStream<T> {
  checkChannel(channel, "The source").$live();
  let receiving: Task<T | typeof END> | undefined;
  let cancelled = false;
  /** True from the abort of a pipe until it has let go of the stream. It would drop whatever it read meanwhile. */
  let pipeIsEnding = false;

  function stopReceiving(): void {
    receiving?.giveUp(END);
  }

  function pull(controller: ReadableStreamDefaultController<T>): Promise<void> | undefined {
    if (pipeIsEnding) return undefined;
    beginAsync(undefined);
    const wait = receiveWait<T, T | typeof END>(channel, 0, (value) => value);
    const { attempt } = wait;
    wait.attempt = () => {
      // A pipe that has failed has let go of the stream, and no longer wants the message that it asked for.
      if (!stream.locked) throw END;
      return attempt();
    };
    return new Promise((resolve, reject) => {
      // A message is enqueued in the same step that takes it, so no `cancel()` can come between the two. That may
      // call a pipe's sink, so it is done only once the task has ended.
      const deliver = (value: T | typeof END): void => {
        resolve();
        if (cancelled) return;
        if (value === END) controller.close();
        else controller.enqueue(value);
      };
      receiving = new Task(wait, deliver, (error) => (error === END ? resolve() : reject(error)));
      if (receiving.hasTurn) receiving.attempt();
    });
  }

  function cancel(): void {
    cancelled = true;
    stopReceiving();
  }

  const stream = new ReadableStream<T>({ pull, cancel }, { highWaterMark: 0 });
  beforeReaderEnds(stream, stopReceiving);
  aroundPipeAbort(stream, (isEnding) => {
    pipeIsEnding = isEnding;
    if (isEnding) stopReceiving();
  });
  return stream;
}

function override(
  target: object,
  name: string,
  wrap: (original: (...args: unknown[]) => unknown) => unknown,
): void {
  const original = Reflect.get(target, name).bind(target);
  Object.defineProperty(target, name, { value: wrap(original), writable: true, configurable: true });
}

/**
 * An aborted pipe writes what it has read, but drops what its pending read is given afterwards. So `pipeTo` gets a
 * signal of its own, which aborts only after `setEnding(true)` has settled that read.
 */
function aroundPipeAbort(stream: ReadableStream, setEnding: (isEnding: boolean) => void): void {
  override(stream, "pipeTo", (pipeTo) => async (sink: unknown, options?: StreamPipeOptions) => {
    const signal = options?.signal;
    if (!(signal instanceof AbortSignal) || signal.aborted || stream.locked) return pipeTo(sink, options);
    const controller = new AbortController();
    const abort = (): void => {
      setEnding(true);
      controller.abort(signal.reason);
    };
    onAbort(signal, abort);
    try {
      await pipeTo(sink, Object.create(options as object, { signal: { value: controller.signal } }));
    } finally {
      offAbort(signal, abort);
      setEnding(false);
    }
  });
}

/**
 * A stream tells its source of a `cancel()` only after it has ended the pending read, and of a `releaseLock()` not at
 * all. On a rendezvous a sender may have met that read just before, so the receive is settled while the read can
 * still be given the message.
 */
function beforeReaderEnds(stream: ReadableStream, settle: () => void): void {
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
    // An abort waits for the write in progress, so that write must hear of it. A listener must not throw.
    start: (controller) => controller.signal?.addEventListener("abort", () => channel.$at && channel.close()),
    write: (value, controller) => channel.send(value, { signal: controller.signal }),
    close: () => channel.close(),
    abort: () => channel.close(),
  });
}
