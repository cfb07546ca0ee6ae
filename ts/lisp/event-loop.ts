// The event loop: a pool whose jobs are pushed, and are functions unless `processJob` says otherwise.

import { makeClosure, makePool, Pool, type Source } from "../index.js";
import { refuse } from "../runtime/check.js";
import { keywordsOf, millisecondsOf, type Seconds } from "./conventions.js";

export interface EventLoopOptions<Job = unknown> {
  /** Default: the number of cores. */
  workerCount?: number | null | undefined;
  /** What a worker does with each job. Default: calls it. */
  processJob?: Source<[job: Job], unknown> | null | undefined;
  /** Has no effect, since an idle worker sleeps until there is a job or a stop. */
  waitTimeout?: Seconds;
}

/** Runs as a function source, so it uses nothing from around it. */
function funcall(job: unknown): unknown {
  if (typeof job === "function") return job();
  throw new TypeError("A job must be a function, unless the event loop is made with a processJob");
}

/** A function that is pushed again and again has its text in the heap once. */
const closures = new WeakMap<object, unknown>();

function closureOf(job: () => unknown): unknown {
  if (!closures.has(job)) closures.set(job, makeClosure(job));
  return closures.get(job);
}

function checked<Job>(loop: Pool<Job>): Pool<Job> {
  return loop instanceof Pool ? loop : refuse("loop", "an event loop", loop);
}

export function makeEventLoop<Job = () => unknown>(options?: EventLoopOptions<Job>): Pool<Job> {
  const { workerCount, processJob, waitTimeout } = keywordsOf(options, [
    "workerCount",
    "processJob",
    "waitTimeout",
  ]);
  millisecondsOf(waitTimeout, "waitTimeout");
  return makePool<Job>(processJob ?? funcall, { name: "event-loop", workerCount: workerCount ?? undefined });
}

/** Never waits. A function cannot see the scope around it: give it values with `makeClosure`. */
export function pushJob<Job>(job: NoInfer<Job>, loop: Pool<Job>): void {
  checked(loop).push(typeof job === "function" ? (closureOf(job as () => unknown) as Job) : job);
}

/** Refuses new jobs, and blocks until every accepted one has run and the workers have ended. */
export function stopLoop<Job>(loop: Pool<Job>): void {
  checked(loop).stopSync();
}
