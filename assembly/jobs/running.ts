// Finding the jobs that workers are running, for reports. It writes to no job, and takes no reference.

import { JOB_PHASE, JOB_RUNNING, JOB_STATE, JOB_UNRUN } from "../layout";
import { read64 } from "../memory/access";
import { JOB_PAGE_HAZARD } from "../memory/hazard";
import { JOB_CLASS } from "../memory/heap";
import { nextBlock } from "../memory/listed";
import { CALLER_SHIFT, runnerOf } from "./entry";

/**
 * The serial, runner and caller of the job in that block, if a worker is running it; else 0. A job runs only once, so
 * whatever was read from the block between two equal answers is that job's.
 */
export function job_running_as(job: i32): u64 {
  const state = read64(job + JOB_STATE);
  return (<i32>state & (JOB_PHASE | JOB_UNRUN)) === JOB_RUNNING ? state >> <u64>CALLER_SHIFT : 0;
}

/** The next block after `job` (0 to start) that has a running job, or 0. Its page stays protected until the next call. */
export function job_next_running(job: i32): i32 {
  do job = nextBlock(job, JOB_CLASS, JOB_PAGE_HAZARD);
  while (job && !job_running_as(job));
  return job;
}

/** The runner's slot. */
export function job_runner(job: i32): i32 {
  return runnerOf(read64(job + JOB_STATE));
}
