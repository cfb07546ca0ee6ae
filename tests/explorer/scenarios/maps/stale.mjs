// A cache's stale values and their refresh, and `touch`. The time is 10 unless a step says otherwise.

import { layout } from "../../engine/layout.mjs";
import { PAUSE } from "../../engine/thread.mjs";
import { ensure, inTurn, stoppedCleanly } from "../steps.mjs";
import { cacheOf } from "./cache.mjs";
import {
  A,
  both,
  clear,
  get,
  incf,
  remove,
  scenario,
  sendable,
  set,
  staged,
  update,
  valueFrom,
} from "./calls.mjs";

const { ABSENT, CHANGED, DONE, KEY_TYPE_BITS, KEY_VERSION, PEEK, R_KEY, SAME_TIMES, USE } = layout;

function* stagedVersion(t, state, version) {
  yield t.core.probe_set(t.record + R_KEY, Number(BigInt.asIntN(32, version)));
  yield t.core.probe_set(t.record + R_KEY + 4, Number(version >> 32n));
  return [state.map, t.record + R_KEY, (8 << KEY_TYPE_BITS) | KEY_VERSION];
}

function* storeRefreshed(t, state, value, stale) {
  const [sent, args] = [yield* sendable(t, value), yield* staged(t, state, A)];
  yield PAUSE;
  // To the history a stale value is no value.
  const call = state.history.begin(A, `refresh ${value}`, (before) => (before === ABSENT ? value : null));
  const result = yield t.core.map_replace(...args, ...sent, 0, state.time, 0, stale);
  state.history.end(call, result, result === DONE ? call.step : (before) => before);
  if (result === CHANGED) state.saw("not stored");
}

/** A fetch of A that never computes for a miss, as `runSync` of ts/maps/fetch.ts. Without `value` it fails. */
const refresh = (value) =>
  function* (t, state) {
    const read = yield t.core.map_get(...(yield* staged(t, state, A)), 0, USE);
    const [stale, expiry] = [yield t.core.map_version(), yield t.core.map_expiry()];
    state.results.push(yield* valueFrom(t, read));
    if (!expiry || expiry > state.time) return;
    let block = CHANGED;
    while (block === CHANGED)
      block = yield t.core.fetch_begin(...(yield* stagedVersion(t, state, stale)), state.time);
    if (yield t.core.fetch_is_claim(block)) {
      const placeholder = yield t.core.fetch_version();
      yield* valueFrom(t, yield t.core.map_get(...(yield* staged(t, state, A)), 0, PEEK));
      if ((yield t.core.map_version()) !== stale) state.saw("too late");
      else if (value) {
        state.computed.push(value);
        yield* storeRefreshed(t, state, value, stale);
      }
      yield t.core.fetch_withdraw(...(yield* stagedVersion(t, state, stale)), placeholder);
    } else state.saw("left to another");
    yield t.core.drop(block);
  };

/** A's value of 100 expired at 5, and is kept until 55. */
const withStale = (name, threads, more) =>
  scenario(name, cacheOf(9), threads, {
    *setUp(main) {
      const fixture = yield* scenario(name, cacheOf(9)).setUp(main);
      const sent = yield* sendable(main, 100);
      yield main.core.map_set(...(yield* staged(main, fixture, A)), ...sent, 5, 1, 50);
      return fixture;
    },
    // The last checks count the live entries, and so the stale one must be gone by then.
    *check(main, state) {
      yield* more.last?.(main, state) ?? [];
      yield main.core.cache_expire(state.map, 60);
      yield* scenario(name, cacheOf(9), threads, more).check(main, state);
    },
    ...more,
  });

function refreshedOnce(_, { computed, results, stops }, entries) {
  ensure(computed.length <= 1 + stops.length, `a value was refreshed ${computed.length} times`);
  ensure(!results.includes(ABSENT), "a fetch missed during a refresh");
  ensure(entries.has(A) && entries.get(A) === computed.at(-1), "a refresh was lost");
}

const endsAs = (value) => (_, __, entries) =>
  ensure(entries.get(A) === value, "a refresh overwrote what came after it");

const touch = (expiry, now) =>
  function* (t, state) {
    const args = yield* staged(t, state, A);
    yield PAUSE;
    const call = state.history.begin(A, "touch");
    const result = yield t.core.cache_touch(...args, expiry, now ?? state.time, 0);
    state.history.end(call, result, (value) => ((value === ABSENT) === (result === ABSENT) ? value : null));
    ensure(result === DONE || result === ABSENT, `a touch gave ${result}`);
    state.results.push(result);
    state.saw(result === DONE ? "touched" : "missed");
  };

/** Ends with A's expiry as `expected(state)` says, where 0 is none. */
const expiresAt = (expected) =>
  function* (main, state) {
    yield* get(A)(main, state);
    const expiry = yield main.core.map_expiry();
    ensure(!stoppedCleanly(state) || expected(state).includes(expiry), `the entry expires at ${expiry}`);
  };

export default [
  withStale("stale: two fetches", [refresh(101), refresh(102)], {
    verify: refreshedOnce,
    reaches: ["left to another", "too late"],
  }),
  withStale("stale: a refresh fails", [refresh(), inTurn(get(A), refresh(102))], {
    last: refresh(103),
    verify: refreshedOnce,
  }),
  withStale("stale: a set meanwhile", [refresh(101), set(A, 3)], {
    verify: endsAs(3),
    reaches: ["not stored"],
  }),
  withStale("stale: a delete meanwhile", [refresh(101), remove(A)], {
    verify: endsAs(undefined),
    reaches: ["not stored"],
  }),
  withStale("stale: a clear meanwhile", [refresh(101), clear], {
    verify: endsAs(undefined),
    reaches: ["not stored"],
  }),
  withStale("stale: counting starts afresh", [incf(A), incf(A), touch(90)], { reaches: ["missed"] }),
  withStale("stale: an update meanwhile", [refresh(101), update(A)], { reaches: ["not stored"] }),
  withStale("kill: a refresh", [refresh(101), refresh(102)], {
    last: refresh(103),
    verify: refreshedOnce,
    ...both,
  }),
  scenario("touch: with an update", cacheOf(9, [A, 101, 50]), [touch(90), update(A)], {
    verify: expiresAt(() => [90]),
  }),
  scenario("touch: with counts", cacheOf(9, [A, 1, 50]), [touch(90), incf(A), incf(A)], {
    verify: expiresAt(() => [90]),
  }),
  scenario(
    "touch: a set meanwhile",
    cacheOf(9, [A, 101, 50]),
    [touch(SAME_TIMES, 20), set(A, 102, 30), get(A)],
    {
      verify: expiresAt(() => [30, 40]),
    },
  ),
  scenario("touch: expiry meanwhile", cacheOf(9, [A, 101, 20]), [touch(90), get(A, 30)], {
    forgets: true,
    verify: expiresAt(({ results }) => [results[0] === DONE ? 90 : 0]),
    reaches: ["touched", "missed"],
  }),
  scenario("kill: a touch", cacheOf(9, [A, 101, 50]), [touch(90), inTurn(get(A), touch(70))], both),
];
