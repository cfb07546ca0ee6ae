// The caller's end of a stream; see stream-link.ts.

import * as L from "../../assembly/layout.js";
import { consumeLater, consumeRich, isDelayed } from "../attachments/attachments.js";
import { receiversOf } from "../channels/fields.js";
import { f64, i32, out, record, wasm } from "../runtime/instance.js";
import { waitAsync } from "../waiting/async-wait.js";
import { overdue, ready } from "../waiting/time-slice.js";
import { PENDING } from "../waiting/wait.js";
import { StreamJob, type Submit } from "./stream-job.js";

/** What `take` gives when there are numbers in the batch. */
const NUMBERS = 0;

/** Frees the worker of a stream that was dropped before its end. */
let dropped: FinalizationRegistry<StreamJob> | undefined;

/**
 * @internal Like a generator, it starts at the first `next()`, and answers calls in their order. It is written
 * by hand since a generator would cost several times as much for each item.
 */
export class ItemStream<T> implements AsyncIterableIterator<T> {
  private job: StreamJob | undefined = undefined;
  /** Set once no more items or errors will be given. */
  private finished = false;
  /** Numbers that were taken from the channel together. Those from `index` to `length` have yet to be given. */
  private readonly batch: number[] = [];
  private index = 0;
  private length = 0;
  /** How many calls of `next` are waiting, and the last of them. */
  private waiting = 0;
  private last: Promise<unknown> | undefined = undefined;

  constructor(
    private readonly title: string,
    private readonly signal: AbortSignal | undefined,
    private readonly submit: Submit,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<T>> {
    // With `value` before `done`, V8 knows an iterator's result by its shape and does not search it for `then`.
    if (this.index < this.length && !this.waiting && !this.signal?.aborted)
      return ready({ value: this.batch[this.index++] as T, done: false });
    return this.nextInTurn();
  }

  /** Rejects with what the generator's `finally` threw, if it did. */
  async return(value?: unknown): Promise<IteratorResult<T>> {
    const job = this.finish();
    const failure = await job?.join(job.end());
    if (failure) throw failure.error;
    return { value, done: true };
  }

  private nextInTurn(): Promise<IteratorResult<T>> {
    const receive = (): Promise<IteratorResult<T>> => this.receive();
    const result = this.waiting++ ? (this.last as Promise<unknown>).then(receive, receive) : receive();
    this.last = result;
    return result;
  }

  /** Gives the job to the first caller, which must end it. */
  private finish(): StreamJob | undefined {
    const { job } = this;
    this.finished = true;
    this.length = 0;
    this.job = undefined;
    dropped?.unregister(this);
    return job;
  }

  private start(): StreamJob {
    const job = new StreamJob(this.title, this.signal, this.submit);
    dropped ??= new FinalizationRegistry((job) => job.end());
    dropped.register(this, job, this);
    return job;
  }

  /** Gives NUMBERS, the token of an item that is no number, CLOSED or PENDING. */
  private take(channel: number): number | typeof PENDING {
    if (this.finished || this.signal?.aborted) return L.CLOSED;
    if (this.index < this.length) return NUMBERS;
    const { batch } = this;
    let count = wasm.channel_recv_numbers(channel, record + L.R_BATCH, L.BATCH);
    for (let i = 0, from = (record + L.R_BATCH) >> 3; i < count; i++) batch[i] = f64[from + i];
    if (!count) {
      batch[count++] = wasm.channel_recv(channel);
      if (Number.isNaN(batch[0])) return i32[out] === L.WAIT ? PENDING : i32[out];
    }
    this.index = 0;
    this.length = count;
    return NUMBERS;
  }

  private takeFrom({ link: { items } }: StreamJob): number | Promise<number> {
    const channel = items.$live();
    const attempt = (): number | typeof PENDING => this.take(channel);
    const token = attempt();
    if (token !== PENDING) return token;
    items.$pin();
    const wait = { subject: this.title, lists: [receiversOf(channel)], unhurried: true, attempt };
    return waitAsync<number>(wait).finally(() => items.$unpin());
  }

  private async receive(): Promise<IteratorResult<T>> {
    try {
      if (this.finished) return { value: undefined, done: true };
      this.signal?.throwIfAborted();
      this.job ??= this.start();
      const { job } = this;
      let token = this.takeFrom(job);
      if (typeof token !== "number") token = await token;
      if (token > 0) {
        const value = (isDelayed(token) ? await consumeLater(token) : consumeRich(token)) as T;
        const turn = overdue();
        if (turn) await turn;
        return { value, done: false };
      }
      if (this.finished) return { value: undefined, done: true };
      if (token === NUMBERS) return { value: this.batch[this.index++] as T, done: false };
      const failure = await job.join();
      if (!this.finished) {
        this.signal?.throwIfAborted();
        if (failure) throw failure.error;
      }
      await this.finish()?.end();
      return { value: undefined, done: true };
    } catch (error) {
      this.finish()?.cancel();
      throw error;
    } finally {
      this.waiting--;
    }
  }
}
