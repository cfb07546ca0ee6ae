// Deciding what is stuck. Only a deadlock is certain; the rest is what has not moved for some seconds.

import type { JobRow, PoolRow, PoolSample, State, ThreadRow } from "../state.js";
import { plural, quoted, time } from "./format.js";

export interface Finding {
  tone: "warn" | "bad";
  label: string;
  text: string;
  /** The threads to look at. */
  threads: ThreadRow[];
}

export const LONG_MS = 3000;

/** For each thread that waits for a lock: for which and on whom, and since when each look has found just that. */
let lockWaits = new Map<number, { locks: string[]; holders: ThreadRow[]; key: string; since: number }>();

const heldBy = ({ holds, reads }: ThreadRow): string[] => [...holds, ...reads];

/** Call with each new state. A lock is known by its title, so of several with one name any may be meant. */
export function noteLockWaits({ threads, process }: State): void {
  const before = lockWaits;
  lockWaits = new Map();
  for (const { id, waitsFor, awaits } of threads) {
    const wantedFrom = (other: ThreadRow): string[] =>
      other.id === id ? [] : heldBy(other).filter((lock) => (waitsFor || awaits).includes(lock));
    const holders = threads.filter((other) => wantedFrom(other).length);
    const locks = [...new Set(holders.flatMap(wantedFrom))];
    const key = JSON.stringify([process.pid, locks, holders.map((holder) => holder.id)]);
    const known = before.get(id);
    if (locks.length)
      lockWaits.set(id, { locks, holders, key, since: known?.key === key ? known.since : process.uptimeMs });
  }
}

function deadlocks({ threads }: State): Finding[] {
  const caught = threads.filter((thread) => thread.deadlocked);
  const clauses = caught.map((thread) => {
    const held = heldBy(thread).join(", ");
    return `${quoted(thread.name)}${held && ` holds ${held} and`} waits for ${thread.waitsFor}`;
  });
  return caught.length
    ? [{ tone: "bad", label: "Deadlock", text: `${clauses.join("; ")}.`, threads: caught }]
    : [];
}

function longLockWaits({ threads, process }: State): Finding[] {
  const long = new Map([...lockWaits].filter(([, { since }]) => process.uptimeMs - since >= LONG_MS));
  // A title that is held more than once, as those of unnamed locks are, does not say whom a thread waits for.
  const held = threads.flatMap(heldBy);
  const isCertain = (lock: string): boolean => held.indexOf(lock) === held.lastIndexOf(lock);
  const blockersOf = (id: number): number[] => {
    const locks = long.get(id)?.locks.filter(isCertain) ?? [];
    return threads.filter((other) => heldBy(other).some((lock) => locks.includes(lock))).map(({ id }) => id);
  };
  const waitsForItself = (id: number): boolean => {
    const reached = new Set(blockersOf(id));
    for (const each of reached) for (const next of blockersOf(each)) reached.add(next);
    return reached.has(id);
  };
  return threads.flatMap((thread): Finding[] => {
    const wait = long.get(thread.id);
    if (!wait || thread.deadlocked) return [];
    const holders = wait.holders.map(({ name }) => quoted(name)).join(" or ");
    const text = `${quoted(thread.name)} has been seen waiting for ${time(process.uptimeMs - wait.since)} for ${wait.locks.join(", ")}, held by ${holders}.`;
    const verdict = waitsForItself(thread.id)
      ? ({ tone: "bad", label: "Likely deadlock" } as const)
      : ({ tone: "warn", label: "Long wait" } as const);
    return [{ ...verdict, text, threads: [thread] }];
  });
}

/** A job is not long if its export is known to take about as long. */
function longJob(thread: ThreadRow, { pools }: State): Finding[] {
  const pool = pools.find(({ busyWorkers }) => busyWorkers.includes(thread.name));
  const usualMs = ({ name = "" }: JobRow): number => pool?.metrics?.jobs[name]?.run?.p90 ?? 0;
  const job = thread.jobs.find((each) => each.ranMs >= Math.max(LONG_MS, 3 * usualMs(each)));
  if (!job) return [];
  const usual = usualMs(job) ? `; most end within ${time(usualMs(job))}` : "";
  const text = `${quoted(thread.name)} has run ${job.title} for ${time(job.ranMs)}${usual}.`;
  return [{ tone: "warn", label: "Long job", text, threads: [thread] }];
}

/** For how long every sample of the pool has passed the test. */
export function durationOf(
  { samples }: State,
  { key }: PoolRow,
  test: (sample: PoolSample) => boolean,
): number {
  const broken = samples.findLastIndex(({ pools }) => !pools[key] || !test(pools[key]));
  return broken < samples.length - 1 ? samples[samples.length - 1].at - samples[broken + 1].at : 0;
}

/** Its workers are failing to start, say, or are held up by something other than a job. */
function stall(pool: PoolRow, state: State): Finding[] {
  const ms = durationOf(
    state,
    pool,
    ({ running, queued, perSecond }) => queued > 0 && !running && !perSecond,
  );
  if (ms < LONG_MS) return [];
  const text = `Pool ${quoted(pool.name)} has run no job for ${time(ms)}, with ${plural(pool.queued, "job")} queued.`;
  return [{ tone: "warn", label: "Stalled pool", text, threads: [] }];
}

/** The gravest first. */
export function whatIsStuck(state: State): Finding[] {
  const findings = [
    ...deadlocks(state),
    ...state.threads.flatMap((thread) => longJob(thread, state)),
    ...state.pools.flatMap((pool) => stall(pool, state)),
    ...longLockWaits(state),
  ];
  return findings.sort((a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"));
}
