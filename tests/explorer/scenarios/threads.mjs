// Threads' slots, their ends and their reaping.

import { layout } from "../engine/layout.mjs";
import { STOPPED, until } from "../engine/thread.mjs";
import { calling, ensure, exit, inTurn, make, objectOf, waitFor } from "./steps.mjs";

const { AS_WATCHER, DONE, ENDED, FLAGS, G_SERVICES, KEEPS_ALIVE, R_ID, RECORD_BYTES, RECORDS, SERVICE } =
  layout;
const { PLAIN, SLOT_MASK, WAIT, WAITERS, WORD } = layout;

const idInSlot = (t, id) => t.core.probe_read(RECORDS + (id & SLOT_MASK) * RECORD_BYTES + R_ID);

function* reserve(t, state, flags = 0) {
  const id = yield t.core.thread_reserve(false);
  ensure(id > 0 && !state.ids.includes(id), `the id ${id} was given out twice`);
  state.ids.push(id);
  yield t.core.drop(yield t.core.thread_describe(id, flags, 0));
  return id;
}

/** As after a start that failed. */
const reserveAndReap = (flags) =>
  function* (t, state) {
    const id = yield* reserve(t, state, flags);
    ensure((yield idInSlot(t, id)) === id, "two threads have one slot");
    yield t.core.thread_reap(id);
  };

function* launcher(t, state) {
  state.child = yield* reserve(t, state);
}

/** A launch that is granted must find the slot its own for good. */
function* launch(t, state) {
  const [first] = state.threads;
  yield until(() => state.child || first.status === STOPPED);
  state.launched = state.child && (yield t.core.thread_launched(state.child, first.id));
  state.saw(state.launched ? "launched" : "called off");
}

const join = (index) =>
  function* (t, state) {
    const thread = state.objects[index];
    const ended = (flags) => (flags & ENDED ? DONE : WAIT);
    const attempt = calling(() => t.core.probe_read(thread + FLAGS), ended);
    yield* waitFor(t, state, { lists: [thread + WAITERS], how: AS_WATCHER, attempt });
  };

/** Starts a thread that keeps the process alive, before it ends the one that did so until then. */
function* relay(t, state) {
  const first = yield* reserve(t, state, KEEPS_ALIVE);
  state.working = true;
  const second = yield* reserve(t, state, KEEPS_ALIVE);
  yield t.core.thread_reap(first);
  state.child = yield* reserve(t, state, KEEPS_ALIVE);
  yield t.core.thread_reap(second);
}

function* watch(t, state) {
  yield until(() => state.working);
  ensure(yield t.core.work_remains(), "work_remains missed a thread");
}

/** Whoever learns that the last thread has ended, and asks at once, gets no second wake-up. */
function* findsNoWork(t) {
  ensure(!(yield t.core.work_remains()), "a thread that has ended counts as work");
}

function* keepAlive(t) {
  yield t.core.thread_flag(objectOf(t), KEEPS_ALIVE);
}

/** As a supervisor does when a launch is refused; the slot then goes to a thread that must be left alone. */
function* replaceChild(t, state) {
  yield* launch(t, state);
  if (state.launched) return;
  yield t.core.thread_reap(state.child);
  state.child = yield* reserve(t, state);
  state.launched = yield t.core.thread_launched(state.child, t.id);
  ensure(state.launched, "a thread was called off although its launcher lives");
}

/** An array that the system is still reading into when the thread stops. */
function* beginRead(t, state) {
  state.array = yield* make(t, PLAIN);
}

function* endSelf(t, state) {
  yield t.core.thread_end(t.id);
  state.ended = true;
}

/** As a supervisor does for a worker that has stopped and is slow to exit. */
function* endOther(t, state) {
  yield until(() => state.array);
  yield t.core.thread_end(state.threads[0].id);
  state.ended = true;
}

/** The read finishes after the thread has been joined. Then its worker exits, and it is reaped. */
function* finishRead(t, state) {
  const { id } = state.threads[0];
  yield* join(0)(t, state);
  ensure((yield* make(t, PLAIN)) !== state.array, "a block with a read pending was used again");
  yield t.core.probe_set(state.array + WORD, 7);
  yield until(() => state.ended);
  ensure((yield idInSlot(t, id)) === id, "a thread that still owns memory lost its slot");
  yield t.core.thread_reap(id);
  ensure((yield idInSlot(t, id)) === 0, "a thread that has been reaped kept its slot");
}

/** If the one who was ending the thread is killed, its own reaper finishes the work, or else this does. */
function* reapAfterExit(t, state) {
  const [first, second] = state.threads;
  yield until(() => state.ended || second.status === STOPPED);
  if (state.array) yield t.core.thread_reap(first.id);
}

const slots = (name, threads, more) => ({
  name,
  threads,
  *setUp(main, everyone) {
    const objects = everyone.map(objectOf);
    for (const object of objects) yield main.core.ref_new(object);
    return { objects };
  },
  fresh: () => ({ ids: [], child: 0, launched: false, working: false, array: 0, ended: false }),
  *check(main, state) {
    ensure(!(yield main.core.probe_read(G_SERVICES)), "a service that has ended is still counted");
    if (!state.launched) return;
    ensure((yield idInSlot(main, state.child)) === state.child, "a launched thread lost its slot");
    yield main.core.thread_reap(state.child);
  },
  ...more,
});

const both = { reaches: ["launched", "called off"] };

export default [
  slots("threads: two reserve a slot", [
    inTurn(reserveAndReap(0), reserveAndReap(0)),
    reserveAndReap(SERVICE),
  ]),
  slots("threads: a launch against its launcher's end", [inTurn(launcher, exit), launch], both),
  slots("threads: a slot is used again while its launcher ends", [inTurn(launcher, exit), replaceChild]),
  slots("threads: an ended thread is no work", [inTurn(keepAlive, exit), inTurn(join(0), findsNoWork)]),
  slots("threads: a join against an end", [exit, join(0), join(0)]),
  slots("threads: work that starts work is seen", [relay, watch]),
  slots("threads: a read outlasts a thread that ends itself", [inTurn(beginRead, endSelf), finishRead]),
  slots("threads: a read outlasts a thread that another ends", [beginRead, endOther, finishRead]),
  slots("kill: a thread that is ending itself", [inTurn(beginRead, endSelf), join(0)], { kill: [0] }),
  slots("kill: one who is ending a thread", [beginRead, endOther, reapAfterExit], { kill: [1] }),
  slots("kill: a launcher", [inTurn(launcher, exit), launch], { kill: [0], ...both }),
  slots("kill: reaping a failed start", [reserveAndReap(0)], { kill: [0] }),
  slots("kill: a thread that is being joined", [exit, join(0)], { kill: [0] }),
];
