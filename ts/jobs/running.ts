// Looking at the jobs that are running, from any thread and with no help from their runners.
//
// A job may end and be freed while it is read, and so may its queue and its name. But its page stays one of jobs, and its
// state word has a serial. So all is read first, and kept only if the word then still shows the same job running.

import * as L from "../../assembly/layout.js";
import { now, read, recordOf, wasm } from "../runtime/instance.js";
import { nameOf, tallyOf } from "./names.js";

/** @internal */
export interface JobSighting {
  /** Tells the job from all others of the last few billion. */
  key: string;
  /** The id of the thread that runs it. */
  runner: number;
  /** Undefined in a plain pool without metrics, and until a module pool's worker has read a first call's input. */
  name: string | undefined;
  /** For an actor's message: that actor's id. */
  actor: number | undefined;
  waitedMs: number | undefined;
  ranMs: number | undefined;
}

/** @internal Those of the queue at that address, or else those of all queues. */
export function runningJobs(queue = 0): JobSighting[] {
  const jobs: JobSighting[] = [];
  for (let job = wasm.job_next_running(0); job; job = wasm.job_next_running(job)) {
    const identity = wasm.job_running_as(job);
    if (queue && read(job + L.JOB_QUEUE_OF) !== queue) continue;
    const selector = read(job + L.JOB_SELECTOR);
    const time = tallyOf(selector) ? now() : undefined;
    const sighting = {
      key: `${identity}`,
      runner: read(recordOf(wasm.job_runner(job)) + L.R_ID),
      name: nameOf(selector),
      actor: selector < 0 ? -selector : undefined,
      waitedMs: time && wasm.job_waited(job, time),
      ranMs: time && wasm.job_ran(job, time),
    };
    if (identity && wasm.job_running_as(job) === identity) jobs.push(sighting);
  }
  return jobs;
}
