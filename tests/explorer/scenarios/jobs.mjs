// Jobs: each runs at most once, and its caller learns what became of it.

import { layout } from "../engine/layout.mjs";
import { PAUSE, until } from "../engine/thread.mjs";
import {
  calling,
  ensure,
  exit,
  inTurn,
  objectOf,
  open,
  sleepers,
  stoppedCleanly,
  targetOf,
  tokenFor,
  waitFor,
} from "./steps.mjs";

const { AS_IDLER, AS_SLEEPER, AS_WATCHER, JOB_ABORTED, JOB_CANCELLED, JOB_DEAD_RUNNER, JOB_INPUT, JOB_LOST } =
  layout;
const {
  JOB_PHASE,
  JOB_RESULT,
  JOB_RETURNED,
  JOB_RUNNING,
  JOBS_FINISHED,
  JOBS_STARTED,
  JOB_QUEUE,
  R_REPLIES,
} = layout;
const { AS_TASK, JOB_QUEUED, JOB_STATE, RECEIVERS, THREAD_ID, THREAD_LOST_JOBS, UNBOUNDED, WAIT } = layout;
const { JOB_WAITERS, JOB_WANTED, JOBS_CANCELLED, JOBS_FINISH_WAITERS, NEWS_MISSED, NEWS_SLOTS } = layout;

function* submit(t, state, value, wanted) {
  const token = yield* tokenFor(t, value);
  yield PAUSE;
  const job = yield t.core.job_submit(state.jobQueue, value, token, wanted, 0, false, value);
  if (job > 0) state.accepted.push(value);
  else state.saw("refused");
  const running = state.accepted.length - state.finishing - state.stops.length;
  ensure(job < 0 || state.capacity === UNBOUNDED || running <= state.capacity, "more jobs than the capacity");
  return job;
}

const post = (value) => (t, state) => submit(t, state, value, false);

/** As after a transfer. An ordinary job that follows is still held to the capacity, which `submit` checks. */
const postPastCapacity = (value) =>
  function* (t, state) {
    const token = yield* tokenFor(t, value);
    yield PAUSE;
    const job = yield t.core.job_submit(state.jobQueue, value, token, false, 0, true);
    ensure(job > 0, "a job that may pass the capacity was refused");
    state.accepted.push(value);
  };

const inPhaseAbove = (t, job, phase) =>
  calling(
    () => t.core.job_state(job),
    (flags) => ((flags & JOB_PHASE) > phase ? flags & JOB_PHASE : WAIT),
  );

function* learn(t, state, job, value) {
  const attempt = inPhaseAbove(t, job, JOB_RUNNING);
  state.callers.add(t);
  const phase = yield* waitFor(t, state, { lists: [t.record + R_REPLIES], how: AS_WATCHER, attempt });
  state.callers.delete(t);
  yield* conclude(t, state, job, value, phase);
}

function* conclude(t, state, job, value, phase) {
  if (phase === JOB_RETURNED) {
    const result = yield* open(t, yield t.core.word_take(job + JOB_RESULT));
    ensure(result === value + 1 && state.ran.includes(value), `job ${value} returned ${result}`);
  } else if (phase === JOB_LOST) {
    const corpse = yield t.core.probe_get(job + JOB_DEAD_RUNNER);
    const id = yield t.core.probe_get(corpse + THREAD_ID);
    ensure(
      state.stops.some(({ thread }) => thread.id === id),
      "a job was lost with a thread that lives",
    );
  } else
    ensure(phase === JOB_CANCELLED && !state.ran.includes(value), `a job that ran ended in phase ${phase}`);
  state.saw({ [JOB_RETURNED]: "returned", [JOB_LOST]: "lost", [JOB_CANCELLED]: "cancelled" }[phase]);
  state.told.push(value);
  yield t.core.job_forget(job);
}

