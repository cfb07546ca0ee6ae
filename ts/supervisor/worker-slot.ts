// The supervisor's side of one slot of a pool or an actor, which one worker after another fills.

import * as L from "../../assembly/layout.js";
import { i32, now, wasm } from "../runtime/instance.js";
import { isDeathReported, jobsLostWith } from "../runtime/thread-fields.js";
import { retryWhileFull } from "../supervised/background.js";
import type { WorkerPlan } from "../supervised/supervised.js";
import { launchWorker } from "../supervised/worker-launcher.js";
import { type Outcome, outcomeOf } from "../threads/outcome.js";
import type { Thread } from "../threads/thread.js";
import { waitAsync } from "../waiting/async-wait.js";
import { PENDING } from "../waiting/wait.js";

/** The death of a worker that lived this long is no sign of a crash loop, even if it had no job. */
const HEALTHY_AFTER_MS = 10_000;
const LONGEST_BACKOFF_MS = 5000;

/** How a worker ended. */
export interface WorkerExit {
  outcome: Outcome;
  /** It could not be launched, or did not get through loading its source and setting up. */
  failedToStart: boolean;
  /** No later worker could start either. */
  fatal: boolean;
  /** How many jobs died with it that had no caller to tell. */
  lostJobs: number;
  /** Somebody knows of its death already: a job's caller, or whoever killed it. */
  known: boolean;
}

export class WorkerSlot {
  /** How long to wait before the next worker. It doubles while workers keep failing with no job done. */
  private backoff = 0;
  private used = false;

  /** `jobsFinished` counts the jobs of the pool or actor that have ended. */
  constructor(
    private readonly plan: WorkerPlan,
    private readonly index: number,
    private readonly jobsFinished: () => number,
  ) {}

  /** Starts a worker, and calls `report` once it has ended. The process stays until its lost jobs are reported. */
  async runWorker(report: (exit: WorkerExit) => void): Promise<WorkerExit> {
    const began = now();
    const finishedBefore = this.jobsFinished();
    this.plan.owner.$markWorker(this.index, L.WORKER_STARTING);
    const { thread, cause, fatal = false } = await launchWorker(this.plan, this.index, !this.used);
    this.used = true;
    const exit = thread
      ? await this.exitOf(thread)
      : {
          outcome: { why: "failed to start", cause },
          failedToStart: true,
          fatal,
          lostJobs: 0,
          known: false,
        };
    const useful = this.jobsFinished() !== finishedBefore || now() - began > HEALTHY_AFTER_MS;
    const harmless = !exit.outcome.why || exit.outcome.why === "was destroyed" || useful;
    this.backoff = harmless && !exit.failedToStart ? 0 : Math.min(2 * this.backoff + 10, LONGEST_BACKOFF_MS);
    report(exit);
    Atomics.sub(i32, L.G_UNREPORTED >> 2, exit.lostJobs);
    return exit;
  }

  /** Waits before the next worker. The wait ends early if the owner is destroyed, or changes so that `isNeedless`. */
  async backOff(isNeedless: () => boolean): Promise<void> {
    if (!this.backoff) return;
    const { owner } = this.plan;
    owner.$markWorker(this.index, L.WORKER_BACKING_OFF);
    const attempt = (): undefined | typeof PENDING =>
      owner.$isDestroyed || isNeedless() ? undefined : PENDING;
    const wait = { subject: owner, lists: [owner.$waiters], background: true, attempt };
    await waitAsync(wait, { timeout: this.backoff, signal: undefined }).catch(() => {});
  }

  /** Waits for the thread's end, which it brings about if the owner is destroyed. Disposes of the handle. */
  private async exitOf(thread: Thread): Promise<WorkerExit> {
    const { owner } = this.plan;
    const ended = thread.$ended();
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
      fatal: false,
      lostJobs: jobsLostWith(thread.$at),
      known: isDeathReported(thread.$at) || outcome.why === "was destroyed",
    };
    thread.dispose();
    return exit;
  }
}
