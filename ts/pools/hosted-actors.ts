// The actors that a pool's worker hosts. The supervisor's list of them is in ts/supervisor/slot-actors.ts.

import { END } from "../channels/send-receive.js";
import { wasm } from "../runtime/instance.js";
import { Notifier, receiveQuietly } from "../supervised/background.js";
import type { ActorChannels, HostedActor } from "./shared.js";

export class WorkerActors {
  private readonly actors = new Set<HostedActor>();
  private readonly fewer = new Notifier();
  private accepting = true;
  private readonly following: Promise<void> | undefined;

  /** A spare has no channels. `onChange` is called when an assignment has been taken, and when an actor has ended. */
  constructor(
    private readonly channels: ActorChannels | undefined,
    private readonly onChange: () => void,
  ) {
    this.following = channels && this.follow(channels);
  }

  get size(): number {
    return this.actors.size;
  }

  /** Whether it hosts no actor, and has none on the way. */
  get isEmpty(): boolean {
    return !this.actors.size && !this.channels?.assignments.hasMessage;
  }

  private async follow({ arrivals, assignments }: ActorChannels): Promise<void> {
    const ended = (actor: HostedActor): void => {
      this.actors.delete(actor);
      // If this fails, the supervisor finds the actor ended when the worker ends.
      wasm.channel_send(arrivals.$at, actor.id, 0);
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
    this.channels?.arrivals.close();
    await this.following;
    for (const actor of this.actors) actor.close();
    while (this.actors.size) await this.fewer.wait();
  }
}
