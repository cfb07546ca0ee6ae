// The supervisor's side of a pool: starting workers when they are needed, and dealing with their ends.

import * as L from "../../assembly/layout.js";
import { putInCell } from "../objects/cell.js";
import { later, watch } from "../runtime/async-wait.js";
import { now, wasm } from "../runtime/instance.js";
import { PENDING } from "../runtime/wait.js";
import type { WorkerPlan } from "../supervisor/supervised.js";
import { delay, Notifier } from "../supervisor/upkeep.js";
import { type WorkerExit, WorkerSlot } from "../supervisor/worker-slot.js";
import { abnormalExit, errorMessage, isSettled, type Outcome, settle } from "../threads/outcome.js";
import { ResidentRegistry } from "./residents.js";
import { closePool, type PoolHandle, type PoolParts, partsOf, rejectQueuedJobs, report } from "./shared.js";

/** How often the queue is looked at while jobs come in, and for how many looks after the last. */
const LOOK_MS = 10;
const QUIET_LOOKS = 4;
/** If no queued job starts for this long, the workers that seem free are taken to be held up. */
const STALL_MS = 250;

const SERVING = L.WORKER_READY | L.WORKER_IDLE;

/** What the slots of one pool have in common. */
interface Group {
  readonly pool: PoolHandle;
  readonly parts: PoolParts;
  readonly plan: WorkerPlan;
  readonly slots: Slot[];
  /** Why no worker will start again, if a first start has failed. */
  broken: Outcome | undefined;
  ended: boolean;
}

class Slot {
  readonly changed = new Notifier();
  isVacant = false;
  /** Whether any of its workers has got through starting, and whether the latest has failed to. */
  hasStarted = false;
  isFailing = false;
  private requested = false;
  private isDone = false;
  private readonly workers: WorkerSlot;
  private readonly residents: ResidentRegistry;

  constructor(
    private readonly group: Group,
    private readonly index: number,
  ) {
    this.workers = new WorkerSlot(group.plan, index, () => group.parts.queue.finished);
    this.residents = new ResidentRegistry(group.parts.residents[index], () => this.changed.notify());
  }

  private get isPermanent(): boolean {
    return this.index < this.group.plan.permanent;
  }

  /** Why the pool will start no more workers, if so. */
  private get finalOutcome(): Outcome | undefined {
    return this.group.pool.$isDestroyed ? { why: "was destroyed" } : this.group.broken;
  }

  /** Has a vacant slot filled. */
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
      if (this.isPermanent || this.requested || this.residents.size) return true;
      if (!this.isVacant) {
        this.isVacant = true;
        pool.$markWorker(this.index, L.WORKER_VACANT);
      }
      await this.changed.wait();
    }
    // Actors that have yet to be closed need one more worker, for their last messages.
    this.isVacant = false;
    await this.residents.close();
    return !this.finalOutcome && this.residents.size > 0;
  }

  /** A source that has never loaded is taken to be wrong, and one that has to be briefly unavailable. */
  private get isFirstStart(): boolean {
    const { pool, slots } = this.group;
    if (this.isPermanent) return !this.hasStarted;
    return !slots.some((slot) => slot.hasStarted) && !pool.$countWorkers(SERVING | L.WORKER_LEAVING);
  }

  private reportFailedStart({ outcome, hopeless }: WorkerExit): void {
    const { pool, parts, plan } = this.group;
    if (hopeless || this.isFirstStart) {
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
    this.residents.rejectQueued(error);
    if (!this.group.slots.some((slot) => slot.isPromising) && !pool.$countWorkers(SERVING))
      rejectQueuedJobs(pool, error);
  }

  /** Whether it has a worker, or is getting one, and its last start did not fail. */
  private get isPromising(): boolean {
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
      if (last) await this.residents.close();
      await this.residents.afterWorker(outcome.why ? outcome : (this.finalOutcome ?? outcome), last);
      if (!last) await this.workers.backOff(() => parts.queue.isDrained);
    }
    const outcome = this.finalOutcome;
    if (outcome) await this.residents.afterWorker(outcome, true);
    this.isDone = true;
    pool.$markWorker(this.index, L.WORKER_VACANT);
  }
}

/**
 * Watches the queue, for two things that no worker can see.
 *
 * A new job wakes one idle worker, whose event loop may be busy in a timer that an earlier job left. So if jobs
 * are still queued a moment after some came in, all workers are woken. And where workers start on demand, jobs
 * that outnumber them get more.
 *
 * Being woken for each job would slow its submitter down. So only the first wakes the supervisor, which then
 * looks at intervals until the pool has gone quiet.
 */
async function watchQueue(group: Group): Promise<void> {
  const { pool, slots } = group;
  const { queue } = group.parts;
  const vacantSlot = (): Slot | undefined => slots.find((slot) => slot.isVacant);
  let accepted = 0;
  const needsLook = (): boolean =>
    queue.accepted !== accepted || (queue.hasJob && vacantSlot() !== undefined);
  while (!group.ended) {
    await later({
      subject: pool,
      lists: [queue.waiters, pool.$waiters],
      quiet: true,
      attempt: () => (group.ended || needsLook() ? undefined : PENDING),
    });
    let started = -1;
    let movedAt = 0;
    for (let quietLooks = 0; quietLooks < QUIET_LOOKS && !group.ended; ) {
      const hasNewJobs = queue.accepted !== accepted;
      quietLooks = needsLook() ? 0 : quietLooks + 1;
      accepted = queue.accepted;
      for (let slot = vacantSlot(); slot && wasm.workers_too_few(pool.$at, queue.$at); slot = vacantSlot())
        slot.request();
      const isStarting = pool.$countWorkers(L.WORKER_STARTING | L.WORKER_BACKING_OFF) > 0;
      if (queue.started !== started || !queue.hasJob || isStarting) {
        started = queue.started;
        movedAt = now();
      } else if (now() - movedAt > STALL_MS) vacantSlot()?.request();
      await delay(LOOK_MS);
      if (hasNewJobs && !group.ended && queue.hasJob) wasm.wake_all(queue.waiters);
    }
  }
}

export async function supervisePool(pool: PoolHandle, plan: WorkerPlan): Promise<void> {
  const parts = partsOf(pool);
  const group: Group = { pool, parts, plan, slots: [], broken: undefined, ended: false };
  for (const index of plan.names.keys()) group.slots.push(new Slot(group, index));
  // Once the pool is closed, any change to it may be the one that lets a slot end.
  watch(pool, pool.$waiters, () => {
    if (group.ended) return undefined;
    if (pool.$isDestroyed || parts.queue.isClosed) for (const slot of group.slots) slot.changed.notify();
    return PENDING;
  });
  const running = Promise.all(group.slots.map((slot) => slot.run()));
  if (group.slots.length > 1 || !plan.permanent) watchQueue(group);
  await running;
  // Whoever destroyed the pool may have been killed before it had done this.
  closePool(pool);
  rejectQueuedJobs(pool);
  parts.errors?.close();
  group.ended = true;
  pool.$markEnded();
}
