// Adapters from a channel to the web's ReadableStream and WritableStream.

import { platform } from "../platform/index.js";
import { refuse } from "../runtime/check.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { offAbort, onAbort } from "../waiting/abort.js";
import { beginAsync, Task } from "../waiting/async-wait.js";
import { Channel } from "./channel.js";
import { END, receiveWait } from "./send-receive.js";

function checkChannel(channel: unknown, what: string): void {
  if (!(channel instanceof Channel)) refuse(what, "a channel", channel);
  channel.$live();
}

/** Takes a message only when the reader asks for one, and ends with the channel. Cancelling leaves it open. */
export function toReadable<T>(channel: Channel<T>): ReadableStream<T> {
  ensureStack();
  checkChannel(channel, "The source");
  let receiving: Task<T | typeof END> | undefined;
  let cancelled = false;
  /** True from the abort of a pipe until it has let go of the stream. It would drop whatever it read meanwhile. */
  let pipeIsEnding = false;

  function stopReceiving(): void {
    ensureStackToRelease();
    receiving?.giveUp(END);
  }

  function pull(controller: ReadableStreamDefaultController<T>): Promise<void> | undefined {
    if (pipeIsEnding) return undefined;
    beginAsync(undefined);
    const wait = receiveWait<T, T | typeof END>(channel, (value) => value);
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
 * An aborted pipe drops what its pending read is given afterwards, and in WebKit it does not end until that read does.
 * So a pipe with a signal reads through a relay, and is aborted in three steps. First `setEnding(true)` stops the
 * receiving. A turn later, when any message that was taken has reached the sink, the pipe is aborted. Then the relay is
 * closed, which ends the read.
 */
function aroundPipeAbort<T>(stream: ReadableStream<T>, setEnding: (isEnding: boolean) => void): void {
  override(stream, "pipeTo", (pipeTo) => async (sink: WritableStream<T>, options?: StreamPipeOptions) => {
    const signal = options?.signal;
    if (!(signal instanceof AbortSignal) || signal.aborted || stream.locked) return pipeTo(sink, options);
    const reader = stream.getReader();
    const relay = relayFrom(reader);
    const delayed = new AbortController();
    const abort = (): void => {
      setEnding(true);
      platform.soon(() => {
        delayed.abort(signal.reason);
        relay.close();
      });
    };
    onAbort(signal, abort);
    try {
      await relay.stream.pipeTo(
        sink,
        Object.create(options as object, { signal: { value: delayed.signal } }),
      );
    } finally {
      offAbort(signal, abort);
      if (delayed.signal.aborted && !options?.preventCancel) reader.cancel(signal.reason).catch(() => {});
      reader.releaseLock();
      setEnding(false);
    }
  });
}

/** A stream of what the reader gives, which can be closed while a read is pending. */
function relayFrom<T>(reader: ReadableStreamDefaultReader<T>): { stream: ReadableStream<T>; close(): void } {
  let controller: ReadableStreamDefaultController<T>;
  const source: UnderlyingDefaultSource<T> = {
    start(given) {
      controller = given;
    },
    async pull() {
      const result = await reader.read();
      if (result.done) close();
      else controller.enqueue(result.value);
    },
    cancel: (reason) => reader.cancel(reason),
  };
  function close(): void {
    try {
      controller.close();
    } catch {
      // The pipe has cancelled it already, or the reader has ended or failed.
    }
  }
  return { stream: new ReadableStream(source, { highWaterMark: 0 }), close };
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
  ensureStack();
  checkChannel(channel, "The sink");
  return new WritableStream<T>({
    // An abort waits for the write in progress, so that write must hear of it. A listener must not throw.
    start: (controller) => controller.signal?.addEventListener("abort", () => channel.$at && channel.close()),
    write: (value, controller) => channel.send(value, { signal: controller.signal }),
    close: () => channel.close(),
    abort: () => channel.close(),
  });
}