const call = (value, abort = false) =>
  function* (t, state) {
    const job = yield* submit(t, state, value, true);
    if (job < 0) return;
    const runner = abort ? yield t.core.job_abort(job, false) : 0;
    ensure(
      !runner || state.threads.some(({ id }) => id === runner),
      "an abort named a thread that never was",
    );
    yield* learn(t, state, job, value);
  };

/** Waits as promises do: it looks at the job only when the news names it, or when some news has been missed. */
function* awaitNews(t, state, tag, look) {
  function* attempt() {
    for (let news = yield t.core.job_news(); news; news = yield t.core.job_news()) {
      if (news === NEWS_MISSED) state.saw("missed");
      const result = news === tag || news === NEWS_MISSED ? yield* look() : WAIT;
      if (result !== WAIT) return result;
    }
    return WAIT;
  }
  state.callers.add(t);
  const result = yield* waitFor(t, state, { lists: [t.record + R_REPLIES], how: AS_TASK, attempt });
  state.callers.delete(t);
  return result;
}

/** A number is collected in one step, and any other end is read as `learn` does. */
function* collect(t, state, job, value) {
  let result;
  const phase = yield* awaitNews(t, state, value, function* () {
    result = yield t.core.job_collect(job);
    if (!Number.isNaN(result)) return JOB_RETURNED;
    return t.out > JOB_RUNNING ? t.out : WAIT;
  });
  if (Number.isNaN(result)) return yield* conclude(t, state, job, value, phase);
  ensure(result === value + 1 && state.ran.includes(value), `job ${value} returned ${result}`);
  state.saw("collected");
  state.told.push(value);
}

/** The promise form of a call. */
const callAndCollect = (value) =>
  function* (t, state) {
    state.job = yield* submit(t, state, value, true);
    yield* collect(t, state, state.job, value);
  };

/** Two calls at once, which are settled only as the news names them. */
function* callTwice(t, state) {
  const values = new Map();
  for (const value of [1, 2]) values.set(yield* submit(t, state, value, true), value);
  function* attempt() {
    for (let news = yield t.core.job_news(); news; news = yield t.core.job_news()) {
      if (news === NEWS_MISSED) state.saw("missed");
      for (const [job, value] of values) {
        const phase =
          news === value || news === NEWS_MISSED ? yield* inPhaseAbove(t, job, JOB_RUNNING)() : WAIT;
        if (phase === WAIT) continue;
        values.delete(job);
        yield* conclude(t, state, job, value, phase);
      }
    }
    return values.size ? WAIT : 0;
  }
  state.callers.add(t);
  yield* waitFor(t, state, { lists: [t.record + R_REPLIES], how: AS_TASK, attempt });
  state.callers.delete(t);
}

const callAndForget = (value) =>
  function* (t, state) {
    yield t.core.job_forget(yield* submit(t, state, value, true));
  };

function* perform(t, state, job) {
  const value = yield* open(t, yield t.core.word_take(job + JOB_INPUT));
  ensure(value > 0 && !state.ran.includes(value), `job ${value} ran twice`);
  state.ran.push(value);
  const token = yield* tokenFor(t, value + 1);
  yield PAUSE;
  state.finishing++;
  if ((yield t.core.job_finish(job, JOB_RETURNED, value + 1, token)) & JOB_ABORTED) state.saw("aborted");
}

const serve = (how = AS_SLEEPER) =>
  function* (t, state) {
    const attempt = calling(() => t.core.job_take(state.jobQueue));
    while (true) {
      const job = yield* waitFor(t, state, { lists: [state.jobQueue + RECEIVERS], how, attempt });
      if (job < 0) return;
      yield* perform(t, state, job);
    }
  };

function* serveOne(t, state) {
  const job = yield t.core.job_take(state.jobQueue);
  if (job > 0) yield* perform(t, state, job);
}

function* serveFirst(t, state) {
  yield until(() => state.accepted.length > 0);
  yield* serveOne(t, state);
}

