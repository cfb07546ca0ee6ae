// Locks, read-write locks and semaphores. A waiter that is never woken shows as a hang.

import { layout } from "../engine/layout.mjs";
import { FINISHED, PAUSE, until } from "../engine/thread.mjs";
import { calling, ensure, exit, FOR_EVER, inTurn, make, onceAsleep, targetOf, waitFor } from "./steps.mjs";

const { ABANDONED, AS_SLEEPER, AS_TASK, AS_WATCHER, AWAITING, BLOCKING, DEAD_OWNER, DONE, IMPORTANT } =
  layout;
const {
  LOCK,
  RECURSIVE,
  RWLOCK,
  SAFE,
  SEMAPHORE,
  TIMED_OUT,
  TRYING,
  TURN_CANCELLATIONS,
  TURN_RESERVATION,
  WAITERS,
} = layout;

const SOON = 30;
/** A clock on which every wait is long enough to starve. */
const STARVING = { tick: 5 };
const EVERYTHING = 1000;

/**
 * Holds `share` of the object for a moment, if `result` says that it was acquired. A thread that dies in here
 * stays listed until somebody has been told so.
 */
function* inside(t, state, result, share) {
  state.saw(
    ["acquired", "abandoned"][result] ?? { [TIMED_OUT]: "timed out", [DEAD_OWNER]: "dead owner" }[result],
  );
  ensure(
    state.stops.length || (result !== ABANDONED && result !== DEAD_OWNER),
    "told of a death that never was",
  );
  if (result < 0) return false;
  let taken = share;
  for (const [other, its] of state.holders) {
    if (!other.stopped) taken += its;
    else if (its + share > state.shares) {
      ensure(result === ABANDONED, "not told that the last holder died");
      if (share === state.shares) state.holders.delete(other);
    }
  }
  ensure(taken <= state.shares, `mutual exclusion: thread ${t.index} is inside with another`);
  if (taken > share) state.saw("shared");
  state.holders.set(t, share);
  yield PAUSE;
  state.holders.delete(t);
  state.served.push(t.index);
  return true;
}

function waitOn(t, state, how, timeout, call) {
  const { object } = state;
  return waitFor(t, state, {
    lists: [object + WAITERS],
    how,
    timeout,
    attempt: calling(call),
    takesTurns: true,
  });
}

function* release(t, state, byTask = false) {
  ensure((yield t.core.lock_release(state.object, byTask)) === DONE, "the holder could not release");
}

function expect(result, timeout) {
  const allowed = result >= 0 || result === DEAD_OWNER || (result === TIMED_OUT && timeout >= 0);
  ensure(allowed, `an acquire gave ${result}`);
  return result;
}

const hold = (timeout = FOR_EVER) =>
  function* (t, state) {
    const result = expect(yield t.core.lock_acquire_blocking(state.object, timeout), timeout);
    if (yield* inside(t, state, result, EVERYTHING)) yield* release(t, state);
  };

function* holdTwice(t, state) {
  const result = yield t.core.lock_acquire_blocking(state.object, FOR_EVER);
  ensure(
    (yield t.core.lock_acquire_blocking(state.object, FOR_EVER)) === DONE,
    "the holder could not re-enter",
  );
  yield* release(t, state);
  yield* inside(t, state, result, EVERYTHING);
  yield* release(t, state);
}

function* tryToHold(t, state) {
  const result = yield t.core.lock_acquire(state.object, TRYING, 0);
  if (yield* inside(t, state, result, EVERYTHING)) yield* release(t, state);
}

const holdAsTask = (timeout = FOR_EVER) =>
  function* (t, state) {
    const acquire = (since) => t.core.lock_acquire(state.object, AWAITING, since);
    const result = expect(yield* waitOn(t, state, AS_TASK, timeout, acquire), timeout);
    if (yield* inside(t, state, result, EVERYTHING)) yield* release(t, state, true);
  };

const guarded =
  (acquire, end, share) =>
  (timeout = FOR_EVER, how = AS_WATCHER) =>
    function* (t, state) {
      const call = (since) => t.core[acquire](state.object, how === AS_TASK ? AWAITING : BLOCKING, since);
      const result = expect(yield* waitOn(t, state, how, timeout, call), timeout);
      if (yield* inside(t, state, result, share)) yield t.core[end](state.object);
    };
