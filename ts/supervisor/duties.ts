// All that differs between supervising a pool and supervising an actor with a thread of its own: whom to tell what.

import * as L from "../../assembly/layout.js";
import { partsOf as actorPartsOf } from "../actors/shared.js";
import type { JobQueue } from "../jobs/job-queue.js";
import { putInCell } from "../objects/cell.js";
import { closePool, type PoolHandle, partsOf, rejectQueuedJobs, report } from "../pools/shared.js";
import { type Supervised, type WorkerPlan, workerName } from "../supervised/supervised.js";
import { abnormalExit, errorMessage, isSettled, type Outcome, settle } from "../threads/outcome.js";
import { SlotActors } from "./slot-actors.js";
import type { WorkerExit } from "./slots.js";

/** The methods are the effects of those names in slots.ts. */
export interface Duties {
  queue: JobQueue;
  /** One for each slot. */
  actors: SlotActors[];
  reportDeath(index: number, exit: WorkerExit): void;
  reportFailedStart(index: number, outcome: Outcome, isAlone: boolean): void;
  giveUp(outcome: Outcome): void;
  end(): void;
}

function poolDuties(plan: WorkerPlan, onChange: () => void): Duties {
  const pool = plan.owner as PoolHandle;
  const { queue, actorChannels, failedStart, errors } = partsOf(pool);
  const actors = actorChannels.map((channels) => new SlotActors(onChange, channels));
  // Spares host no actors, so one empty list serves them all.
  actors.push(...new Array<SlotActors>(plan.spares).fill(new SlotActors(onChange)));
  const refuseJobs = (): void => {
    closePool(pool);
    rejectQueuedJobs(pool);
  };
  return {
    queue,
    actors,
    reportDeath(index, { outcome, lostJobs, known }) {
      const title = `${lostJobs ? "A job was lost: its" : "The"} worker "${workerName(plan, index)}"`;
      // Each job that had no caller is reported. Failing that, the death is, unless somebody knows of it.
      for (let left = lostJobs || (known ? 0 : 1); outcome.why && left > 0; left--)
        report(pool, abnormalExit(title, outcome));
    },
    reportFailedStart(index, outcome, isAlone) {
      const error = abnormalExit(`The worker "${workerName(plan, index)}"`, outcome);
      const message = errorMessage(outcome.cause, (cause) => ({ why: outcome.why, cause }));
      if (message) putInCell(failedStart.$at + L.CELL, message);
      report(pool, error);
      actors[index].rejectQueued(error);
      if (isAlone) rejectQueuedJobs(pool, error);
    },
    giveUp(outcome) {
      if (isSettled(pool.$at)) return;
      settle(pool.$at, outcome);
      refuseJobs();
    },
    end() {
      // Whoever destroyed the pool may have been killed before it had done this.
      refuseJobs();
      errors?.close();
      pool.$markEnded();
    },
  };
}

/** The actor's mailbox stands for the pool's queue. It closes when the actor ends, and the one slot then ends too. */
function actorDuties(actor: Supervised, onChange: () => void): Duties {
  const { mailbox } = actorPartsOf(actor);
  const actors = new SlotActors(onChange);
  actors.add(actor.$twin());
  const print = (outcome: Outcome): void => {
    if (outcome.why && outcome.why !== "was destroyed") console.error(abnormalExit(actor.$title(), outcome));
  };
  return {
    queue: mailbox,
    actors: [actors],
    reportDeath: (_, { outcome }) => print(outcome),
    reportFailedStart: (_, outcome) => print(outcome),
    giveUp: print,
    end: () => actor.$markEnded(),
  };
}

/** `onChange` is called when an actor has arrived in a slot, and when no more will. */
export function dutiesFor(plan: WorkerPlan, onChange: () => void): Duties {
  return plan.role === "pool" ? poolDuties(plan, onChange) : actorDuties(plan.owner, onChange);
}
