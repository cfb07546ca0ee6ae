// The supervisor's side of an actor that has a thread of its own.

import { retryWhileFull } from "../supervised/background.js";
import type { Supervised, WorkerPlan } from "../supervised/supervised.js";
import { WorkerSlot } from "../supervisor/worker-slot.js";
import { abnormalExit } from "../threads/outcome.js";
import { endActor, partsOf, survives } from "./shared.js";

export async function superviseActor(actor: Supervised, plan: WorkerPlan): Promise<void> {
  const slot = new WorkerSlot(plan, 0, () => partsOf(actor).mailbox.finished);
  for (;;) {
    const { outcome, failedToStart } = await slot.runWorker(({ outcome }) => {
      if (outcome.why && outcome.why !== "was destroyed")
        console.error(abnormalExit(actor.$title(), outcome));
    });
    const restarts = !failedToStart && outcome.why !== undefined && survives(actor);
    if (restarts) await slot.backOff(() => false);
    if (!restarts || actor.$isDestroyed) return retryWhileFull(() => endActor(actor, outcome));
  }
}
