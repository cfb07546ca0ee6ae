// The caller's end of a stream; see stream-link.ts.

import * as L from "../../assembly/layout.js";
import { type Channel, makeChannel } from "../channels/channel.js";
import { WITHDRAWN } from "../jobs/submitter.js";
import { makeFixnum } from "../places/places.js";
import { clearTimeout, setTimeout } from "../platform/host.js";
import { later } from "../runtime/async-wait.js";
import { f64, i32, myId, out, record, wasm } from "../runtime/instance.js";
import { overdue, ready } from "../runtime/time-slice.js";
import { PENDING } from "../runtime/wait.js";
import { consumeLater, consumeRich, isDelayed } from "../threads/attachments.js";
import { Phase, type StreamLink } from "./stream-link.js";

/** How long leaving a stream waits for a generator that is in the middle of a step. */
const STEP_GRACE_MS = 100;
/** Nanoseconds between looks at an empty channel, each of which takes a cache line from the producer. */
const ITEM_PACE = 2000;

/** @internal The job that produces a stream. */
export interface StreamJob {
  promise: Promise<unknown>;
  /** Aborts the job's signal and stops waiting for it, but never kills its worker. */
  withdraw(): void;
}

/** How a job ended: undefined for success. */
type Outcome = { error: unknown } | undefined;

function close(items: Channel): void {
  if (myId && items.$at) items.close();
}

/** Frees the worker of a stream that was dropped before its end. */
let dropped: FinalizationRegistry<Channel> | undefined;

/** A worker that dies cannot close the channel. This must hold no reference to the stream, or none is dropped. */
function outcomeOf(job: StreamJob, items: Channel): Promise<Outcome> {
  return job.promise
    .then(
      () => undefined,
      (error) => ({ error }),
    )
    .finally(() => close(items));
}

/**
 * @internal Like a generator, it starts at the first `next()`, and answers calls in their order. It is written
 * by hand since a generator would cost several times as much for each item.
 */
export class ItemStream<T> implements AsyncIterableIterator<T> {
  private running: { link: StreamLink; job: StreamJob; outcome: Promise<Outcome> } | undefined = undefined;
  /** Set once no more items will be given. */
  private ending: Promise<Outcome> | undefined = undefined;
  /** Numbers that were taken from the channel together. */
  private readonly batch: number[] = [];
  private index = 0;
  private length = 0;
  /** How many calls of `next` are waiting, and the last of them. */
  private waiting = 0;
  private last: Promise<unknown> | undefined = undefined;

  constructor(
    private readonly title: string,
    private readonly signal: AbortSignal | undefined,
    private readonly submit: (link: StreamLink) => StreamJob,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    if (this.index < this.length && !this.waiting && !this.signal?.aborted)
      return ready({ done: false, value: this.batch[this.index++] as T });
    const receive = (): Promise<IteratorResult<T>> => this.receive();
    const result = this.waiting++ ? (this.last as Promise<unknown>).then(receive, receive) : receive();
    this.last = result;
    return result;
  }

  /** Rejects with what the generator's `finally` threw, if it did. */
  async return(value?: unknown): Promise<IteratorResult<T>> {
    const first = !this.ending;
    const outcome = await this.end();
    if (first && outcome) throw outcome.error;
    return { done: true, value };
  }

  private start(): NonNullable<ItemStream<T>["running"]> {
    const items = makeChannel();
    let link: StreamLink | undefined;
    try {
      link = { items, phase: makeFixnum() };
      const job = this.submit(link);
      dropped ??= new FinalizationRegistry(close);
      dropped.register(this, items);
      return { link, job, outcome: outcomeOf(job, items) };
    } catch (error) {
      items.dispose();
      link?.phase.dispose();
      throw error;
    }
  }

  /** Fills the batch and gives 0; or else gives the token of an item that is no number, CLOSED or PENDING. */
  private take(channel: number): number | typeof PENDING {
    const { batch } = this;
    let count = wasm.channel_recv_numbers(channel, record + L.R_BATCH, L.BATCH);
    for (let i = 0, from = (record + L.R_BATCH) >> 3; i < count; i++) batch[i] = f64[from + i];
    if (!count) {
      batch[count++] = wasm.channel_recv(channel);
      if (Number.isNaN(batch[0])) return i32[out] === L.WAIT ? PENDING : i32[out];
    }
    this.index = 0;
    this.length = count;
    return 0;
  }

  private async receive(): Promise<IteratorResult<T>> {
    try {
      if (this.ending) return { done: true, value: undefined };
      if (this.signal?.aborted) throw this.signal.reason;
      this.running ??= this.start();
      const { link, outcome } = this.running;
      const channel = link.items.$live();
      const attempt = (): number | typeof PENDING => (this.ending ? L.CLOSED : this.take(channel));
      let token = this.index < this.length ? 0 : attempt();
      if (token === PENDING) {
        link.items.$pin();
        const wait = { subject: this.title, lists: [channel + L.RECEIVERS], pace: ITEM_PACE, attempt };
        token = await later<number>(wait).finally(() => link.items.$unpin());
      }
      if (token > 0) {
        const value = (isDelayed(token) ? await consumeLater(token) : consumeRich(token)) as T;
        const turn = overdue();
        if (turn) await turn;
        return { done: false, value };
      }
      if (this.ending) return { done: true, value: undefined };
      if (!token) return { done: false, value: this.batch[this.index++] as T };
      const failure = await outcome;
      if (failure && !this.ending) throw failure.error;
      await this.end();
      return { done: true, value: undefined };
    } catch (error) {
      // An error is not held back for a generator that is slow to stop.
      this.running?.job.withdraw();
      this.end();
      throw error;
    } finally {
      this.waiting--;
    }
  }

  private end(): Promise<Outcome> {
    this.length = 0;
    this.ending ??= this.stopProducer();
    return this.ending;
  }

  /**
   * A generator runs ahead, so it may be in a step that nobody asked for and that never ends. That is not waited
   * for. A generator that has reached a `yield` is, for as long as its `finally` takes.
   */
  private async stopProducer(): Promise<Outcome> {
    if (!this.running) return undefined;
    const { link, job, outcome } = this.running;
    link.items.close();
    const timer = setTimeout(() => link.phase.value === Phase.Stepping && job.withdraw(), STEP_GRACE_MS);
    const failure = await outcome;
    clearTimeout(timer);
    // The error of a step that nobody asked for is dropped, as its item would be.
    const closing = link.phase.value === Phase.Closing;
    link.items.dispose();
    link.phase.dispose();
    return closing && failure?.error !== WITHDRAWN ? failure : undefined;
  }
}
