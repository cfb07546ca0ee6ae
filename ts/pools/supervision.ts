// The supervisor's side of a pool: starting workers when they are needed, and dealing with their ends.

import * as L from "../../assembly/layout.js";
import { putInCell } from "../objects/cell.js";
import { Notifier } from "../supervised/background.js";
import type { WorkerPlan } from "../supervised/supervised.js";
import { type WorkerExit, WorkerSlot } from "../supervisor/worker-slot.js";
import { abnormalExit, errorMessage, isSettled, type Outcome, settle } from "../threads/outcome.js";
import { watch } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";
import { SlotActors } from "./hosted-actors.js";
import { type WatchedPool, watchQueue } from "./queue-watcher.js";
import { closePool, type PoolHandle, type PoolParts, partsOf, rejectQueuedJobs, report } from "./shared.js";

const SERVING = L.WORKER_READY | L.WORKER_IDLE;

/** A place for one worker at a time. The first `permanent` slots always have one, and the rest on demand. */
class Slot {
  readonly changed = new Notifier();
  isVacant = false;
  /** Whether any of its past workers got through starting. */
  hasStarted = false;
  /** Whether the latest of them did not. */
  private isFailing = false;
  private requested = false;
  private isDone = false;
  private readonly workers: WorkerSlot;
  private readonly actors: SlotActors;

  constructor(
    private readonly group: SlotGroup,
    private readonly index: number,
  ) {
    this.workers = new WorkerSlot(group.plan, index, () => group.parts.queue.finished);
    this.actors = new SlotActors(group.parts.actorChannels[index], () => this.changed.notify());
  }

  private get isPermanent(): boolean {
    return this.index < this.group.plan.permanent;
  }

  /** Why the pool will start no more workers, if so. */
  private get finalOutcome(): Outcome | undefined {
    return this.group.pool.$isDestroyed ? { why: "was destroyed" } : this.group.broken;
  }

  /** Asks a vacant slot to start a worker. */
  request(): void {
    this.isVacant = false;
    this.requested = true;
    this.group.pool.$markWorker(this.index, L.WORKER_STARTING);
    this.changed.notify();
  }

  /** Waits until the slot needs a worker. False if it never will. */
  private async untilNeeded(): Promise<boolean> {
    const { pool, parts } = this.group;
    while (!this.finalOutcome && !parts.queue.isDrained) {
      if (this.isPermanent || this.requested || this.actors.size) return true;
      if (!this.isVacant) {
        this.isVacant = true;
        pool.$markWorker(this.index, L.WORKER_VACANT);
      }
      await this.changed.wait();
    }
    // Actors that have yet to be closed need one more worker, for their last messages.
    this.isVacant = false;
    await this.actors.close();
    return !this.finalOutcome && this.actors.size > 0;
  }

  /**
   * A source that has never loaded is taken to be wrong, so its failure ends the pool. One that has loaded before is
   * taken to be briefly unavailable, and is tried again.
   */
  private get isFirstStart(): boolean {
    const { pool, slots } = this.group;
    if (this.isPermanent) return !this.hasStarted;
    return !slots.some((slot) => slot.hasStarted) && !pool.$countWorkers(SERVING | L.WORKER_LEAVING);
  }

  private reportFailedStart({ outcome, fatal }: WorkerExit): void {
    const { pool, parts, plan } = this.group;
    if (fatal || this.isFirstStart) {
      this.group.broken ??= outcome;
      if (isSettled(pool.$at)) return;
      settle(pool.$at, outcome);
      closePool(pool);
      rejectQueuedJobs(pool);
      return;
    }
    const error = abnormalExit(`The worker "${plan.names[this.index]}"`, outcome);
    const message = errorMessage(outcome.cause, (cause) => ({ why: outcome.why, cause }));
    if (message) putInCell(parts.failedStart.$at + L.CELL, message);
    report(pool, error);
    this.actors.rejectQueued(error);
    if (!this.group.slots.some((slot) => slot.mayServe) && !pool.$countWorkers(SERVING))
      rejectQueuedJobs(pool, error);
  }

  /** Whether it has a worker, or is getting one, and its last start did not fail. */
  private get mayServe(): boolean {
    return !this.isVacant && !this.isFailing && !this.isDone;
  }

  private reportExit(exit: WorkerExit): void {
    const { outcome, failedToStart, lostJobs, known } = exit;
    this.isFailing = failedToStart;
    this.hasStarted ||= !failedToStart;
    if (failedToStart) this.reportFailedStart(exit);
    else if (outcome.why) {
      const { pool, plan } = this.group;
      const title = `${lostJobs ? "A job was lost: its" : "The"} worker "${plan.names[this.index]}"`;
      // Each job that had no caller is reported. Failing that, the death is, unless somebody knows of it.
      for (let left = lostJobs || (known ? 0 : 1); left > 0; left--)
        report(pool, abnormalExit(title, outcome));
    }
  }

  async run(): Promise<void> {
    const { pool, parts } = this.group;
    // A { worker } source's maker has launched the first workers already, so those start whatever has happened.
    for (
      let needed = this.isPermanent || (await this.untilNeeded());
      needed;
      needed = await this.untilNeeded()
    ) {
      this.isVacant = this.requested = false;
      const { outcome, failedToStart } = await this.workers.runWorker((exit) => this.reportExit(exit));
      const last = this.finalOutcome !== undefined || (failedToStart && parts.queue.isDrained);
      if (last) await this.actors.close();
      await this.actors.afterWorker(outcome.why ? outcome : (this.finalOutcome ?? outcome), last);
      if (!last) await this.workers.backOff(() => parts.queue.isDrained);
    }
    const outcome = this.finalOutcome;
    if (outcome) await this.actors.afterWorker(outcome, true);
    this.isDone = true;
    pool.$markWorker(this.index, L.WORKER_VACANT);
  }
}

/** The slots of one pool, and what they have in common. */
class SlotGroup implements WatchedPool {
  readonly parts: PoolParts;
  readonly slots: Slot[];
  /** Why no worker will start again, if a first start has failed. */
  broken: Outcome | undefined = undefined;
  hasEnded = false;

  constructor(
    readonly pool: PoolHandle,
    readonly plan: WorkerPlan,
  ) {
    this.parts = partsOf(pool);
    this.slots = plan.names.map((_, index) => new Slot(this, index));
  }

  get hasVacantSlot(): boolean {
    return this.slots.some((slot) => slot.isVacant);
  }

  addWorker(): void {
    this.slots.find((slot) => slot.isVacant)?.request();
  }

  notifySlots(): void {
    for (const slot of this.slots) slot.changed.notify();
  }
}

/** Resolves once the pool has ended. */
export async function supervisePool(pool: PoolHandle, plan: WorkerPlan): Promise<void> {
  const group = new SlotGroup(pool, plan);
  const { queue, errors } = group.parts;
  // Once the pool is closed, any change to it may be the one that lets a slot end.
  watch(pool, pool.$waiters, () => {
    if (group.hasEnded) return undefined;
    if (pool.$isDestroyed || queue.isClosed) group.notifySlots();
    return PENDING;
  });
  const running = Promise.all(group.slots.map((slot) => slot.run()));
  // A pool of one permanent worker has no other to wake or to start.
  if (group.slots.length > 1 || !plan.permanent) watchQueue(group);
  await running;
  // Whoever destroyed the pool may have been killed before it had done this.
  closePool(pool);
  rejectQueuedJobs(pool);
  errors?.close();
  group.hasEnded = true;
  pool.$markEnded();
}
