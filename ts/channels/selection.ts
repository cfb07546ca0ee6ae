// A select in the core, as a wait. A send or receive that waits on a rendezvous channel is one with one case.

import * as L from "../../assembly/layout.js";
import { numberOf } from "../codec/encode.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, i32, out, wasm } from "../runtime/instance.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { receiversOf, selectsOn, sendersOf } from "./fields.js";
import { received } from "./queue.js";

/**
 * A full heap must not stop a thread from receiving, so a selection then borrows from the heap's reserve. The library
 * needs that too, so a thread may leave only this many waiting on borrowed memory.
 */
const MOST_BORROWERS = 16;
let borrowers = 0;

/** @internal A case that the core only finds ready, and that must then be read: a subscription. */
export interface Reader {
  /** The wait list that is woken when it may have become ready. */
  list: number;
  /** PENDING if it is ready no longer. */
  read<T>(makeResult: MakeResult<T>, index: number): T | typeof PENDING;
}

export class Selection {
  /** For each case, the wait list of its side of the channel. A reader's only serves as a key. */
  private readonly lists: number[] = [];
  private readonly readers: (Reader | undefined)[] = [];
  private readonly channels: number[] = [];
  private at: number;
  private hasSends = false;
  private borrows = false;

  constructor(
    count: number,
    private readonly fair: boolean,
  ) {
    this.at = wasm.select_new(count);
    if (this.at) return;
    this.at = allocated(withReserve(() => wasm.select_new(count), "failure"));
    this.countAsBorrower();
  }

  private countAsBorrower(): void {
    if (!this.borrows) borrowers++;
    this.borrows = true;
  }

  private get borrowsTooMuch(): boolean {
    return this.borrows && borrowers > MOST_BORROWERS;
  }

  /** A send takes the token's message. */
  add(channel: number, sends: boolean, value: unknown, token: number, reader?: Reader): void {
    wasm.select_add(this.at, channel, sends, numberOf(value), token, this.fair);
    this.hasSends ||= sends;
    this.channels.push(channel);
    this.readers.push(reader);
    this.lists.push(sends ? sendersOf(channel) : receiversOf(channel));
  }

  drop(): void {
    if (!this.at) return;
    if (this.borrows) borrowers--;
    wasm.drop(this.at);
    this.at = 0;
  }

  private finish<T>(index: number, makeResult: MakeResult<T>): T {
    let value: unknown;
    let closed: boolean;
    try {
      value = received(this.channels[index], wasm.word_take(this.at + L.SELECT_RESULT), PENDING);
      closed = value === PENDING && i32[out] === L.CLOSED;
    } finally {
      this.drop();
    }
    return makeResult(index, value === PENDING ? undefined : value, closed);
  }

  /** With `offer`, PENDING leaves its offers out. Without, PENDING means that at some instant no case was ready. */
  poll<T>(offer: boolean, makeResult: MakeResult<T>): T | typeof PENDING {
    for (let index = this.pollCore(offer); index >= 0; index = this.pollCore(offer)) {
      const reader = this.readers[index];
      if (!reader) return this.finish(index, makeResult);
      const result = reader.read(makeResult, index);
      if (result === PENDING) continue;
      this.drop();
      return result;
    }
    if (offer && this.borrowsTooMuch) throw heapFull();
    return PENDING;
  }

  /** The index of a case, or WAIT. */
  private pollCore(offer: boolean): number {
    let index = wasm.select_poll(this.at, offer);
    // A send may not borrow here, or it could fill the reserve with a channel's backlog.
    if (index === L.HEAP_FULL && !this.hasSends) {
      this.countAsBorrower();
      index = withReserve(() => wasm.select_poll(this.at, offer), "failure");
    }
    if (index === L.HEAP_FULL) throw heapFull();
    return index;
  }

  /** Its offers go out at once, unless it must first come to the front of the queue with the key `behind`. */
  wait<T>(subject: Handle | Handle[], makeResult: MakeResult<T>, behind?: number): Wait<T> {
    // One that queues is not polled until it comes to the front, so `poll` would refuse it too late.
    if (behind !== undefined && this.borrowsTooMuch) {
      this.drop();
      throw heapFull();
    }
    return {
      subject,
      lists: this.lists.map((list, index) => this.readers[index]?.list ?? list),
      key: behind ?? this.lists.map(selectsOn),
      overtakes: behind === undefined,
      eager: true,
      attempt: () => this.poll(true, makeResult),
      withdraw: () => {
        const index = this.at ? wasm.select_withdraw(this.at) : L.WAIT;
        if (index >= 0) return { result: this.finish(index, makeResult) };
        this.drop();
        return undefined;
      },
    };
  }
}

/** Makes the result of the case that happened. */
export type MakeResult<T> = (index: number, value: unknown, closed: boolean) => T;
