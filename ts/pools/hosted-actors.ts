// The actors that one slot of a pool hosts: the supervisor's list of them, and the worker's.

import type { Channel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { wasm } from "../runtime/instance.js";
import { Notifier, receiveQuietly, retryWhileFull } from "../supervised/background.js";
import type { Outcome } from "../threads/outcome.js";
import type { ActorChannels, HostedActor } from "./shared.js";

/** The supervisor's list, which outlasts the slot's workers. */
export class SlotActors {
  private readonly actors = new Map<number, HostedActor>();
  /** What the present or next worker has yet to be sent, which is nothing unless the heap is full. */
  private unsent = new Set<HostedActor | null>();
  private sending = false;
  private complete = false;
  private readonly following: Promise<void>;

  constructor(
    private readonly channels: ActorChannels,
    private readonly onArrival: () => void,
  ) {
    this.following = this.follow(channels.arrivals);
  }

  get size(): number {
    return this.actors.size;
  }

  private async follow(arrivals: Channel<HostedActor | number>): Promise<void> {
    for (let next = await receiveQuietly(arrivals); next !== END; next = await receiveQuietly(arrivals)) {
      if (typeof next === "number") this.remove(next);
      else {
        this.actors.set(next.id, next);
        this.assign(next);
        this.onArrival();
      }
    }
    this.complete = true;
    this.assign(null);
  }

  private remove(id: number): void {
    const actor = this.actors.get(id);
    if (!actor) return;
    this.actors.delete(id);
    this.unsent.delete(actor);
    actor.dispose();
  }

  private async assign(actor: HostedActor | null): Promise<void> {
    this.unsent.add(actor);
    if (this.sending) return;
    const { assignments } = this.channels;
    this.sending = true;
    await retryWhileFull(() => {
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
    for (const actor of this.actors.values()) actor.$rejectQueued(error);
  }

  /** The worker has ended. Ends the actors that do not outlive it, or `all`, and assigns the rest to the next. */
  async afterWorker(outcome: Outcome, all: boolean): Promise<void> {
    for (const [id, actor] of [...this.actors]) {
      if (!actor.$at || (!all && actor.$survives())) continue;
      await retryWhileFull(() => actor.$at && actor.$end(outcome));
      this.remove(id);
    }
    const { assignments } = this.channels;
    for (let stale = assignments.tryRecv(END); stale !== END; stale = assignments.tryRecv(END))
      stale?.dispose();
    this.unsent.clear();
    for (const actor of this.actors.values()) this.assign(actor);
    if (this.complete) this.assign(null);
  }
}

/** The worker's list. */
export class WorkerActors {
  private readonly actors = new Set<HostedActor>();
  private readonly fewer = new Notifier();
  private accepting = true;
  private readonly following: Promise<void>;

  /** `onChange` is called when an assignment has been taken, and when an actor has ended. */
  constructor(
    private readonly channels: ActorChannels,
    private readonly onChange: () => void,
  ) {
    this.following = this.follow(channels.assignments);
  }

  get size(): number {
    return this.actors.size;
  }

  /** Whether it hosts no actor, and has none on the way. */
  get isEmpty(): boolean {
    return !this.actors.size && !this.channels.assignments.hasMessage;
  }

  private async follow(assignments: Channel<HostedActor | null>): Promise<void> {
    const ended = (actor: HostedActor): void => {
      this.actors.delete(actor);
      // If this fails, the supervisor finds the actor ended when the worker ends.
      wasm.channel_send(this.channels.arrivals.$at, actor.id, 0);
      actor.dispose();
      this.fewer.notify();
      this.onChange();
    };
    for (
      let next = await receiveQuietly(assignments);
      next && next !== END;
      next = await receiveQuietly(assignments)
    ) {
      if (!this.accepting) return;
      this.actors.add(next);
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
    for (const actor of this.actors) actor.close();
    while (this.actors.size) await this.fewer.wait();
  }
}