/** Finds the job claimed, and may dequeue it in its runner's stead, even after it has been freed. */
function* passClaimed(t, state) {
  yield until(() => state.job && (t.memory.get(state.job + JOB_STATE) & JOB_PHASE) !== JOB_QUEUED);
  yield* serveOne(t, state);
}

function* drain(main, state) {
  while (true) {
    const job = yield main.core.job_take(state.jobQueue);
    if (job < 0) return;
    ensure(
      !sleepers(state).some((sleeper) => !state.callers.has(sleeper)),
      "lost wake-up: a worker sleeps by a job",
    );
    yield* perform(main, state, job);
  }
}

function* atRest(main, state) {
  yield* drain(main, state);
  yield main.core.channel_close(state.jobQueue);
}

function* check(main, state) {
  const { jobQueue, accepted, ran, told, stops, passed } = state;
  yield* drain(main, state);
  let lost = 0;
  for (const thread of state.objects) lost += yield main.core.probe_read(thread + THREAD_LOST_JOBS);
  const unexplained = accepted.filter((value) => !ran.includes(value) && !told.includes(value));
  // A caller that dies has nobody to tell; and a kill can come between the loss and the count.
  const excused = state.callersDie || !stoppedCleanly(state) ? stops.length : 0;
  ensure(unexplained.length <= lost + excused, `job ${unexplained} neither ran nor was reported lost`);
  if (!stoppedCleanly(state)) return;
  ensure(!(yield main.core.work_remains()), "a job is unfinished for ever");
  const cancelled = yield main.core.probe_read(jobQueue + JOBS_CANCELLED);
  const started = (yield main.core.probe_read(jobQueue + JOBS_STARTED)) + cancelled - passed;
  const finished = (yield main.core.probe_read(jobQueue + JOBS_FINISHED)) - passed;
  const extra = finished - accepted.length;
  const exact = started === finished && extra >= 0 && extra <= (state.callersDie ? stops.length : 0);
  ensure(exact, `of ${accepted.length} jobs, ${started} count as started and ${finished} as finished`);
}

/**
 * `passed` jobs have been through the jobQueue, and those in `holding` wait there. The first thread has `unread` items
 * of old news.
 */
function jobs(name, options, threads, more) {
  const { capacity = UNBOUNDED, unread = 0, passed = unread, holding = [], callersDie = false } = options;
  function* setUp(main, everyone) {
    const jobQueue = targetOf(main, yield main.core.channel_new(JOB_QUEUE, capacity, 0, 0));
    for (let count = 0; count < passed; count++) {
      const job = yield (unread ? everyone[0] : main).core.job_submit(
        jobQueue,
        1,
        0,
        unread > 0,
        0,
        false,
        99,
      );
      yield main.core.job_finish(yield main.core.job_take(jobQueue), JOB_RETURNED, 0, 0);
      if (unread) yield everyone[0].core.job_forget(job);
    }
    for (const value of holding)
      yield main.core.job_submit(jobQueue, value, yield* tokenFor(main, value), false);
    const objects = everyone.map(objectOf);
    for (const object of objects) yield main.core.ref_new(object);
    yield main.core.heap_used();
    return { jobQueue, capacity, passed, objects, callersDie };
  }
  const fresh = () => ({ accepted: [...holding], ran: [], told: [], callers: new Set(), finishing: 0 });
  return { name, threads, setUp, fresh, atRest, check, ...more };
}

/** From the first job's acceptance until the last one's end, there is work at every moment. */
function* watch(t, state) {
  yield PAUSE;
  const remains = yield t.core.work_remains();
  ensure(remains || state.finishing === 2, "work_remains missed a job");
}

function* relay(t, state) {
  const job = yield t.core.job_take(state.jobQueue);
  yield* post(2)(t, state);
  yield* perform(t, state, job);
  yield* serveOne(t, state);
}

function* findsNoneLeft(t, state) {
  ensure(!(yield t.core.queue_size(state.jobQueue)), "cancelled jobs pile up while no worker is free");
}