const read = guarded("rwlock_read", "rwlock_end_read", 1);
const write = guarded("rwlock_write", "rwlock_end_write", EVERYTHING);

const permits = (count, timeout = FOR_EVER, how = AS_SLEEPER) =>
  function* (t, state) {
    const take = (since) =>
      t.core.semaphore_take(state.object, count, how === AS_TASK ? AWAITING : BLOCKING, since);
    const result = expect(yield* waitOn(t, state, how, timeout, take), timeout);
    if (yield* inside(t, state, result, count)) yield t.core.semaphore_signal(state.object, count);
  };

/** Keeps one permit until thread 1 has fallen asleep, so that its time-out is within the search's reach. */
function* keepPermit(t, state) {
  const result = yield t.core.semaphore_take(state.object, 1, TRYING, 0);
  yield* onceAsleep(1)(t, state);
  if (yield* inside(t, state, result, 1)) yield t.core.semaphore_signal(state.object, 1);
}

/** Holds the lock until thread 1 has starved, and then must not get it back first. */
function* barge(t, state) {
  yield t.core.lock_acquire(state.object, TRYING, 0);
  state.taken = true;
  yield* onceAsleep(1)(t, state);
  yield* release(t, state);
  yield* tryToHold(t, state);
  ensure(state.served[0] !== t.index, "a newcomer passed a starving waiter");
}

function* starve(t, state) {
  yield until(() => state.taken);
  yield* hold()(t, state);
}

/** A task reserves the lock, and its event loop then stands still until the others have finished. */
function* returnLate(t, state) {
  const { object, threads } = state;
  yield until(() => state.taken);
  const since = yield t.core.turn_begin();
  yield t.core.lock_acquire(object, AWAITING, since);
  state.claimed = true;
  yield until(() => threads.every((other) => other === t || other.status === FINISHED));
  ensure(
    t.memory.get(object + TURN_CANCELLATIONS),
    "a cancelled reservation is given no more time on its return",
  );
  ensure((yield t.core.lock_acquire(object, AWAITING, since)) === DONE, "the oldest waiter was refused");
  yield* release(t, state, true);
  ensure(
    !t.memory.get(object + TURN_CANCELLATIONS),
    "patience stays doubled after the waiter has had its turn",
  );
}

function* holdUntilClaimed(t, state) {
  yield t.core.lock_acquire(state.object, TRYING, 0);
  state.taken = true;
  yield until(() => state.claimed);
  yield* release(t, state);
}

function* afterClaim(t, state) {
  yield until(() => state.claimed);
  yield* hold()(t, state);
}

/** Takes an unsafe lock, and leaves it to `finishForOther` to release. */
function* takeForOther(t, state) {
  yield t.core.lock_acquire_blocking(state.object, FOR_EVER);
  state.taken = true;
}

function* finishForOther(t, state) {
  yield until(() => state.taken);
  yield* inside(t, state, DONE, EVERYTHING);
  yield* release(t, state);
}

/** Afterwards nothing is held and nothing is reserved, unless a holder died. */
function* check(main, state) {
  const { object, kind, shares } = state;
  ensure(!main.memory.get(object + TURN_RESERVATION), "a waiter that has gone still has its reservation");
  if (kind === SEMAPHORE) {
    ensure((yield main.core.semaphore_take(object, shares + 1, TRYING, 0)) !== DONE, "a permit was invented");
    if (state.stops.length) return;
  }
  const take = {
    [LOCK]: main.core.lock_acquire(object, TRYING, 0),
    [RWLOCK]: main.core.rwlock_write(object, TRYING, 0),
    [SEMAPHORE]: main.core.semaphore_take(object, shares, TRYING, 0),
  };
  const result = yield take[kind];
  ensure(result >= 0 || (result === DEAD_OWNER && !(state.flags & IMPORTANT)), `left held: ${result}`);
  yield* inside(main, state, result, shares);
}

const contest =
  (kind, flags, shares = EVERYTHING) =>
  (name, threads, more) => ({
    name,
    threads,
    *setUp(main) {
      const object =
        kind === RWLOCK
          ? targetOf(main, yield main.core.rwlock_new(flags, 0))
          : yield* make(main, kind, flags);
      if (kind === SEMAPHORE) yield main.core.semaphore_signal(object, shares);
      return { object, kind, flags, shares };
    },
    fresh: () => ({ holders: new Map(), served: [] }),
    check,
    ...more,
  });

