// The actors that live on one slot of a pool: the supervisor's list of them, and the worker's.

import type { Channel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { wasm } from "../runtime/instance.js";
import { Notifier, receiveQuietly, withRoom } from "../supervisor/upkeep.js";
import type { Outcome } from "../threads/outcome.js";
import type { Resident, ResidentChannels } from "./shared.js";

/** The supervisor's list, which outlasts the slot's workers. */
export class ResidentRegistry {
  private readonly residents = new Map<number, Resident>();
  /** What the present or next worker has yet to be sent. */
  private unsent = new Set<Resident | null>();
  private sending = false;
  private complete = false;
  private readonly following: Promise<void>;

  constructor(
    private readonly channels: ResidentChannels,
    private readonly onArrival: () => void,
  ) {
    this.following = this.follow(channels.arrivals);
  }

  get size(): number {
    return this.residents.size;
  }

  private async follow(arrivals: Channel<Resident | number>): Promise<void> {
    for (let next = await receiveQuietly(arrivals); next !== END; next = await receiveQuietly(arrivals)) {
      if (typeof next === "number") this.remove(next);
      else {
        this.residents.set(next.id, next);
        this.assign(next);
        this.onArrival();
      }
    }
    this.complete = true;
    this.assign(null);
  }

  private remove(id: number): void {
    const resident = this.residents.get(id);
    if (!resident) return;
    this.residents.delete(id);
    this.unsent.delete(resident);
    resident.dispose();
  }

  private async assign(resident: Resident | null): Promise<void> {
    this.unsent.add(resident);
    if (this.sending) return;
    const { assignments } = this.channels;
    this.sending = true;
    await withRoom(() => {
      for (const next of this.unsent) {
        if (assignments.$at) assignments.trySend(next);
        this.unsent.delete(next);
      }
      this.sending = false;
    });
  }

  /** Takes no more actors, and resolves once those that were on their way are listed. */
  close(): Promise<void> {
    this.channels.arrivals.close();
    return this.following;
  }

  rejectQueued(error: Error): void {
    for (const resident of this.residents.values()) resident.$rejectQueued(error);
  }

  /** The worker has ended. Ends the actors that do not outlive it, or `all`, and assigns the rest to the next. */
  async afterWorker(outcome: Outcome, all: boolean): Promise<void> {
    for (const [id, resident] of [...this.residents]) {
      if (!resident.$at || (!all && resident.$survives())) continue;
      await withRoom(() => resident.$at && resident.$end(outcome));
      this.remove(id);
    }
    const { assignments } = this.channels;
    for (let stale = assignments.tryRecv(END); stale !== END; stale = assignments.tryRecv(END))
      stale?.dispose();
    this.unsent.clear();
    for (const resident of this.residents.values()) this.assign(resident);
    if (this.complete) this.assign(null);
  }
}

/** The worker's list. */
export class ResidentHost {
  private readonly residents = new Set<Resident>();
  private readonly fewer = new Notifier();
  private accepting = true;
  private readonly following: Promise<void>;

  /** `onChange` is called when an assignment has been taken, and when an actor has ended. */
  constructor(
    private readonly channels: ResidentChannels,
    private readonly onChange: () => void,
  ) {
    this.following = this.follow(channels.assignments);
  }

  get size(): number {
    return this.residents.size;
  }

  /** Whether the worker may end without harm to an actor. */
  get isUnused(): boolean {
    return !this.residents.size && !this.channels.assignments.hasMessage;
  }

  private async follow(assignments: Channel<Resident | null>): Promise<void> {
    const ended = (resident: Resident): void => {
      this.residents.delete(resident);
      // If this fails, the supervisor finds the actor ended when the worker ends.
      wasm.channel_send(this.channels.arrivals.$at, resident.id, 0);
      resident.dispose();
      this.fewer.notify();
      this.onChange();
    };
    for (
      let next = await receiveQuietly(assignments);
      next && next !== END;
      next = await receiveQuietly(assignments)
    ) {
      if (!this.accepting) return;
      this.residents.add(next);
      next.$host(ended);
      this.onChange();
    }
    this.onChange();
  }

  /** The worker is leaving. The supervisor assigns any later actor to its successor. */
  refuseMore(): void {
    this.accepting = false;
  }

  /** The pool is stopping. Hosts the actors that are on their way, then closes all and waits for their ends. */
  async closeAll(): Promise<void> {
    this.channels.arrivals.close();
    await this.following;
    for (const resident of this.residents) resident.close();
    while (this.residents.size) await this.fewer.wait();
  }
}
