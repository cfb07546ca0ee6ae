// A job's state word, and the entries that stand for jobs in a job queue.
//
// The state is one word: serial (32) | runner's slot (11) | caller's slot (11) | flags and phase (10).
// An entry is one too: serial (28) | caller's slot (11) | the job's address, in blocks of 64 bytes (25).
//
// An entry does not keep its job allocated. It is *live* while the block is that same job and still queued, and *stale*
// ever after. So a cancelled job is freed at once wherever it stands, and a job may have several entries.

import { JOB_PHASE, JOB_QUEUE_OF, JOB_QUEUED, JOB_STATE, SLOT_MASK } from "../layout";
import { get, read64 } from "../memory/access";
import { JOB_PAGE_HAZARD } from "../memory/hazard";
import { JOB_CLASS } from "../memory/heap";
import { pin } from "../memory/listed";

export const CALLER_SHIFT = 10;
export const RUNNER_SHIFT = 21;

export function phaseOf(state: u64): i32 {
  return <i32>state & JOB_PHASE;
}

export function callerOf(state: u64): i32 {
  return (<i32>state >> CALLER_SHIFT) & SLOT_MASK;
}

export function runnerOf(state: u64): i32 {
  return <i32>state >>> RUNNER_SHIFT;
}

export function entryOf(job: i32, state: u64): u64 {
  return ((state >> 32) << 36) | ((<u64>callerOf(state)) << 25) | <u64>(job >> 6);
}

export function jobOf(entry: u64): i32 {
  return (<i32>entry & ((1 << 25) - 1)) << 6;
}

/** The state of a live entry's job, or 0 for a stale entry. The job's page stays protected until the next call. */
export function liveState(queue: i32, entry: u64): u64 {
  const job = jobOf(entry);
  if (!pin(job, JOB_CLASS, JOB_PAGE_HAZARD)) return 0;
  const state = read64(job + JOB_STATE);
  if (phaseOf(state) !== JOB_QUEUED || entryOf(job, state) !== entry) return 0;
  // A stale entry can wait in a queue that has no free worker while its caller's serials wrap around in other queues.
  return get(job + JOB_QUEUE_OF) === queue ? state : 0;
}
