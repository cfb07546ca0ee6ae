// Metrics: every job is counted exactly once, under the one copy of its name, and a look sees only jobs that run.

import { constantsOf, layout } from "../engine/layout.mjs";
import { PAUSE, until } from "../engine/thread.mjs";
import { ensure, inTurn, stoppedCleanly, targetOf } from "./steps.mjs";

const { JOB_QUEUE, JOB_REFUSED, JOB_RETURNED, JOB_SELECTOR, JOB_THREW, JOBS_FINISHED, JOBS_NAMES } = layout;
const { NEXT, R_SCRATCH, UNBOUNDED } = layout;
const J = constantsOf("jobs/layout.ts");
const OUTCOMES = {
  completed: J.TALLY_COMPLETED,
  failed: J.TALLY_FAILED,
  cancelled: J.TALLY_CANCELLED,
  lost: J.TALLY_LOST,
};

function* find(t, queue, word, tallied, most = 9) {
  yield t.core.probe_set(t.record + R_SCRATCH, word);
  return yield t.core.job_name_find(queue, t.record + R_SCRATCH, 4, tallied, most);
}

const naming = (word, most) =>
  function* (t, state) {
    const text = yield* find(t, state.jobQueue, word, false, most);
    if (!text) return state.saw("no place");
    ensure((yield t.core.probe_get(text)) === word, "a name's address leads to other text");
    state.found.push(text);
  };

function* checkNames(main, { jobQueue, found }) {
  const texts = [];
  for (
    let name = main.memory.get(jobQueue + JOBS_NAMES);
    name;
    name = yield main.core.probe_read(name + NEXT)
  )
    texts.push(name + J.NAME_TEXT);
  ensure(
    found.every((text) => texts.includes(text)),
    "a name was lost",
  );
  ensure(new Set(texts.map((text) => main.memory.get(text))).size === texts.length, "a name is there twice");
}

const names = (name, threads, more) => ({
  name,
  threads,
  *setUp(main) {
    return { jobQueue: targetOf(main, yield main.core.channel_new(JOB_QUEUE, UNBOUNDED, 0, 0)) };
  },
  fresh: () => ({ found: [] }),
  check: checkNames,
  ...more,
});

const serve = (phase) =>
  function* (t, state) {
    const job = yield t.core.job_take(state.jobQueue);
    if (job < 0) return;
    state.ran++;
    yield PAUSE;
    yield t.core.job_finish(job, phase, 1, 0);
  };

function* refuse(t, state) {
  const job = yield t.core.job_take_unrun(state.jobQueue);
  if (job > 0) yield t.core.job_finish(job, JOB_REFUSED, 0, 0);
}

function* callAndAbort(t, state) {
  const job = yield t.core.job_submit(state.jobQueue, 1, 0, true, state.selector);
  state.submitted = true;
  yield t.core.job_abort(job, false);
  yield t.core.job_forget(job);
}

function* onceSubmitted(_, state) {
  yield until(() => state.submitted);
}

/** Submits a job with no name, perhaps in the block of one that has just ended, and leaves it queued. */
function* postUnnamed(t) {
  const other = targetOf(t, yield t.core.channel_new(JOB_QUEUE, UNBOUNDED, 0, 0));
  yield t.core.job_submit(other, 1, 0, false, 0);
}

/** Frees the blocks in the thread's caches, so that its next job takes the lowest. */
function* flush(t) {
  yield t.core.thread_end(t.id);
  yield t.core.thread_enter(t.id);
}

/** As ts/jobs/running.ts. */
function* look(t, state) {
  for (let job = yield t.core.job_next_running(0); job; job = yield t.core.job_next_running(job)) {
    const identity = yield t.core.job_running_as(job);
    const selector = yield t.core.probe_read(job + JOB_SELECTOR);
    const runner = yield t.core.job_runner(job);
    if (!identity || (yield t.core.job_running_as(job)) !== identity) continue;
    ensure(selector === state.selector, "a look saw another job's name");
    ensure(runner === (state.threads[0].id & layout.SLOT_MASK), "a look saw a job that no worker runs");
    state.saw("running");
  }
}

function* checkCounts(main, state) {
  if (!stoppedCleanly(state)) return;
  const { tally, jobQueue, ran, stops } = state;
  let ended = 0;
  for (const [outcome, offset] of Object.entries(OUTCOMES)) {
    const count = yield main.core.probe_read(tally + offset);
    if (count) state.saw(outcome);
    ended += count;
  }
  const finished = yield main.core.probe_read(jobQueue + JOBS_FINISHED);
  ensure(ended === finished, `${finished} jobs have ended, and ${ended} are counted`);
  for (const histogram of [J.OF_WAITS, J.OF_RUNS]) {
    let timed = 0;
    for (let bucket = 0; bucket < J.TIME_BUCKETS; bucket++)
      timed += main.memory.get(tally + J.TALLY_BUCKETS + histogram + bucket * J.BUCKET_BYTES);
    // A worker may be killed after its claim, and before it knows of it.
    const most = Math.min(ended, ran + (state.runnerDies ? stops.length : 0));
    ensure(timed >= ran && timed <= most, `${ran} jobs ran, and ${timed} are counted with their times`);
  }
}

/** `holding` jobs are in the queue from the start. */
function counts(name, { holding = 0, runnerDies = false }, threads, more) {
  function* setUp(main) {
    const jobQueue = targetOf(main, yield main.core.channel_new(JOB_QUEUE, UNBOUNDED, 0, 0));
    const selector = yield* find(main, jobQueue, 7, true);
    for (let count = 0; count < holding; count++) yield main.core.job_submit(jobQueue, 1, 0, false, selector);
    const tally = main.memory.get(selector - J.NAME_TEXT + J.NAME_TALLY);
    return { jobQueue, selector, tally, runnerDies };
  }
  return { name, threads, setUp, fresh: () => ({ ran: 0 }), check: checkCounts, ...more };
}

export default [
  names("metrics: threads add the same names", [inTurn(naming(7), naming(8)), inTurn(naming(8), naming(7))]),
  names("metrics: threads race for the last place for a name", [naming(7, 1), naming(8, 1)], {
    reaches: ["no place"],
  }),
  names("kill: a thread that adds a name", [naming(7), inTurn(naming(8), naming(7))], { kill: [0] }),
  counts("metrics: two workers count", { holding: 2 }, [serve(JOB_RETURNED), serve(JOB_THREW)], {
    reaches: ["completed", "failed"],
  }),
  counts(
    "metrics: an abort against a worker, under a look",
    {},
    [inTurn(onceSubmitted, serve(JOB_RETURNED)), callAndAbort, inTurn(onceSubmitted, look)],
    { reaches: ["completed", "cancelled", "running"] },
  ),
  counts(
    "metrics: a look at a job that ends, and whose block is used again",
    { holding: 1 },
    [inTurn(serve(JOB_RETURNED), flush, postUnnamed), look],
    { reaches: ["running"] },
  ),
  counts("kill: a worker that counts", { holding: 1, runnerDies: true }, [serve(JOB_RETURNED)], {
    kill: [0],
    reaches: ["completed", "lost"],
  }),
  counts(
    "kill: a thread that refuses and cancels counted jobs",
    { holding: 1 },
    [inTurn(refuse, callAndAbort)],
    {
      kill: [0],
      reaches: ["cancelled"],
    },
  ),
];
