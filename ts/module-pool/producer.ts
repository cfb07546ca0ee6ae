// The worker's end of a stream; see stream-link.ts.

import * as L from "../../assembly/layout.js";
import { sendersOf } from "../channels/fields.js";
import { discard, type Mode, numberOf, tokenOf } from "../codec/encode.js";
import { referenceCount } from "../codec/message.js";
import { type Context, inJob } from "../jobs/context.js";
import { modeOfResult } from "../jobs/move.js";
import { isThenable } from "../jobs/runner.js";
import { show } from "../runtime/check.js";
import { capacity, heapFull, wasm } from "../runtime/instance.js";
import { retainedBytes } from "../runtime/retained.js";
import { waitAsync } from "../waiting/async-wait.js";
import { overdue } from "../waiting/time-slice.js";
import { PENDING } from "../waiting/wait.js";
import { Phase, type StreamLink, WINDOW_BYTES, WINDOW_ITEMS } from "./stream-link.js";

/** An object may grow while it waits, and an attachment lies outside the heap, so an item with either counts for this at least. */
const LEAST_REFERENCE_BYTES = WINDOW_BYTES / 16;

/** The memory that an item holds while it waits. */
function bytesOf(token: number, { transfer }: Mode): number {
  let bytes = Math.max(retainedBytes(token), referenceCount(token) ? LEAST_REFERENCE_BYTES : 0);
  if (transfer) for (const moved of transfer) bytes += (moved as ArrayBuffer).byteLength ?? 0;
  return bytes;
}

/** Sends items, and keeps count of how far ahead of the consumer they are. */
class Sender {
  private readonly channel: number;
  private readonly mostBytes = Math.min(WINDOW_BYTES, capacity / 64);
  /** The sizes of the items that were in the channel at the last look, and of those sent since, as a ring. */
  private readonly sizes: number[] = [];
  private sent = 0;
  private received = 0;
  private bytes = 0;

  constructor(
    private readonly link: StreamLink,
    private readonly context: Context,
  ) {
    this.channel = link.items.$live();
  }

  get isFull(): boolean {
    return this.sent - this.received >= WINDOW_ITEMS || this.bytes >= this.mostBytes;
  }

  get isWanted(): boolean {
    return !wasm.queue_closed(this.channel) && !this.context.$unwanted;
  }

  /** False if the consumer has left. */
  send(item: unknown): boolean {
    let token = 0;
    let size = 0;
    if (typeof item !== "number") {
      const mode = modeOfResult(item);
      token = tokenOf(item, mode);
      size = bytesOf(token, mode);
    }
    const result = wasm.channel_send(this.channel, numberOf(item), token);
    if (result === L.DONE) {
      this.sizes[this.sent++ % WINDOW_ITEMS] = size;
      this.bytes += size;
      return true;
    }
    discard(token);
    if (result === L.CLOSED) return false;
    throw heapFull();
  }

  /** Looks at what the consumer has taken. Waiting for half the window keeps the two ends from taking turns. */
  hasRoom(): boolean {
    const received = this.sent - wasm.queue_size(this.channel);
    if (!this.bytes) this.received = received;
    while (this.received < received) this.bytes -= this.sizes[this.received++ % WINDOW_ITEMS];
    return 2 * (this.sent - received) <= WINDOW_ITEMS && 2 * this.bytes <= this.mostBytes;
  }

  /** Also ends if the consumer leaves or dies. */
  async room(): Promise<void> {
    this.link.phase.value = Phase.Paused;
    this.context.$setPaused(true);
    try {
      await waitAsync({
        subject: "the consumer of a stream",
        lists: [sendersOf(this.channel), this.context.$waiters],
        unhurried: true,
        attempt: () => (this.hasRoom() || !this.isWanted ? undefined : PENDING),
      });
    } finally {
      this.context.$setPaused(false);
    }
    this.link.phase.value = Phase.Stepping;
  }
}

type AnyIterator = Iterator<unknown> | AsyncIterator<unknown>;

/** Sends what the iterator gives, and closes it, as `for await` would, if it is left before its end. */
async function drain(
  iterator: AnyIterator,
  isAsync: boolean,
  link: StreamLink,
  context: Context,
): Promise<void> {
  const sender = new Sender(link, context);
  const step = (): unknown => iterator.next();
  const close = async (): Promise<unknown> => inJob(context, () => iterator.return?.());
  for (let wanted = sender.isWanted; wanted; ) {
    const stepped = inJob(context, step);
    const next = (isAsync ? await stepped : stepped) as IteratorResult<unknown>;
    if (Object(next) !== next)
      throw new TypeError(`An iterator's result must be an object, not ${show(next)}`);
    if (next.done) return;
    try {
      const { value } = next;
      wanted = sender.send(!isAsync && isThenable(value) ? await value : value);
      // A consumer that has died cannot close the channel.
      wanted &&= !context.$unwanted;
      const pause = wanted && sender.isFull && !sender.hasRoom() ? sender.room() : overdue();
      if (pause) {
        await pause;
        wanted = sender.isWanted;
      }
    } catch (error) {
      await close().catch(() => {});
      throw error;
    }
  }
  link.phase.value = Phase.Closing;
  await close();
}

/** @internal The job of a stream. `start` calls the export `name`. */
export async function produce(
  name: string,
  start: () => unknown,
  link: StreamLink,
  context: Context,
): Promise<void> {
  try {
    // A stream is of no use without its caller, so the caller's death aborts it too.
    context.$abortsIf = () => context.$unwanted;
    link.phase.value = Phase.Stepping;
    if (link.items.closed || context.$unwanted) return;
    const source = await start();
    const { [Symbol.asyncIterator]: openAsync, [Symbol.iterator]: open } = Object(source);
    if (typeof (openAsync ?? open) !== "function") {
      throw new TypeError(
        `The export ${show(name)} gave ${show(source)}, which is not iterable: use call, and not stream`,
      );
    }
    const iterator = inJob(context, () => (openAsync ?? open).call(source)) as AnyIterator;
    await drain(iterator, openAsync != null, link, context);
  } finally {
    link.items.close();
    link.items.dispose();
    link.phase.dispose();
  }
}
