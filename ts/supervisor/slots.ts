// The slots of one pool, as a state machine: when each gets a worker, what a worker's end leads to, and when the pool
// has ended. An actor with a thread of its own is a pool of one slot that hosts it. The machine reads no clock and
// touches nothing; supervise.ts feeds it events and carries out its effects.
//
//   vacant -> working     the slot is permanent, hosts actors, or was picked for queued jobs
//   working -> clearing   its worker has ended; its actors are being ended, or kept for the next
//   clearing -> pausing   for no time at all, unless workers keep failing with no job done
//   pausing -> vacant
//   vacant -> done        no job will start again, and it has no actor left and can get none
//
// It is also the one detector of stalls. Being woken for each job would slow the submitter down, so only the first wakes
// the supervisor, which then looks at intervals for as long as jobs come in or are queued.

import type { Outcome } from "../threads/outcome.js";

/** How often the queue is looked at while it moves. */
const LOOK_MS = 10;
/** If no queued job is taken for this long, the workers that seem free are taken to be held up. */
const STALL_MS = 100;
/** The death of a worker that lived longer than this pause is no sign of a crash loop, even if it had no job. */
const LONGEST_PAUSE_MS = 5000;

export interface Policy {
  count: number;
  /** How many slots, counted from the first, get a worker without waiting for work. */
  permanent: number;
  /** How many, counted from the last, get one only at a stall. */
  spares: number;
  /** Whether a replacement that fails to start is tried again. */
  retriesStarts: boolean;
}

/** What the pool looks like at one step. */
export interface Facts {
  isDestroyed: boolean;
  isClosed: boolean;
  hasJob: boolean;
  /** Counts of jobs, which only rise. */
  accepted: number;
  taken: number;
  finished: number;
  /** The unfinished jobs outnumber the workers that are there or on their way. */
  hasTooFewWorkers: boolean;
  /** Counts of workers. */
  starting: number;
  serving: number;
  leaving: number;
  /** Those in spare slots whose job is in one of the library's waits. */
  waitingSpares: number;
  /** For each slot: how many actors it hosts, whether it refuses more, and whether the last has arrived. */
  actors: readonly { size: number; isClosed: boolean; isComplete: boolean }[];
}

/** How a worker ended. */
export interface WorkerExit {
  outcome: Outcome;
  /** It could not be launched, or did not get through loading its source and setting up. */
  failedToStart: boolean;
  /** If so, no later worker is to be tried. */
  fatal?: boolean | undefined;
  /** How many jobs died with it that had no caller to tell. */
  lostJobs: number;
  /** Somebody knows of its death already: a job's caller, or whoever killed it. */
  known: boolean;
}

export type SlotEvent =
  | { type: "look" }
  | { type: "worker ended"; index: number; exit: WorkerExit }
  | { type: "cleared"; index: number };

export type SlotEffect =
  /** Answered by "worker ended". */
  | { type: "start"; index: number; isFirst: boolean }
  /** Ends the slot's actors that do not outlive a worker, or `all`. Answered by "cleared". */
  | { type: "clear"; index: number; outcome: Outcome; all: boolean }
  | { type: "pause" | "vacate" | "refuse actors"; index: number }
  | { type: "report death"; index: number; exit: WorkerExit }
  /** `isAlone` says that no other slot can be counted on to run the queued jobs either. */
  | { type: "report failed start"; index: number; outcome: Outcome; isAlone: boolean }
  /** No worker will start again, so the pool must refuse its jobs. */
  | { type: "give up"; outcome: Outcome }
  | { type: "wake workers" | "stall" | "end" };

interface Slot {
  phase: "vacant" | "working" | "clearing" | "pausing" | "done";
  /** When its worker or its pause began. */
  since: number;
  finishedBefore: number;
  pause: number;
  /** How its latest worker began, if it has had one. */
  latest: "none" | "started" | "failed";
  /** Whether any of its past workers got through starting. */
  hasStarted: boolean;
}

