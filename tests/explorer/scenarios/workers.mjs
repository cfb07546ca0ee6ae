// The table of a pool's workers: what callers, workers and the supervisor conclude from it while it changes.

import { layout } from "../engine/layout.mjs";
import { PAUSE, until } from "../engine/thread.mjs";
import { calling, ensure, exit, inTurn, make, objectOf, targetOf, waitFor } from "./steps.mjs";

const { AS_IDLER, AS_TASK, CLOSED, DESTROYED, DONE, DOOMED, FLAGS, JOB_KILLED, JOB_LOST, JOB_PHASE } = layout;
const { JOB_RETURNED, JOB_RUNNING, JOB_QUEUE, PLAIN, R_REPLIES, RECEIVERS, UNBOUNDED, WAIT, WAITERS } =
  layout;
const { WORKER_IDLE, WORKER_LEAVING, WORKER_READY, WORKER_STARTING, WORKER_VACANT } = layout;

const SERVING = WORKER_READY | WORKER_IDLE;

const mark = (slot, as) =>
  function* (t, { object }) {
    yield t.core.workers_mark(object, slot, as);
  };

const isDoomed = (t, thread) => (t.memory.get(thread + FLAGS) & DOOMED) !== 0;
const waitAsTask = (t, state, lists, attempt) => waitFor(t, state, { lists, how: AS_TASK, attempt });
const submit = (t, state, wanted) => t.core.job_submit(state.queue, 1, 0, wanted, 0);

function* post(t, state) {
  yield submit(t, state, false);
}

function* finish(t, state, job) {
  state.ran++;
  return yield t.core.job_finish(job, JOB_RETURNED, 1, 0);
}

const takeAsIdler = (t, state, timeout) =>
  waitFor(t, state, {
    lists: [state.queue + RECEIVERS],
    how: AS_IDLER,
    attempt: calling(() => t.core.job_take(state.queue)),
    timeout,
  });

function* serveOne(t, state) {
  yield* finish(t, state, yield* takeAsIdler(t, state));
}

/** Gives the phase in which the job ended. */
function* call(t, state) {
  const job = yield submit(t, state, true);
  const ended = (flags) => ((flags & JOB_PHASE) > JOB_RUNNING ? flags & JOB_PHASE : WAIT);
  const attempt = calling(() => t.core.job_state(job), ended);
  const phase = yield* waitAsTask(t, state, [t.record + R_REPLIES], attempt);
  yield t.core.job_forget(job);
  return phase;
}

// ready()

const start = (slot) =>
  function* (t, state) {
    yield PAUSE;
    state.started++;
    yield* mark(slot, WORKER_READY)(t, state);
  };

function* awaitReady(t, state) {
  const awaited = () => t.core.workers_count(state.object, WORKER_STARTING | WORKER_LEAVING);
  const attempt = calling(awaited, (count) => (count ? WAIT : DONE));
  yield* waitAsTask(t, state, [state.object + WAITERS], attempt);
  ensure(state.started === 2, "ready before every worker had started");
}

/** The supervisor has yet to mark the slot, so only the state of the dead thread can tell. */
function* callAndCount(t, state) {
  if ((yield* call(t, state)) !== JOB_LOST) return;
  state.saw("lost");
  ensure(!(yield t.core.workers_count(state.object, SERVING)), "a dead worker counts as ready");
}

/** Ends the job of a worker that was killed before it took it. */
function* serveLeftover(main, state) {
  const job = yield main.core.job_take(state.queue);
  if (job > 0) yield* finish(main, state, job);
}

// Killing

function* callAndKill(t, state) {
  const job = yield submit(t, state, true);
  const runner = yield t.core.job_abort(job, true);
  yield t.core.job_forget(job);
  if (!runner) return;
  state.killed = true;
  state.saw("killed");
  yield t.core.workers_kill(state.object, runner);
  ensure((yield t.core.workers_count(state.object, SERVING)) === 1, "a doomed worker counts as ready");
}

function* serveIfQueued(t, state) {
  const job = yield t.core.job_take(state.queue);
  if (job > 0) state.sawKill = ((yield* finish(t, state, job)) & JOB_KILLED) !== 0;
}

// biome-ignore lint/correctness/useYield: a check is a generator, whether or not it calls the core
function* checkKill(main, state) {
  const [runner, , bystander] = state.objects;
  ensure(state.sawKill === state.killed, "a worker that is about to be killed may take another job");
  ensure(isDoomed(main, runner) === state.killed && !isDoomed(main, bystander), "the wrong worker is doomed");
}

/** The worker ends, and its thread's slot and object go to a thread that has nothing to do with the pool. */
function* reuseSlot(t, state) {
  yield until(() => state.exited);
  state.stranger = yield t.core.thread_reserve(false);
  const ref = yield t.core.thread_describe(state.stranger, 0, 0);
  state.strangerObject = targetOf(t, ref);
}

function* noteExit(t, state) {
  yield* exit(t);
  state.exited = true;
}

function* destroy(t, state) {
  yield t.core.workers_destroy(state.object);
}

/** The supervisor dooms a worker that is still starting, which the table cannot name. */
function* doomOnDestroy(t, state) {
  const destroyed = (flags) => (flags & DESTROYED ? DONE : WAIT);
  const attempt = calling(() => t.core.probe_read(state.object + FLAGS), destroyed);
  yield* waitAsTask(t, state, [state.object + WAITERS], attempt);
  state.saw(isDoomed(t, state.objects[1]) ? "doomed by the table" : "doomed by the supervisor");
  yield t.core.thread_flag(state.objects[1], DOOMED);
}

