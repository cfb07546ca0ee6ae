// Keeping workers running for a pool or an actor: this feeds the machine in slots.ts, and carries out its effects.

import * as L from "../../assembly/layout.js";
import type { Box } from "../objects/box.js";
import { lookUp, register } from "../objects/registry.js";
import { i32, now, wasm } from "../runtime/instance.js";
import { isDeathReported, jobsLostWith } from "../runtime/thread-fields.js";
import { Notifier, retryWhileFull } from "../supervised/background.js";
import type { Supervised, WorkerPlan } from "../supervised/supervised.js";
import { launchWorker } from "../supervised/worker-launcher.js";
import { outcomeOf } from "../threads/outcome.js";
import type { Thread } from "../threads/thread.js";
import { waitAsync } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { AWAITING_STATUS, BLOCKING_STATUS, readStatus } from "../waiting/wait-status.js";
import { type Duties, dutiesFor } from "./duties.js";
import { type Facts, type SlotEffect, type SlotEvent, Slots, type WorkerExit } from "./slots.js";

/** Waits for the thread's end, which it brings about if the owner is destroyed. Disposes of the handle. */
async function exitOf(thread: Thread, owner: Supervised): Promise<WorkerExit> {
  const ended = thread.$endWait();
  await waitAsync({
    subject: thread,
    lists: [...ended.lists, owner.$waiters],
    background: true,
    attempt() {
      if (owner.$isDestroyed && !thread.$is(L.DOOMED | L.ENDED)) wasm.thread_flag(thread.$at, L.DOOMED);
      return ended.attempt();
    },
  });
  const outcome = await retryWhileFull(() => outcomeOf(thread));
  const exit = {
    outcome,
    failedToStart: !thread.$is(L.LOADED | L.DOOMED),
    lostJobs: jobsLostWith(thread.$at),
    known: isDeathReported(thread.$at) || outcome.why === "was destroyed",
  };
  thread.dispose();
  return exit;
}

class Supervision {
  private readonly changed = new Notifier();
  private readonly events: SlotEvent[] = [];
  private readonly duties: Duties;
  private readonly slots: Slots;
  /** The ids of the threads in spare slots. */
  private readonly spareThreads = new Set<number>();

  constructor(private readonly plan: WorkerPlan) {
    const { names, permanent, spares, role } = plan;
    this.duties = dutiesFor(plan, () => this.changed.notify());
    this.slots = new Slots({
      count: names.length + spares,
      permanent,
      spares,
      retriesStarts: role === "pool",
    });
  }

  async run(): Promise<void> {
    const { slots, events, changed } = this;
    const { queue } = this.duties;
    let _arrival: Promise<void> | undefined;
    this.follow([], () => false);
    while (!slots.hasEnded) {
      const effects = slots.step(events.shift() ?? { type: "look" }, this.facts(), now());
      for (const effect of effects) this.perform(effect);
      if (effects.length || events.length) continue;
      if (slots.awaitsJob) {
        _arrival ??= this.follow([queue.waiters], () => queue.accepted !== slots.accepted).then(() => {
          _arrival = undefined;
          changed.notify();
        });
      }
      await changed.wait(slots.deadline - now());
    }
  }

  /** Has a step follow every change of the owner and every wake-up of the lists, until `isOver`. */
  private follow(lists: number[], isOver: () => boolean): Promise<void> {
    const { owner } = this.plan;
    const attempt = (): undefined | typeof PENDING => {
      this.changed.notify();
      return this.slots.hasEnded || isOver() ? undefined : PENDING;
    };
    return waitAsync({ subject: owner, lists: [...lists, owner.$waiters], background: true, attempt });
  }

  private post(event: SlotEvent): void {
    this.events.push(event);
    this.changed.notify();
  }

  private facts(): Facts {
    const { owner } = this.plan;
    const { queue, actors } = this.duties;
    // In this order, a job that `hasJob` misses is not yet counted as accepted, and none comes after a close that is seen.
    const { isClosed, accepted, hasJob, started, finished } = queue;
    const isWaiting = (id: number): string =>
      readStatus(id, BLOCKING_STATUS) || readStatus(id, AWAITING_STATUS);
    return {
      isDestroyed: owner.$isDestroyed,
      isClosed,
      accepted,
      hasJob,
      taken: started,
      finished,
      hasTooFewWorkers: Boolean(wasm.workers_too_few(owner.$at, queue.$at)),
      starting: owner.$countWorkers(L.WORKER_STARTING | L.WORKER_BACKING_OFF),
      serving: owner.$countWorkers(L.WORKER_READY | L.WORKER_IDLE),
      leaving: owner.$countWorkers(L.WORKER_LEAVING),
      waitingSpares: [...this.spareThreads].filter(isWaiting).length,
      actors,
    };
  }

  private async runWorker(index: number, isFirst: boolean): Promise<WorkerExit> {
    const { owner, names } = this.plan;
    owner.$markWorker(index, L.WORKER_STARTING);
    const { thread, cause, fatal } = await launchWorker(this.plan, index, isFirst);
    if (!thread)
      return {
        outcome: { why: "failed to start", cause },
        failedToStart: true,
        fatal,
        lostJobs: 0,
        known: false,
      };
    const id = thread.$threadId;
    if (index >= names.length) this.spareThreads.add(id);
    return exitOf(thread, owner).finally(() => this.spareThreads.delete(id));
  }

  private perform(effect: SlotEffect): unknown {
    const { plan, duties } = this;
    switch (effect.type) {
      case "start":
        return this.runWorker(effect.index, effect.isFirst).then((exit) =>
          this.post({ type: "worker ended", index: effect.index, exit }),
        );
      case "clear":
        return duties.actors[effect.index]
          .afterWorker(effect.outcome, effect.all)
          .then(() => this.post({ type: "cleared", index: effect.index }));
      case "pause":
        return plan.owner.$markWorker(effect.index, L.WORKER_BACKING_OFF);
      case "vacate":
        return plan.owner.$markWorker(effect.index, L.WORKER_VACANT);
      case "refuse actors":
        return duties.actors[effect.index].close();
      case "report death":
        duties.reportDeath(effect.index, effect.exit);
        // The process stays until the lost jobs have been reported.
        return Atomics.sub(i32, L.G_UNREPORTED >> 2, effect.exit.lostJobs);
      case "report failed start":
        return duties.reportFailedStart(effect.index, effect.outcome, effect.isAlone);
      case "give up":
        return duties.giveUp(effect.outcome);
      case "wake workers":
        return wasm.wake_all(duties.queue.waiters);
      case "stall":
        return duties.queue.markStalled();
      case "end":
        return duties.end();
    }
  }
}

/** Resolves once the pool or actor whose plan is registered under `key` has ended; see ts/supervised/handover.ts. */
export async function supervise(key: string, workerData?: unknown): Promise<void> {
  const box = (await retryWhileFull(() => lookUp(key))) as Box;
  await retryWhileFull(() => register(key, undefined, () => true));
  const plan = await retryWhileFull(() => box.$meta<WorkerPlan>());
  plan.workerOptions.workerData = workerData;
  await (await retryWhileFull(() => new Supervision(plan))).run();
  plan.launcher?.requests.close();
  box.dispose();
}
