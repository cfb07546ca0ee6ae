// Deadlock detection: a cycle is always reported to somebody (else the scenario hangs), and never without one.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { calling, ensure, FOR_EVER, inTurn, make, targetOf, waitFor } from "./steps.mjs";

const { AS_WATCHER, BLOCKING, DEADLOCK, IMPORTANT, LOCK, SAFE, WAITERS } = layout;
const FLAGS = SAFE | IMPORTANT;

function acquired(state, result) {
  if (result === DEADLOCK) state.saw("reported");
  ensure(result >= 0 || (result === DEADLOCK && state.mayCycle), `false deadlock report: ${result}`);
  return result >= 0;
}

const nest = (...indices) =>
  function* (t, state) {
    const held = [];
    for (const lock of indices.map((index) => state.locks[index])) {
      if (!acquired(state, yield t.core.lock_acquire_blocking(lock, FOR_EVER))) break;
      held.push(lock);
    }
    for (const lock of held.reverse()) yield t.core.lock_release(lock, false);
  };

/** Holds the read-write lock around `body`. */
const under = (writing, body) =>
  function* (t, state) {
    const { rwlock } = state;
    const call = (since) => t.core[writing ? "rwlock_write" : "rwlock_read"](rwlock, BLOCKING, since);
    let result = yield call(0);
    if (result < 0) {
      const cycle = yield t.core.deadlock_begin(rwlock, writing);
      if (cycle) {
        const waiter = yield t.core.deadlock_waiter(cycle, t.slot);
        ensure(waiter && (yield t.core.deadlock_lock(cycle, t.slot)) === rwlock, "the report names no cycle");
        yield t.core.drop(cycle);
      }
      const waiting = {
        lists: [rwlock + WAITERS],
        how: AS_WATCHER,
        attempt: calling(call),
        takesTurns: true,
      };
      result = cycle ? DEADLOCK : yield* waitFor(t, state, waiting);
      yield t.core.deadlock_end();
    }
    if (!acquired(state, result)) return;
    yield* body(t, state);
    yield t.core[writing ? "rwlock_end_write" : "rwlock_end_read"](rwlock);
  };

const holding = (index, body) =>
  function* (t, state) {
    if (!acquired(state, yield t.core.lock_acquire_blocking(state.locks[index], FOR_EVER))) return;
    yield* body(t, state);
    yield t.core.lock_release(state.locks[index], false);
  };

function* pause() {
  yield PAUSE;
}

const orders = (mayCycle) => (name, threads, more) => ({
  name,
  threads,
  *setUp(main) {
    const locks = [
      yield* make(main, LOCK, FLAGS),
      yield* make(main, LOCK, FLAGS),
      yield* make(main, LOCK, FLAGS),
    ];
    return { locks, mayCycle, rwlock: targetOf(main, yield main.core.rwlock_new(FLAGS, 0)) };
  },
  reaches: mayCycle ? ["reported"] : [],
  ...more,
});
const cyclic = orders(true);
const acyclic = orders(false);

export default [
  cyclic("deadlock: two locks", [nest(0, 1), nest(1, 0)]),
  cyclic("deadlock: a ring of three", [nest(0, 1), nest(1, 2), nest(2, 0)]),
  cyclic("deadlock: a writer behind a reader", [holding(0, under(true, pause)), under(false, nest(0))]),
  acyclic("deadlock: none in one order", [nest(0, 1), nest(0, 1), nest(1)]),
  acyclic("deadlock: none after a release", [inTurn(nest(0), nest(0, 1)), inTurn(nest(0), nest(1), nest(0))]),
  acyclic("deadlock: none in a changing chain", [
    nest(0, 1),
    inTurn(nest(1, 2), nest(0)),
    inTurn(nest(2), nest(0)),
  ]),
  acyclic("deadlock: none between readers", [
    holding(0, under(false, pause)),
    inTurn(under(true, pause), nest(0)),
  ]),
  cyclic("kill: during a search for a cycle", [nest(0, 1), nest(1, 0)], { kill: [0] }),
];