/** A call with a `runTimeout`, which must hear of its job's start. */
function* callTimed(t, state) {
  const job = yield* submit(t, state, 1, true);
  yield t.core.job_time(job);
  const hasStarted = inPhaseAbove(t, job, JOB_QUEUED);
  if ((yield* hasStarted()) === WAIT) yield* awaitNews(t, state, 1, hasStarted);
  state.heardOfStart = true;
  yield* learn(t, state, job, 1);
}

/** Submits jobs and cancels each at once, without waiting. A worker may still be quick enough to run some. */
const cancelling = (...values) =>
  function* (t, state) {
    for (const value of values) {
      const job = yield* submit(t, state, value, true);
      state.told.push(value);
      yield t.core.job_abort(job, false);
      yield t.core.job_forget(job);
    }
  };

const findsAtMost = (most) =>
  function* (t, state) {
    const size = yield t.core.queue_size(state.jobQueue);
    ensure(size <= most, `cancelled jobs pile up behind a queued one: ${size} entries`);
  };

/** Takes the jobs that are there. Those that were queued from the start must come in their order. */
function* serveInOrder(t, state) {
  for (let left = 2; left > 0; left--) yield* serveOne(t, state);
  ensure(String(state.ran.slice(0, 2)) === String(state.accepted.slice(0, 2)), `out of order: ${state.ran}`);
}

/** Leaves a stale entry, and 2^28 serials later submits a job to another queue from the same block. */
function* reuseSerial(t, state) {
  const other = targetOf(t, yield t.core.channel_new(JOB_QUEUE, UNBOUNDED, 0, 0));
  const cancelled = yield t.core.job_submit(state.jobQueue, 2, 0, true, 0, false, 0);
  state.accepted.push(2);
  state.told.push(2);
  yield t.core.job_abort(cancelled, false);
  yield t.core.job_forget(cancelled);
  const serialAt = t.record + layout.R_SERIAL;
  const wrapped = t.memory.get(serialAt) - 1 + 2 ** 28;
  let job = 0;
  for (let left = 200; job !== cancelled && left > 0; left--) {
    if (job) yield t.core.job_finish(yield t.core.job_take(other), JOB_RETURNED, 0, 0);
    t.memory.willWrite(serialAt, 4);
    t.memory.words[serialAt >> 2] = wrapped;
    job = yield t.core.job_submit(other, 3, 0, false, 0, false, 0);
  }
  if (job === cancelled) state.saw("same block");
  yield* serveOne(t, state);
  ensure((yield t.core.job_take(state.jobQueue)) === WAIT, "a worker took another queue's job");
  yield t.core.job_finish(yield t.core.job_take(other), JOB_RETURNED, 0, 0);
}

/** Waits until the first thread has been killed and reaped, or has cancelled all of its jobs. */
function* afterFirst(t, state) {
  yield until(() => state.hasCancelled || !t.memory.get(state.threads[0].record + layout.R_ID));
}

function* noteCancelled(_, state) {
  state.hasCancelled = true;
  yield PAUSE;
}

function* serveNewest(t, state) {
  const job = yield t.core.job_take_newest(state.jobQueue);
  if (job > 0) yield* perform(t, state, job);
  if (state.ran[0] === state.accepted.at(-1)) state.saw("newest");
}

/** As a worker of a stopping pool does, for the jobs of the others. */
function* untilAllFinished(t, state) {
  const count = () => t.core.probe_read(state.jobQueue + JOBS_FINISHED);
  const attempt = calling(count, (finished) => (finished < state.accepted.length ? WAIT : 0));
  state.callers.add(t);
  yield* waitFor(t, state, { lists: [state.jobQueue + JOBS_FINISH_WAITERS], how: AS_TASK, attempt });
  state.callers.delete(t);
}