export class Slots {
  hasEnded = false;
  /** How many jobs had been accepted at the last look. */
  accepted = 0;
  private readonly slots: Slot[];
  /** Why no worker will start again, if a start has failed for good. */
  private broken: Outcome | undefined = undefined;
  private nextLook = Infinity;
  private hadNewJobs = false;
  private isStalled = false;
  private taken = 0;
  private lastTake = 0;
  private lastStart = 0;

  constructor(private readonly policy: Policy) {
    this.slots = Array.from({ length: policy.count }, () => ({
      phase: "vacant",
      since: 0,
      finishedBefore: 0,
      pause: 0,
      latest: "none",
      hasStarted: false,
    }));
  }

  /** When it needs its next step, if nothing happens before. */
  get deadline(): number {
    const pausing = this.slots.filter((slot) => slot.phase === "pausing");
    return Math.min(this.nextLook, ...pausing.map((slot) => slot.since + slot.pause));
  }

  /** Whether it needs a step when the next job is accepted. */
  get awaitsJob(): boolean {
    return this.watchesQueue && this.nextLook === Infinity;
  }

  /** A pool of one permanent worker has no other to wake or to start. */
  private get watchesQueue(): boolean {
    return this.policy.count > 1 || !this.policy.permanent;
  }

  /** Effects change the facts, so a step that has any must be followed by another. */
  step(event: SlotEvent, facts: Facts, now: number): SlotEffect[] {
    if (this.hasEnded) return [];
    if (event.type === "worker ended") return this.workerEnded(event.index, event.exit, facts, now);
    const effects: SlotEffect[] = [];
    if (event.type === "cleared") {
      const slot = this.slots[event.index];
      slot.phase = "pausing";
      slot.since = now;
      if (slot.pause) effects.push({ type: "pause", index: event.index });
    }
    for (const index of this.slots.keys()) effects.push(...this.advance(index, facts, now));
    // The counts of workers are out of date until those effects have been carried out.
    if (effects.length) return effects;
    this.hasEnded = this.slots.every((slot) => slot.phase === "done");
    if (this.hasEnded) return [{ type: "end" }];
    return this.watchesQueue ? this.watchQueue(facts, now) : [];
  }

  /** Why the pool will start no more workers, if so. */
  private finalOutcome(facts: Facts): Outcome | undefined {
    return facts.isDestroyed ? { why: "was destroyed" } : this.broken;
  }

  private start(index: number, facts: Facts, now: number): SlotEffect[] {
    const slot = this.slots[index];
    slot.phase = "working";
    slot.since = now;
    slot.finishedBefore = facts.finished;
    return [{ type: "start", index, isFirst: slot.latest === "none" }];
  }

  private advance(index: number, facts: Facts, now: number): SlotEffect[] {
    const slot = this.slots[index];
    const actors = facts.actors[index];
    const final = this.finalOutcome(facts);
    const isOver = final !== undefined || (facts.isClosed && !facts.hasJob);
    const isPermanent = index < this.policy.permanent;
    const hasPaused = slot.phase === "pausing" && (isOver || now >= slot.since + slot.pause);
    if (slot.phase !== "vacant" && !hasPaused) return [];
    // A { worker } source's maker has launched the first workers already, so those start whatever has happened.
    if (isPermanent && (slot.latest === "none" || !isOver)) return this.start(index, facts, now);
    // Actors that have yet to be closed need one more worker, for their last messages.
    if (actors.size && !final) return this.start(index, facts, now);
    if (actors.size && final) {
      slot.phase = "clearing";
      return [{ type: "clear", index, outcome: final, all: true }];
    }
    slot.phase = isOver && actors.isComplete ? "done" : "vacant";
    if (hasPaused) return [{ type: "vacate", index }];
    return isOver && !actors.isClosed ? [{ type: "refuse actors", index }] : [];
  }

