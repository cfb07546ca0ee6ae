// A cache's fetch: one thread computes, and the others learn of its result, its end or a cycle.

import { layout } from "../../engine/layout.mjs";
import { PAUSE } from "../../engine/thread.mjs";
import { ensure, exit, inTurn, message, waitFor } from "../steps.mjs";
import { cacheOf, evicting } from "./cache.mjs";
import { A, B, both, C, get, iterate, remove, scenario, sendable, set, staged } from "./calls.mjs";

const { ABSENT, AS_TASK, AS_WATCHER, CHANGED, DEADLOCK, DONE } = layout;
const { FETCH_ABANDONED, FETCH_RETURNED, FETCH_RUNNING, MESSAGE_BODY, WAIT } = layout;

/**
 * Computes `value`, stores it if it still may, and hands it to the waiters. `compute` runs meanwhile. A computation
 * that `isLate` has given up its claim before it ends.
 */
function* computeFor(t, state, key, claim, value, { compute, isLate }) {
  const version = yield t.core.fetch_version();
  state.computed.push(value);
  if (isLate) yield t.core.drop(claim);
  if (compute) yield* compute(t, state);
  const [sent, args] = [yield* sendable(t, value), yield* staged(t, state, key)];
  yield PAUSE;
  const call = state.history.begin(key, `store ${value}`, (before) => (before === ABSENT ? value : null));
  const result = yield t.core.map_replace(...args, ...sent, 0, state.time, 0, version);
  state.history.end(call, result, result === DONE ? call.step : (before) => before);
  if (result === CHANGED) state.saw("not stored");
  if (isLate) return value;
  if (yield t.core.fetch_followers(claim))
    yield t.core.fetch_settle(claim, FETCH_RETURNED, yield* message(t, value));
  yield t.core.drop(claim);
  return value;
}

/** Gives the outcome, ABSENT if there is none, or DEADLOCK. */
function* follow(t, state, ref, how) {
  const blocks = how === AS_WATCHER;
  let value = DEADLOCK;
  if (!blocks || !(yield t.core.fetch_block(ref))) {
    const ended = yield* waitFor(t, state, {
      lists: [yield t.core.fetch_waiters(ref)],
      how,
      *attempt() {
        const phase = yield t.core.fetch_state(ref);
        return phase === FETCH_RUNNING ? WAIT : phase;
      },
    });
    state.saw(ended === FETCH_ABANDONED ? "abandoned" : "waited");
    value =
      ended === FETCH_ABANDONED
        ? ABSENT
        : yield t.core.probe_get((yield t.core.fetch_outcome(ref)) + MESSAGE_BODY);
  }
  if (blocks) yield t.core.fetch_unblock();
  yield t.core.drop(ref);
  return value;
}

/** As ts/maps/fetch.ts. */
const fetch = (key, value, { how = AS_WATCHER, ...computing } = {}) =>
  function* (t, state) {
    let result = ABSENT;
    while (result === ABSENT) {
      result = yield* get(key)(t, state);
      if (result !== ABSENT) break;
      const block = yield t.core.fetch_begin(...(yield* staged(t, state, key)), state.time);
      if (block === CHANGED) continue;
      if (yield t.core.fetch_is_claim(block))
        result = yield* computeFor(t, state, key, block, value, computing);
      else result = yield* follow(t, state, block, how);
    }
    if (result !== DEADLOCK) state.results.push(result);
    else {
      state.saw("deadlock");
      state.deadlocks++;
    }
  };

function computedOnce(_, state, entries) {
  const { computed, results, stops } = state;
  ensure(computed.length <= 1 + stops.length, `a value was computed ${computed.length} times`);
  ensure(
    results.every((result) => result === entries.get(A)),
    `fetches gave ${results} for ${entries.get(A)}`,
  );
}

function noDeadlock(_, state) {
  ensure(!state.deadlocks, "a false deadlock");
}

/** The thread ends in good order while it computes. */
function* startAndExit(t, state) {
  const block = yield t.core.fetch_begin(...(yield* staged(t, state, A)), state.time);
  if (block !== CHANGED) yield* exit(t);
}

/** The thread ends while it computes, and keeps its memory, the claim included, until the scenario is over. */
function* startAndEnd(t, state) {
  const block = yield t.core.fetch_begin(...(yield* staged(t, state, A)), state.time);
  if (block !== CHANGED) yield t.core.thread_end(t.id);
}

/** The computation fails, and leaves its waiters no outcome. */
function* startAndWithdraw(t, state) {
  const block = yield t.core.fetch_begin(...(yield* staged(t, state, A)), state.time);
  if (block === CHANGED) return;
  if (yield t.core.fetch_is_claim(block))
    yield t.core.fetch_withdraw(...(yield* staged(t, state, A)), yield t.core.fetch_version());
  yield t.core.drop(block);
}

const ROOMY = cacheOf(9);
export default [
  scenario("fetch: three at once", ROOMY, [fetch(A, 101), fetch(A, 102), fetch(A, 103, { how: AS_TASK })], {
    verify: computedOnce,
    reaches: ["waited"],
  }),
  scenario("fetch: a set meanwhile", ROOMY, [fetch(A, 101), fetch(A, 102), set(A, 3)], {
    reaches: ["not stored"],
  }),
  scenario("fetch: a delete meanwhile", ROOMY, [fetch(A, 101, { compute: remove(A) }), iterate], {
    verify(_, __, entries) {
      ensure(!entries.size, "a result was stored after a delete");
    },
  }),
  scenario("fetch: the computing thread ends", ROOMY, [startAndExit, fetch(A, 102, { how: AS_TASK })], {
    verify: computedOnce,
    reaches: ["abandoned"],
  }),
  scenario("fetch: the computing thread ends with a read pending", ROOMY, [startAndEnd, fetch(A, 102)], {
    verify: computedOnce,
    reaches: ["abandoned"],
  }),
  scenario("fetch: a computation is withdrawn", ROOMY, [startAndWithdraw, fetch(A, 102), set(A, 3)], {
    reaches: ["abandoned"],
  }),
  scenario("fetch: a late result", ROOMY, [fetch(A, 101, { isLate: true }), fetch(A, 102)], {
    verify(_, { computed }, entries) {
      ensure(entries.get(A) === computed.at(-1), "a late result overwrote that of the waiter that took over");
    },
    reaches: ["abandoned", "not stored"],
  }),
  scenario("fetch: eviction meanwhile", cacheOf(1, [B, 1]), [fetch(A, 101), set(C, 2)], evicting(1)),
  scenario(
    "fetch: a cycle",
    ROOMY,
    [fetch(A, 101, { compute: fetch(B, 102) }), fetch(B, 103, { compute: fetch(A, 104) })],
    { reaches: ["deadlock"] },
  ),
  scenario(
    "fetch: no false cycle",
    ROOMY,
    [fetch(A, 101, { compute: fetch(B, 102) }), inTurn(fetch(B, 103), fetch(A, 104))],
    { verify: noDeadlock, reaches: ["waited"] },
  ),
  scenario("kill: a fetch", ROOMY, [fetch(A, 101), fetch(A, 102)], {
    verify: computedOnce,
    reaches: ["abandoned"],
    ...both,
  }),
];