/** Takes the first job, if its caller has not cancelled it, and runs `meanwhile` before it finishes it. */
const serveAfter = (meanwhile) =>
  function* (t, state) {
    yield until(() => state.accepted.length > 0 || state.stops.length > 0);
    const job = yield t.core.job_take(state.jobQueue);
    if (job < 0) return;
    yield* meanwhile(t, state, job);
    yield* perform(t, state, job);
  };

function* untilStartIsHeard(_, state) {
  yield until(() => state.heardOfStart);
}

/** As a stream does whose consumer has stopped reading. A job that nobody wants is work again, until it has ended. */
function* pauseUntilUnwanted(t, state, job) {
  yield t.core.job_pause(job, true);
  state.isPaused = true;
  const unwanted = (flags) => ((flags & (JOB_WANTED | JOB_ABORTED)) === JOB_WANTED ? WAIT : 0);
  const attempt = calling(() => t.core.job_state(job), unwanted);
  yield* waitFor(t, state, { lists: [job + JOB_WAITERS], how: AS_TASK, attempt });
  state.saw("unwanted");
  ensure(yield t.core.work_remains(), "work_remains missed a job");
  yield t.core.job_pause(job, false);
}

/** A paused job is no work, until its caller gives it up. */
function* watchPaused(t, state) {
  const job = yield* submit(t, state, 1, true);
  yield until(() => state.isPaused);
  ensure(!(yield t.core.work_remains()), "a paused job keeps the process alive");
  yield t.core.job_abort(job, false);
  ensure((yield t.core.work_remains()) || state.finishing, "work_remains missed a job");
  yield* learn(t, state, job, 1);
}

const loses = { kill: [0], reaches: ["lost", "returned"] };

