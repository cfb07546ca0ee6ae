// What each thread runs, waits for and holds. All of it is read from shared memory, with no help from the threads.

import * as L from "../../assembly/layout.js";
import { type JobSighting, runningJobs } from "../jobs/running.js";
import { locksWhere } from "../locks/inspection.js";
import type { Lock } from "../locks/lock.js";
import { queueKeyOf } from "../locks/lock-wait.js";
import type { RwLock } from "../locks/rwlock.js";
import { isHeld, isHeldBy, isReadBy, isReadWrite } from "../locks/state.js";
import { allThreads, type Thread } from "../threads/thread.js";
import { pump } from "../waiting/async-wait.js";
import { AWAITING_STATUS, BLOCKING_STATUS, blockedOn, readStatus } from "../waiting/wait-status.js";

/** @internal */
export interface ThreadState {
  id: number;
  name: string;
  /** `title` is what a dump calls the job. */
  jobs: (JobSighting & { title: string })[];
  /** What it blocks on, and what its promises wait for; empty if nothing. */
  waitsFor: string;
  awaits: string;
  /** The titles of locks. */
  holds: string[];
  reads: string[];
  /** If it blocks with no time-out: the ids of the threads that hold that lock, or of the one that it joins. */
  blockedBy: number[];
  /** Whether following `blockedBy` leads back to it. */
  deadlocked: boolean;
}

/** A worker may run any number of async jobs, and a line of a dump shows this many. */
const MOST_JOBS_SHOWN = 4;

function titleOf({ name, actor }: JobSighting): string {
  if (actor) return `a message of actor ${actor}`;
  return name === undefined ? "a job" : `the job ${JSON.stringify(name)}`;
}

/** Whether a wait with that key cannot end before the thread goes on. */
function holdsUp(thread: Thread, key: number, locks: (Lock | RwLock)[]): boolean {
  const id = thread.$threadId;
  if (key === thread.$at + L.WAITERS) return true;
  const at = locks.find(
    (lock) => key === queueKeyOf(lock.$at, false) || key === queueKeyOf(lock.$at, true),
  )?.$at;
  // A thread that waits for this same lock has only just got it.
  if (!at || (blockedOn(id) | 1) === (key | 1)) return false;
  return isHeldBy(at, id) || (key === queueKeyOf(at, true) && isReadWrite(at) && isReadBy(at, id));
}

function isInCycle(state: ThreadState, byId: Map<number, ThreadState>): boolean {
  const reached = new Set(state.blockedBy);
  for (const id of reached) for (const next of byId.get(id)?.blockedBy ?? []) reached.add(next);
  return reached.has(state.id);
}

/** @internal */
export function threadStates(): ThreadState[] {
  const threads = allThreads();
  // This thread's newest promises are not in its status until it next looks at them.
  pump();
  const keys = threads.map((thread) => blockedOn(thread.$threadId));
  const locks = locksWhere((at) => isHeld(at) || isReadWrite(at));
  const jobs = runningJobs();
  const states = threads.map((thread, index): ThreadState => {
    const id = thread.$threadId;
    const titles = (test: typeof isHeldBy): string[] =>
      locks.filter((lock) => test(lock.$at, id)).map((lock) => lock.$title());
    const key = keys[index];
    return {
      id,
      name: thread.name,
      jobs: jobs.filter((job) => job.runner === id).map((job) => ({ ...job, title: titleOf(job) })),
      waitsFor: readStatus(id, BLOCKING_STATUS),
      awaits: readStatus(id, AWAITING_STATUS),
      holds: titles(isHeldBy),
      reads: titles(isReadBy),
      blockedBy: key
        ? threads.filter((other) => holdsUp(other, key, locks)).map((other) => other.$threadId)
        : [],
      deadlocked: false,
    };
  });
  for (const handle of [...threads, ...locks]) handle.dispose();
  // A wait counts only if it was there both before and after the holders were read.
  for (const [index, state] of states.entries())
    if (blockedOn(state.id) !== keys[index]) state.blockedBy = [];
  const byId = new Map(states.map((state) => [state.id, state]));
  for (const state of states) state.deadlocked = isInCycle(state, byId);
  return states;
}

function describeJobs(jobs: ThreadState["jobs"]): string {
  const shown = jobs
    .slice(0, MOST_JOBS_SHOWN)
    .map(({ title, ranMs }) => (ranMs === undefined ? title : `${title} (${Math.round(ranMs)} ms so far)`));
  return shown.join(", ") + (jobs.length > shown.length ? ` and ${jobs.length - shown.length} more` : "");
}

/** A line for each thread, saying what it runs, holds and waits for. It needs no help from them. */
export function dumpThreads(): string {
  const lines = threadStates().map(({ name, jobs, waitsFor, awaits, holds, reads }) => {
    const facts = [
      ["runs", describeJobs(jobs)],
      ["waits for", waitsFor],
      ["awaits", awaits],
      ["holds", holds.join(", ")],
      ["reads", reads.join(", ")],
    ].filter(([, what]) => what);
    return `${JSON.stringify(name)} ${facts.map((fact) => fact.join(" ")).join("; ") || "holds and waits for nothing"}`;
  });
  return lines.join("\n");
}
