// A select in the core, as a wait. A send or receive that waits on a rendezvous channel is one with one case.

import * as L from "../../assembly/layout.js";
import { numberOf } from "../codec/encode.js";
import type { Handle } from "../runtime/handle.js";
import { allocated, heapFull, i32, out, wasm } from "../runtime/instance.js";
import { PENDING, type Wait } from "../runtime/wait.js";
import { receiversOf, selectsOn, sendersOf } from "./fields.js";
import { received } from "./queue.js";

export class Selection {
  readonly lists: number[] = [];
  private at: number;

  constructor(
    count: number,
    private readonly fair: boolean,
  ) {
    this.at = allocated(wasm.select_new(count));
  }

  /** A send takes the token's message. */
  add(channel: number, sends: boolean, value: unknown, token: number): void {
    wasm.select_add(this.at, channel, sends, numberOf(value), token, this.fair);
    this.lists.push(sends ? sendersOf(channel) : receiversOf(channel));
  }

  drop(): void {
    if (this.at) wasm.drop(this.at);
    this.at = 0;
  }

  private finish<T>(index: number, outcome: Outcome<T>): T {
    const value = received(wasm.word_take(this.at + L.SELECT_RESULT), PENDING);
    const closed = value === PENDING && i32[out] === L.CLOSED;
    this.drop();
    return outcome(index, value === PENDING ? undefined : value, closed);
  }

  poll<T>(offer: boolean, outcome: Outcome<T>): T | typeof PENDING {
    const index = wasm.select_poll(this.at, offer);
    if (index === L.HEAP_FULL) throw heapFull();
    return index < 0 ? PENDING : this.finish(index, outcome);
  }

  /** Its offers go out at once, unless it must first come to the front of the queue `turn`. */
  wait<T>(subject: Handle | Handle[], outcome: Outcome<T>, turn?: number): Wait<T> {
    return {
      subject,
      lists: this.lists,
      key: turn ?? this.lists.map(selectsOn),
      overtakes: turn === undefined,
      eager: true,
      attempt: () => this.poll(true, outcome),
      withdraw: () => {
        const index = this.at ? wasm.select_withdraw(this.at) : L.WAIT;
        if (index >= 0) return { result: this.finish(index, outcome) };
        this.drop();
        return undefined;
      },
    };
  }
}

/** Makes the result of the case that happened. */
export type Outcome<T> = (index: number, value: unknown, closed: boolean) => T;
