// The metrics of a pool's jobs. A job whose selector leads to a tally (see names.ts) is stamped with the time when it is
// submitted and when it starts, and is counted when it ends, by its runner or by that runner's reaper.
//
// It is counted exactly once, whoever is killed. All that can be repeated comes first: reading the clock, and raising the
// maxima. Then come the additions, and then the change of the job's phase, with no call or loop among them. So a reaper
// that finds the job still running knows that it has not been counted. The optimizer may move a call that has no
// effects in among the additions, so such calls are inlined.
//
// The times are from each thread's own clock, since the one in waiting/clock.ts is only good to a millisecond.

import { now } from "../env";
import { JOB_ABORTED, JOB_LOST, JOB_STAMP, JOB_STATE, JOB_THREW, JOB_UNRUN, JOB_WAITED } from "../layout";
import { add64, cas64, read, read64, set, set64, write64 } from "../memory/access";
import {
  BUCKET_BITS,
  BUCKET_BYTES,
  LEAST_EXPONENT,
  OF_RUNS,
  OF_WAITS,
  TALLY_BUCKETS,
  TALLY_CANCELLED,
  TALLY_COMPLETED,
  TALLY_FAILED,
  TALLY_LOST,
  TALLY_MAX,
  TALLY_SUM_MS,
  TALLY_SUM_NS,
  TIME_BUCKETS,
} from "./layout";
import { tallyOf } from "./names";

/** The time of its submission, until it has started; then that of its start, negated. */
function stampOf(job: i32): f64 {
  return reinterpret<f64>(read64(job + JOB_STAMP));
}

/** For a job that no other thread can see yet. */
export function stampSubmission(job: i32, time: f64): void {
  set64(job + JOB_STAMP, reinterpret<u64>(time));
}

export function stampStart(job: i32): void {
  const time = now();
  set(job + JOB_WAITED, reinterpret<i32>(<f32>max(time - stampOf(job), 0)));
  write64(job + JOB_STAMP, reinterpret<u64>(-time));
}

/** How many milliseconds a stamped job that is running has waited. Its runner may have yet to stamp its start. */
export function job_waited(job: i32, time: f64): f64 {
  const stamp = stampOf(job);
  return stamp < 0 ? <f64>reinterpret<f32>(read(job + JOB_WAITED)) : max(time - stamp, 0);
}

export function job_ran(job: i32, time: f64): f64 {
  const stamp = stampOf(job);
  return stamp < 0 ? max(time + stamp, 0) : 0;
}

/** The bits of numbers that are not negative are in the numbers' own order. */
function raiseMax(histogram: i32, ms: f64): void {
  const at = histogram + TALLY_MAX;
  let seen = read64(at);
  while (seen < reinterpret<u64>(ms) && !cas64(at, seen, reinterpret<u64>(ms))) seen = read64(at);
}

/** A bucket's number is the time's exponent and the first bits of its fraction. */
function bucketAt(histogram: i32, ms: f64): i32 {
  const bits = <i32>(reinterpret<u64>(ms) >> <u64>(52 - BUCKET_BITS));
  const bucket = bits - ((1023 + LEAST_EXPONENT) << BUCKET_BITS);
  return histogram + TALLY_BUCKETS + min(max(bucket, 0), TIME_BUCKETS - 1) * BUCKET_BYTES;
}

function addToSum(histogram: i32, ms: f64): void {
  const whole = <u64>ms;
  if (whole) add64(histogram + TALLY_SUM_MS, whole);
  add64(histogram + TALLY_SUM_NS, <u64>((ms - <f64>whole) * 1e6));
}

function addTimes(tally: i32, waited: f64, ran: f64): void {
  const waits = inline.always(bucketAt(tally + OF_WAITS, waited));
  const runs = inline.always(bucketAt(tally + OF_RUNS, ran));
  raiseMax(tally + OF_WAITS, waited);
  raiseMax(tally + OF_RUNS, ran);
  add64(waits, 1);
  add64(runs, 1);
  inline.always(addToSum(tally + OF_WAITS, waited));
  inline.always(addToSum(tally + OF_RUNS, ran));
}

/** A job that its caller has given up is cancelled, however it then ends. */
function outcomeOf(flags: i32, phase: i32): i32 {
  if (phase === JOB_THREW && !(flags & JOB_ABORTED)) return TALLY_FAILED;
  if (flags & (JOB_ABORTED | JOB_UNRUN)) return TALLY_CANCELLED;
  return phase === JOB_LOST ? TALLY_LOST : TALLY_COMPLETED;
}

/** Counts a job that is about to end in that phase. The caller must inline this, and change the phase next. */
export function countEnd(job: i32, tally: i32, phase: i32): void {
  const flags = <i32>read64(job + JOB_STATE);
  const outcome = inline.always(outcomeOf(flags, phase));
  if (!(flags & JOB_UNRUN)) {
    const time = now();
    inline.always(addTimes(tally, job_waited(job, time), job_ran(job, time)));
  }
  add64(tally + outcome, 1);
}

/** Counts a job that a worker has run on the spot, outside the queue. */
export function job_count(selector: i32, threw: bool, ran: f64): void {
  const tally = tallyOf(selector);
  inline.always(addTimes(tally, 0, max(ran, 0)));
  add64(tally + (threw ? TALLY_FAILED : TALLY_COMPLETED), 1);
}
