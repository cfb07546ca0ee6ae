// Keeps a pool's workers running. It is also the one who knows which actors live on each, since it cannot be
// killed between taking an actor and writing it down.

import type { Actor } from "../actors/actor.js";
import { endActor, survives } from "../actors/host.js";
import type { Channel } from "../channels/channel.js";
import { END } from "../channels/send-receive.js";
import { wasm } from "../runtime/instance.js";
import { patiently } from "../supervisor/supervisor.js";
import { abnormalExit, type Outcome, settle } from "../threads/outcome.js";
import { nextFrom, type PoolParts, report } from "./parts.js";
import type { Pool } from "./pool.js";
import { keepStaffed, type Shift, type Staffing } from "./staffing.js";

/** The actors of one worker, and the channel by which its present thread gets them. */
class Roster {
  private readonly actors = new Map<number, Actor>();
  private residents: Channel<Actor> | undefined = undefined;
  private closed = false;
  /** Sends are chained, since one may have to wait for room in the heap. */
  private sending: Promise<unknown> = Promise.resolve();
  readonly complete: Promise<void>;

  constructor(arrivals: Channel<Actor | number>) {
    this.complete = this.follow(arrivals);
  }

  private tell(step: (residents: Channel<Actor>) => unknown): void {
    const { residents } = this;
    if (residents?.$at)
      this.sending = this.sending.then(() => patiently(() => residents.$at && step(residents)));
  }

  private forward(actor: Actor): void {
    this.tell((residents) => actor.$at && residents.trySend(actor));
  }

  private remove(id: number): void {
    this.actors.get(id)?.dispose();
    this.actors.delete(id);
  }

  private async follow(arrivals: Channel<Actor | number>): Promise<void> {
    for (let next = await nextFrom(arrivals); next !== END; next = await nextFrom(arrivals)) {
      if (typeof next === "number") this.remove(next);
      else {
        this.actors.set(next.id, next);
        this.forward(next);
      }
    }
    this.closed = true;
    this.tell((residents) => residents.close());
  }

  openShift(residents: Channel<Actor>): void {
    this.residents = residents;
    for (const actor of this.actors.values()) this.forward(actor);
    if (this.closed) this.tell((residents) => residents.close());
  }

  /** Ends the actors that do not outlive their thread, or with `all`, every one. */
  async closeShift(outcome: Outcome, all: boolean): Promise<void> {
    for (const [id, actor] of [...this.actors]) {
      if (!actor.$at || (!all && survives(actor))) continue;
      await patiently(() => actor.$at && endActor(actor, outcome));
      this.remove(id);
    }
  }
}

export async function mindPool(pool: Pool, staffing: Staffing): Promise<void> {
  const { jobs, arrivals, failures } = pool.$meta<PoolParts>();

  const mindWorker = (index: number): Promise<void> => {
    const roster = new Roster(arrivals[index]);
    const ended = async ({ outcome, loaded, lostJobs, mourned }: Shift): Promise<boolean> => {
      const last = !outcome.why || !loaded;
      if (last) {
        if (!loaded && settle(pool.$at, outcome)) pool.$refuseQueued();
        arrivals[index].close();
        await roster.complete;
      } else {
        const title = `${lostJobs ? "A job was lost: its" : "The"} worker "${staffing.names[index]}"`;
        const known = mourned || outcome.why === "was destroyed";
        for (let left = lostJobs || +!known; left > 0; left--) report(pool, abnormalExit(title, outcome));
      }
      await roster.closeShift(outcome, last);
      return !last;
    };
    return keepStaffed(staffing, index, jobs.$at, ended, (residents) => roster.openShift(residents));
  };

  await Promise.all(arrivals.map((_, index) => mindWorker(index)));
  failures?.close();
  wasm.gate_set(pool.$at, true);
}
