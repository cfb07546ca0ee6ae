// What a pool can tell of its jobs: those that run now, and with `metrics`, the counts and times of those that have ended.

import * as J from "../../assembly/jobs/layout.js";
import { type Histogram, summarize, type TimeSummary } from "../jobs/histogram.js";
import { listedNames, nameOf, OTHER_NAMES, tallyOf } from "../jobs/names.js";
import { runningJobs } from "../jobs/running.js";
import { threadWithId } from "../objects/lookup.js";
import { now, wasm } from "../runtime/instance.js";
import type { Thread } from "../threads/thread.js";
import { type PoolHandle, partsOf } from "./shared.js";

export interface RunningJob {
  /** The export's name; in a plain pool, "default". */
  name: string;
  /** The name of the thread that runs it. */
  worker: string;
  /** How long it was queued. Undefined unless the pool has `metrics`. */
  waitedMs: number | undefined;
  /** How long it has run so far. Undefined unless the pool has `metrics`. */
  ranMs: number | undefined;
}

/** The jobs of one name that have ended. Each is in one of the four counts. */
export interface JobMetrics {
  completed: number;
  /** Those that threw. */
  failed: number;
  /** Those that timed out or were aborted, queued or running, and those that a stop refused. */
  cancelled: number;
  /** Those whose worker died. */
  lost: number;
  /** How long those that ran were queued. */
  wait: TimeSummary;
  run: TimeSummary;
}

export interface PoolMetrics {
  /** From 0 to 1: how much of its room for running jobs the pool has used since it was made. */
  utilization: number;
  /** By the export's name; a plain pool has only "default". */
  jobs: Record<string, JobMetrics>;
}

/** @internal */
export type Tally = Omit<JobMetrics, "wait" | "run"> & { wait: Histogram; run: Histogram };

/** @internal */
export interface RawMetrics {
  elapsedMs: number;
  /** How many jobs it can run at once. With no limit on that, how many workers it has. */
  slots: number;
  /** How long all its jobs have run. One that ends while this is read may be left out, but is never in it twice. */
  busyMs: number;
  jobs: Map<string, Tally>;
}

/** @internal `unnamed` is what to call a job that has no name. Without it, such a job has yet to begin. */
export function jobsOf(pool: PoolHandle, unnamed: string | undefined): RunningJob[] {
  const jobs: RunningJob[] = [];
  for (const { name = unnamed, runner, waitedMs, ranMs } of runningJobs(partsOf(pool).queue.$live())) {
    const thread = threadWithId<Thread>(runner);
    if (thread && name !== undefined) jobs.push({ name, worker: thread.name, waitedMs, ranMs });
    thread?.dispose();
  }
  return jobs;
}

function readCount(at: number): number {
  return Number(wasm.word_get(at));
}

/** A maximum is raised before its time is counted, so it is read last and covers all the buckets. */
function readHistogram(at: number): Histogram {
  const buckets = Array.from({ length: J.TIME_BUCKETS }, (_, bucket) =>
    readCount(at + J.TALLY_BUCKETS + bucket * J.BUCKET_BYTES),
  );
  const sum = readCount(at + J.TALLY_SUM_MS) + readCount(at + J.TALLY_SUM_NS) / 1e6;
  const [max] = new Float64Array(BigUint64Array.of(wasm.word_get(at + J.TALLY_MAX)).buffer);
  return { buckets, sum, max };
}

function readTally(at: number): Tally {
  return {
    completed: readCount(at + J.TALLY_COMPLETED),
    failed: readCount(at + J.TALLY_FAILED),
    cancelled: readCount(at + J.TALLY_CANCELLED),
    lost: readCount(at + J.TALLY_LOST),
    wait: readHistogram(at + J.OF_WAITS),
    run: readHistogram(at + J.OF_RUNS),
  };
}

/** @internal Undefined for a pool without `metrics`. */
export function rawMetrics(pool: PoolHandle): RawMetrics | undefined {
  const { metrics, madeAt, queue, actorChannels, concurrency } = partsOf(pool);
  if (!metrics) return undefined;
  const jobs = new Map<string, Tally>();
  let busyMs = 0;
  for (const selector of listedNames(queue)) {
    const name = nameOf(selector) as string;
    const tally = readTally(tallyOf(selector));
    if (name !== OTHER_NAMES || tally.completed + tally.failed + tally.cancelled + tally.lost)
      jobs.set(name, tally);
    busyMs += tally.run.sum;
  }
  for (const { ranMs = 0 } of runningJobs(queue.$at)) busyMs += ranMs;
  const slots = actorChannels.length * (concurrency < Infinity ? concurrency : 1);
  return { elapsedMs: now() - madeAt, slots, busyMs, jobs };
}

/** @internal */
export function metricsOf(pool: PoolHandle): PoolMetrics {
  const raw = rawMetrics(pool);
  if (!raw) throw new TypeError(`${pool.$title()} keeps no metrics: make it with { metrics: true }`);
  const { busyMs, elapsedMs, slots } = raw;
  const jobs = [...raw.jobs].map(([name, tally]) => [
    name,
    { ...tally, wait: summarize(tally.wait), run: summarize(tally.run) },
  ]);
  return {
    utilization: elapsedMs > 0 ? Math.min(busyMs / (slots * elapsedMs), 1) : 0,
    jobs: Object.fromEntries(jobs),
  };
}