const lock = contest(LOCK, SAFE | RECURSIVE);
const unsafeLock = contest(LOCK, 0);
const importantLock = contest(LOCK, SAFE | RECURSIVE | IMPORTANT);
const rwlock = contest(RWLOCK, SAFE);
const importantRwlock = contest(RWLOCK, SAFE | IMPORTANT);
const semaphore = contest(SEMAPHORE, 0, 2);
const timesOut = { reaches: ["timed out"] };
const abandons = { kill: [0], reaches: ["abandoned"] };
const poisons = { kill: [0], reaches: ["dead owner"] };

export default [
  lock("lock: two threads, twice each", [inTurn(hold(), hold()), inTurn(hold(), hold())]),
  lock("lock: three threads", [hold(), hold(), hold()]),
  lock("lock: threads that share a bit", [hold(), hold(), hold()], { slotsApart: 32 }),
  lock("lock: re-entry", [holdTwice, holdTwice]),
  lock("lock: a time-out against release", [hold(), hold(SOON), hold()], timesOut),
  lock("lock: a task and a sleeper", [hold(), holdAsTask(), hold()]),
  lock("lock: starving waiters", [inTurn(hold(), tryToHold), hold(), hold()], STARVING),
  lock("lock: a starving waiter gives up", [hold(), hold(12), holdAsTask()], { ...STARVING, ...timesOut }),
  lock("lock: a reservation is cancelled", [inTurn(hold(), hold()), holdAsTask()], { tick: 30 }),
  lock(
    "lock: patience grows for one waiter, and only until its turn",
    [inTurn(holdUntilClaimed, hold()), afterClaim, returnLate],
    STARVING,
  ),
  lock("lock: nobody passes a reservation", [barge, starve], STARVING),
  lock("lock: nobody passes a reservation, though clocks disagree", [barge, starve], {
    ...STARVING,
    skews: [0, 3_600_000],
  }),
  unsafeLock("lock: released by another thread", [takeForOther, finishForOther, hold()]),
  importantLock("lock: a holder ends", [inTurn(hold(), exit), inTurn(hold(), exit)]),
  rwlock("rwlock: two readers and a writer", [read(), read(), write()], { reaches: ["shared"] }),
  rwlock("rwlock: two writers and a reader", [write(), write(), read()]),
  rwlock("rwlock: each reads and writes", [inTurn(read(), write()), inTurn(write(), read())]),
  rwlock("rwlock: a writer gives up", [read(), write(SOON), read(FOR_EVER, AS_TASK)], timesOut),
  rwlock("rwlock: starving waiters", [write(), read(), write(FOR_EVER, AS_TASK)], STARVING),
  rwlock("rwlock: readers in different words", [read(), read(), write()], { slotsApart: 64 }),
  semaphore("semaphore: different amounts", [permits(1), permits(2), permits(1)], { reaches: ["shared"] }),
  semaphore("semaphore: a time-out", [keepPermit, permits(2, SOON), permits(2, FOR_EVER, AS_TASK)], timesOut),
  semaphore(
    "semaphore: starving waiters",
    [inTurn(permits(1), permits(1)), permits(2), permits(1)],
    STARVING,
  ),
  importantLock("kill: the holder of an important lock", [holdTwice, hold()], abandons),
  lock("kill: the holder of a safe lock", [hold(), hold()], poisons),
  importantLock("kill: one of three at a lock", [hold(), hold(), holdAsTask()], abandons),
  importantLock("kill: a waiter with a reservation", [hold(), inTurn(hold(), hold())], {
    ...abandons,
    ...STARVING,
  }),
  importantLock("kill: a holder, and then its reaper", [hold(), hold()], { ...abandons, killReaper: true }),
  lock("kill: a safe lock's holder, and then its reaper", [hold(), hold()], { ...poisons, killReaper: true }),
  importantRwlock("kill: a reader or a writer, important", [read(), write()], { ...abandons, kill: [0, 1] }),
  rwlock("kill: a reader or a writer, safe", [read(), write()], { ...poisons, kill: [0, 1] }),
  semaphore("kill: a waiter for permits", [permits(1), inTurn(permits(1), permits(1))], {
    kill: [0],
    ...STARVING,
  }),
];