  private workerEnded(index: number, exit: WorkerExit, facts: Facts, now: number): SlotEffect[] {
    const { outcome, failedToStart } = exit;
    const slot = this.slots[index];
    const wasUseful = facts.finished !== slot.finishedBefore || now - slot.since > LONGEST_PAUSE_MS;
    const isHarmless = !failedToStart && (!outcome.why || outcome.why === "was destroyed" || wasUseful);
    slot.phase = "clearing";
    slot.pause = isHarmless ? 0 : Math.min(2 * slot.pause + 10, LONGEST_PAUSE_MS);
    slot.latest = failedToStart ? "failed" : "started";
    slot.hasStarted ||= !failedToStart;
    const report: SlotEffect = failedToStart
      ? this.failedStart(index, exit, facts)
      : { type: "report death", index, exit };
    const final = this.finalOutcome(facts);
    const all = final !== undefined || (failedToStart && facts.isClosed && !facts.hasJob);
    return [report, { type: "clear", index, outcome: outcome.why ? outcome : (final ?? outcome), all }];
  }

  /**
   * A source that has never loaded is taken to be wrong, so its failure ends the pool. One that has loaded before is
   * taken to be briefly unavailable, and is tried again.
   */
  private failedStart(index: number, { outcome, fatal }: WorkerExit, facts: Facts): SlotEffect {
    const hasLoaded =
      index < this.policy.permanent
        ? this.slots[index].hasStarted
        : this.slots.some((slot) => slot.hasStarted) || facts.serving + facts.leaving > 0;
    if (fatal || !hasLoaded || !this.policy.retriesStarts) {
      this.broken ??= outcome;
      return { type: "give up", outcome };
    }
    const mayServe = ({ phase, latest }: Slot): boolean =>
      phase !== "vacant" && phase !== "done" && latest !== "failed";
    // The workers of a pool with spares may all be waiting for a queued job, which would then wait for ever.
    const needsSpare = this.policy.spares > 0 && this.isStalled && facts.taken === this.taken;
    return {
      type: "report failed start",
      index,
      outcome,
      isAlone: needsSpare || (!facts.serving && !this.slots.some(mayServe)),
    };
  }

  private watchQueue(facts: Facts, now: number): SlotEffect[] {
    const regular = this.policy.count - this.policy.spares;
    const vacant = this.finalOutcome(facts) ? -1 : this.slots.findIndex((slot) => slot.phase === "vacant");
    if (facts.hasTooFewWorkers && vacant >= 0 && vacant < regular) return this.start(vacant, facts, now);
    const hasNewJobs = facts.accepted !== this.accepted;
    const wasAsleep = this.nextLook === Infinity;
    if (wasAsleep ? !hasNewJobs : now < this.nextLook) return [];

    if (wasAsleep || !facts.hasJob || facts.taken !== this.taken) this.lastTake = now;
    if (facts.starting) this.lastStart = now;
    const isStalled = now - this.lastTake >= STALL_MS;
    const effects: SlotEffect[] = [];
    // A new job wakes one idle worker, whose event loop may be busy in a timer that an earlier job left.
    if (isStalled || (this.hadNewJobs && facts.hasJob))
      effects.push({ type: isStalled ? "stall" : "wake workers" });
    // Each spare that computes doubles the wait for the next, so jobs that are merely long add few threads. One that
    // waits may be waiting for a queued job, and adds to it only once.
    const computing =
      this.slots.slice(regular).filter((slot) => slot.phase !== "vacant").length - facts.waitingSpares;
    const patience = STALL_MS * (vacant < regular ? 1 : 2 ** computing + facts.waitingSpares);
    if (vacant >= 0 && now - Math.max(this.lastTake, this.lastStart) >= patience) {
      this.lastStart = now;
      effects.push(...this.start(vacant, facts, now));
    }
    this.accepted = facts.accepted;
    this.taken = facts.taken;
    this.hadNewJobs = hasNewJobs;
    this.isStalled = isStalled;
    const isStuck = isStalled && this.lastStart !== now;
    this.nextLook = hasNewJobs || facts.hasJob ? now + (isStuck ? STALL_MS : LOOK_MS) : Infinity;
    return effects;
  }
}
