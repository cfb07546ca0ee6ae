// The actors that one slot hosts, as the supervisor lists them. The list outlasts the slot's workers.

import { endActor, idOf, partsOf, survives } from "../actors/shared.js";
import type { Channel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { rejectQueued } from "../jobs/runner.js";
import type { ActorChannels } from "../pools/shared.js";
import { receiveQuietly, retryWhileFull } from "../supervised/background.js";
import type { Supervised } from "../supervised/supervised.js";
import type { Outcome } from "../threads/outcome.js";

export class SlotActors {
  /** Whether no more actors will arrive. */
  isComplete: boolean;
  private readonly actors = new Map<number, Supervised>();
  /** What the present or next worker has yet to be sent, which is nothing unless the heap is full. */
  private readonly unsent = new Set<Supervised | null>();
  private sending = false;

  /** An actor's own slot has no channels, since each of its threads is started with the actor. */
  constructor(
    private readonly onChange: () => void,
    private readonly channels?: ActorChannels,
  ) {
    this.isComplete = !channels;
    if (channels) this.follow(channels.arrivals);
  }

  get size(): number {
    return this.actors.size;
  }

  get isClosed(): boolean {
    return this.channels?.arrivals.closed ?? true;
  }

  /** Takes over the handle. */
  add(actor: Supervised): void {
    this.actors.set(idOf(actor), actor);
    this.assign(actor);
    this.onChange();
  }

  private async follow(arrivals: ActorChannels["arrivals"]): Promise<void> {
    for (let next = await receiveQuietly(arrivals); next !== END; next = await receiveQuietly(arrivals)) {
      if (typeof next === "number") this.remove(next);
      else this.add(next);
    }
    this.isComplete = true;
    this.assign(null);
    this.onChange();
  }

  private remove(id: number): void {
    const actor = this.actors.get(id);
    if (!actor) return;
    this.actors.delete(id);
    this.unsent.delete(actor);
    actor.dispose();
  }

  private async assign(actor: Supervised | null): Promise<void> {
    if (!this.channels) return;
    this.unsent.add(actor);
    if (this.sending) return;
    const assignments: Channel<Supervised | null> = this.channels.assignments;
    this.sending = true;
    await retryWhileFull(() => {
      for (const next of this.unsent) {
        if (assignments.$at) assignments.trySend(next);
        this.unsent.delete(next);
      }
      this.sending = false;
    });
  }

  /** Takes no more actors. Those that are on their way still arrive. */
  close(): void {
    this.channels?.arrivals.close();
  }

  /** Fails their queued messages, because no worker can be started for now. */
  rejectQueued(error: Error): void {
    for (const actor of this.actors.values()) rejectQueued(partsOf(actor).mailbox, error);
  }

  /** The worker has ended. Ends the actors that do not outlive it, or `all`, and assigns the rest to the next. */
  async afterWorker(outcome: Outcome, all: boolean): Promise<void> {
    for (const [id, actor] of [...this.actors]) {
      if (!actor.$at || (!all && survives(actor))) continue;
      await retryWhileFull(() => actor.$at && endActor(actor, outcome));
      this.remove(id);
    }
    if (!this.channels) return;
    const { assignments } = this.channels;
    for (let stale = assignments.tryRecv(END); stale !== END; stale = assignments.tryRecv(END))
      stale?.dispose();
    this.unsent.clear();
    for (const actor of this.actors.values()) this.assign(actor);
    if (this.isComplete) this.assign(null);
  }
}