export default [
  jobs("jobs: a caller and a worker", {}, [inTurn(call(101), call(2)), serve()], { reaches: ["returned"] }),
  jobs("jobs: two workers race to claim", { passed: 5, holding: [101, 2] }, [
    serveOne,
    inTurn(serveOne, serveOne),
  ]),
  jobs("jobs: two idle workers", {}, [inTurn(post(1), post(2)), serve(AS_IDLER), serve(AS_IDLER)]),
  jobs("jobs: a block is used again", {}, [
    inTurn(call(1), exit),
    inTurn(serveOne, exit),
    inTurn(serveOne, post(2)),
  ]),
  jobs("jobs: abort against claim", {}, [call(101, true), serve()], { reaches: ["cancelled", "aborted"] }),
  jobs("jobs: cancelled jobs leave the job queue", { passed: 5 }, [
    inTurn(call(101, true), call(2, true), findsNoneLeft),
    serveOne,
  ]),
  jobs("jobs: forgetting against finishing", {}, [callAndForget(101), serveOne, serveOne]),
  jobs("jobs: collecting against finishing and unlinking", {}, [callAndCollect(1), serveFirst, passClaimed], {
    reaches: ["collected"],
  }),
  jobs(
    "jobs: collecting a message and a number",
    {},
    [inTurn(callAndCollect(101), callAndCollect(2)), serve()],
    {
      reaches: ["returned", "collected"],
    },
  ),
  jobs(
    "jobs: collecting frees a block that is used again",
    {},
    [inTurn(callAndCollect(1), exit), inTurn(serveFirst, exit), inTurn(serveFirst, post(2))],
    { reaches: ["collected"] },
  ),
  jobs(
    "jobs: the capacity counts running jobs",
    { capacity: 1 },
    [inTurn(post(1), post(2)), post(103), serveOne],
    {
      reaches: ["refused"],
    },
  ),
  jobs(
    "jobs: passing the capacity, into a new segment",
    { capacity: 1, passed: 4, holding: [1] },
    [postPastCapacity(102), inTurn(postPastCapacity(3), post(4)), serveOne],
    { reaches: ["refused"] },
  ),
  jobs("jobs: work that starts work is seen", { holding: [1] }, [watch, relay]),
  jobs("jobs: a timed caller hears of the start", {}, [callTimed, serveAfter(untilStartIsHeard)]),
  jobs("jobs: two workers post news", {}, [callTwice, serve(), serve()], { reaches: ["returned"] }),
  jobs("jobs: news overruns its reader", { unread: NEWS_SLOTS - 1 }, [callTwice, serve()], {
    reaches: ["missed"],
  }),
  jobs("jobs: cancelled jobs leave from behind queued ones", { passed: 3, holding: [101, 2] }, [
    inTurn(cancelling(3, 4, 5, 6, 7, 8, 9, 10), findsAtMost(5)),
  ]),
  jobs("jobs: compacting against taking", { passed: 3, holding: [101, 2] }, [
    cancelling(3, 4, 5, 6),
    serveInOrder,
  ]),
  jobs("jobs: two threads compact", { passed: 4, holding: [101, 2] }, [
    cancelling(3, 4, 5, 6),
    cancelling(7, 8, 9, 10),
    serveInOrder,
  ]),
  jobs(
    "jobs: the newest against the oldest",
    { passed: 5, holding: [101, 2] },
    [serveNewest, inTurn(serveOne, serveOne)],
    {
      reaches: ["newest"],
    },
  ),
  jobs("jobs: serials wrap around while an entry is stale", { holding: [1] }, [reuseSerial], {
    reaches: ["same block"],
  }),
  jobs("jobs: waiting for the last to finish", { holding: [1] }, [untilAllFinished, serveOne]),
  jobs("jobs: an abort wakes a paused job", {}, [call(1, true), serveAfter(pauseUntilUnwanted)], {
    reaches: ["unwanted"],
  }),
  jobs("jobs: a paused job lets the process exit", {}, [watchPaused, serveAfter(pauseUntilUnwanted)]),
  jobs("kill: the runner of a paused job", {}, [serveAfter(pauseUntilUnwanted), call(1, true)], loses),
  jobs(
    "kill: the caller of a paused job",
    { callersDie: true },
    [call(1, true), serveAfter(pauseUntilUnwanted)],
    {
      kill: [0],
      reaches: ["unwanted"],
    },
  ),
  jobs("kill: one of two workers that post news", {}, [serve(), serve(), callTwice], loses),
  jobs("kill: a worker that posts news, and then its reaper", {}, [serveFirst, callAndCollect(1)], {
    kill: [0],
    killReaper: true,
  }),
  jobs(
    "kill: a caller that compacts",
    { passed: 3, holding: [101, 2], callersDie: true },
    [cancelling(3, 4, 5, 6)],
    {
      kill: [0],
    },
  ),
  jobs(
    "kill: a caller that compacts, and another takes over",
    { passed: 3, holding: [1], callersDie: true },
    [
      inTurn(cancelling(2, 3), noteCancelled),
      inTurn(afterFirst, cancelling(4, 5, 6, 7, 8, 9), findsAtMost(6)),
    ],
    { kill: [0] },
  ),
  jobs("kill: a worker", {}, [serve(), call(101)], loses),
  jobs("kill: one of two workers", { holding: [102] }, [serveOne, serve(), call(1)], loses),
  jobs(
    "kill: a worker with nobody to tell",
    { passed: 5, holding: [101, 102] },
    [inTurn(serveOne, serveOne), serveOne],
    { kill: [0] },
  ),
  jobs("kill: a caller", { callersDie: true }, [call(101), serve()], { kill: [0] }),
  jobs("kill: a caller that aborts", { callersDie: true }, [call(101, true), serveOne], { kill: [0] }),
  jobs("kill: a caller that is collecting", { callersDie: true }, [callAndCollect(1), serve()], {
    kill: [0],
    reaches: ["collected"],
  }),
  jobs("kill: a worker whose caller is collecting", {}, [serveFirst, callAndCollect(1)], {
    kill: [0],
    reaches: ["lost", "collected"],
  }),
  jobs("kill: a worker, and then its reaper", { holding: [101] }, [serveOne], {
    kill: [0],
    killReaper: true,
  }),
];