/** A thread that was killed before it set the mark has destroyed nothing. */
function* destroyUnlessMarked(main, state) {
  if (!main.memory.get(state.object + FLAGS)) yield* destroy(main, state);
}

// Serving an idle worker first

/** Takes one job, and holds it until the other has been taken too. */
function* takeWhileIdle(t, state) {
  const job = yield* takeAsIdler(t, state);
  yield t.core.workers_mark_idle(state.object, 0, state.queue, false);
  yield until(() => state.ran > 0);
  yield* finish(t, state, job);
}

/** A worker with jobs running, which takes one more only while no other is idle. */
function* takeUnlessAnyIdle(t, state) {
  const attempt = calling(() => t.core.workers_take_unless_idle(state.object, state.queue));
  yield* finish(t, state, yield* waitAsTask(t, state, [state.queue + RECEIVERS], attempt));
}

/** It is idle again before the caller sees the job's end, and so whenever the caller's next job is queued. */
function* serveAndIdle(t, state) {
  const job = yield* takeAsIdler(t, state);
  for (const idle of [false, true]) yield t.core.workers_mark_idle(state.object, 0, state.queue, idle);
  yield* finish(t, state, job);
}

function* findsNothingToTake(t, state) {
  const job = yield t.core.workers_take_unless_idle(state.object, state.queue);
  ensure(job === WAIT, "a busy worker took a job while another was idle");
}

// Starting workers on demand

function* serveUntilIdle(t, state) {
  for (let job = yield* takeAsIdler(t, state, 1); job > 0; job = yield* takeAsIdler(t, state, 1))
    yield* finish(t, state, job);
  yield* mark(0, WORKER_LEAVING)(t, state);
}

/** The supervisor, and then the worker that it starts. */
function* startIfTooFew(t, state) {
  function* attempt() {
    if (yield t.core.workers_too_few(state.object, state.queue)) return DONE;
    return (yield t.core.queue_closed(state.queue)) ? CLOSED : WAIT;
  }
  if ((yield* waitAsTask(t, state, [state.queue + RECEIVERS, state.object + WAITERS], attempt)) !== DONE)
    return;
  state.saw("started");
  yield* mark(1, WORKER_STARTING)(t, state);
  yield* serveLeftover(t, state);
}

function* closeOnceRun(main, state) {
  ensure(state.ran === 1, "lost wake-up: a job waits while a worker could be started");
  yield main.core.channel_close(state.queue);
}

function* findsEnough(t, state) {
  ensure(
    !(yield t.core.workers_too_few(state.object, state.queue)),
    "one worker is too few for one job at a time",
  );
}

/** `slots` has the first state of each slot. A slot that is serving belongs to the thread whose index follows it. */
function workers(name, slots, threads, more) {
  function* setUp(main, everyone) {
    const object = yield* make(main, PLAIN, 0, 128);
    const queue = targetOf(main, yield main.core.channel_new(JOB_QUEUE, UNBOUNDED, 0, 0));
    yield main.core.workers_set_up(object, slots.length, 0);
    for (const [slot, [as, owner]] of slots.entries())
      yield (everyone[owner] ?? main).core.workers_mark(object, slot, as);
    const objects = everyone.map(objectOf);
    if (!more?.freesThreads) for (const each of objects) yield main.core.ref_new(each);
    return { object, queue, objects };
  }
  return {
    name,
    threads,
    setUp,
    fresh: () => ({ ran: 0, started: 0, killed: false, sawKill: false }),
    ...more,
  };
}

const STARTING = [WORKER_STARTING];
const deferring = [
  [WORKER_IDLE, 0],
  [WORKER_READY, 1],
];

export default [
  workers("workers: ready against two starts", [STARTING, STARTING], [start(0), start(1), awaitReady]),
  workers(
    "workers: a kill against the job's end",
    [
      [WORKER_READY, 0],
      [WORKER_READY, 2],
    ],
    [serveIfQueued, callAndKill, inTurn()],
    { check: checkKill, reaches: ["killed"] },
  ),
  workers("workers: destroy against an exit", [[WORKER_READY, 0]], [noteExit, reuseSlot, destroy], {
    freesThreads: true,
    *check(main, state) {
      ensure(!isDoomed(main, state.strangerObject), "the wrong thread is doomed");
      yield main.core.thread_reap(state.stranger);
    },
  }),
  workers("workers: a busy one defers to an idle one", deferring, [
    takeWhileIdle,
    takeUnlessAnyIdle,
    inTurn(post, post),
  ]),
  workers("workers: jobs in turn all go to the idle one", deferring, [
    inTurn(serveAndIdle, serveAndIdle),
    findsNothingToTake,
    inTurn(call, call),
  ]),
  workers(
    "workers: a job against an idle time-out",
    [[WORKER_READY, 0], [WORKER_VACANT]],
    [serveUntilIdle, post, startIfTooFew],
    { atRest: closeOnceRun, reaches: ["started"] },
  ),
  workers(
    "workers: jobs in turn need one",
    [[WORKER_READY, 0]],
    [inTurn(serveOne, serveOne), inTurn(call, call), findsEnough],
  ),
  workers("kill: a worker whose caller counts the workers", [[WORKER_READY, 0]], [serveOne, callAndCount], {
    kill: [0],
    atRest: serveLeftover,
    reaches: ["lost"],
  }),
  workers(
    "kill: the idle worker that another defers to",
    deferring,
    [takeWhileIdle, takeUnlessAnyIdle, inTurn(post, post)],
    {
      kill: [0],
    },
  ),
  workers("kill: a thread that destroys a pool", [STARTING], [destroy, start(0), doomOnDestroy], {
    kill: [0],
    atRest: destroyUnlessMarked,
    reaches: ["doomed by the table", "doomed by the supervisor"],
  }),
];
