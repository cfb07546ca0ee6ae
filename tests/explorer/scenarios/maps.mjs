// Maps and caches: linearizability, growth, iteration, freeing, eviction, expiry and fetch.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import {
  A,
  B,
  C,
  checkMap,
  clear,
  D,
  E,
  get,
  incf,
  iterate,
  MapHistory,
  makeMap,
  remove,
  sendable,
  set,
  staged,
  TWIN,
  update,
} from "./map-calls.mjs";
import { ensure, exit, inTurn, message, stoppedCleanly, waitFor } from "./steps.mjs";

const { ABSENT, AS_TASK, AS_WATCHER, CHANGED, DEADLOCK, DONE, FETCH_ABANDONED, FETCH_RETURNED } = layout;
const { FETCH_RUNNING, MAP_BUCKETS, MESSAGE_BODY, PEEK, WAIT } = layout;

/** `shape` is what `makeMap` takes. `verify`, which may be a generator, checks more, given the last entries. */
const scenario = (name, shape, threads, { verify, forgets = false, ...more } = {}) => ({
  name,
  threads,
  setUp: (main) => makeMap(main, shape),
  fresh: () => ({ history: new MapHistory(shape.entries, forgets), computed: [], results: [], deadlocks: 0 }),
  *check(main, state) {
    const entries = yield* checkMap(main, state);
    yield* verify?.(main, state, entries) ?? [];
  },
  ...more,
});

const holding = (...entries) => ({ entries });
const EMPTY = holding();
const both = { kill: [0, 1] };

function* grew(main, state) {
  if ((yield main.core.probe_get(state.map + MAP_BUCKETS)) >= 3) state.saw("grew");
}
const growing = { verify: grew, reaches: ["grew"] };

/** Each thread has a reference of its own, so whichever ends last frees the map. */
const lastOneFrees = (name, threads, more) => ({
  name,
  threads: threads.map((body) => inTurn(body, exit)),
  *setUp(main, users) {
    const fixture = yield* makeMap(main, {
      maxEntries: 9,
      entries: [
        [A, 101],
        [B, 2, 50],
        [E, 103, 50],
      ],
    });
    for (const t of users.slice(0, threads.length)) yield t.core.ref_new(fixture.map);
    yield main.core.drop(fixture.ref);
    return fixture;
  },
  fresh: () => ({ history: new MapHistory() }),
  ...more,
});

const fullHeap = scenario(
  "map: a full heap",
  EMPTY,
  [inTurn(set(C, 3), get(B)), inTurn(remove(A), incf(B))],
  {
    reaches: ["heap full"],
    *setUp(main, threads) {
      const fixture = yield* makeMap(main, holding([A, 101], [B, 2]));
      for (const t of [main, ...threads]) while (yield t.core.message_new(64, 0, MESSAGE_BODY));
      return fixture;
    },
    fresh: () => ({
      history: new MapHistory([
        [A, 101],
        [B, 2],
      ]),
    }),
  },
);

/** Replaces the value, and then again with a message at the address of the first, if that is free by then. */
function* reuseAddress(t, state) {
  yield t.core.map_get(...(yield* staged(t, state, A)), 0, PEEK);
  const first = t.out;
  yield* set(A, 2)(t, state);
  // Asking for more than the heap has returns the thread's cached blocks to their pages.
  yield t.core.message_new(1 << 20, 0, MESSAGE_BODY);
  for (let tries = 0; tries < 4; tries++) {
    const block = yield* message(t, 103);
    if (block !== first) continue;
    state.saw("reused");
    yield* set(A, 103, 0, block)(t, state);
    return;
  }
}

const maps = [
  scenario("map: two insert one key", EMPTY, [inTurn(set(A, 1), get(A)), inTurn(incf(A), remove(A))]),
  scenario("map: neighbours come and go", holding([A, 1], [C, 3]), [
    remove(A),
    set(B, 2),
    inTurn(remove(C), get(B)),
  ]),
  scenario("map: a key is deleted and put back", holding([A, 1], [B, 2]), [
    inTurn(remove(A), set(A, 5)),
    inTurn(incf(A), get(B)),
  ]),
  scenario("map: keys with one hash", holding([B, 1]), [
    inTurn(set(TWIN, 2), remove(B)),
    inTurn(incf(TWIN), incf(B)),
  ]),
  scenario("map: values are freed under readers", holding([A, 101]), [
    get(A),
    get(A),
    inTurn(set(A, 102), remove(A)),
  ]),
  scenario("map: entries are freed under a search", holding([A, 1], [B, 2], [C, 3]), [
    get(C),
    inTurn(remove(B), remove(A), set(E, 4)),
  ]),
  scenario("map: two updates", holding([A, 101]), [update(A), update(A)], { reaches: ["retried"] }),
  scenario("map: an update, and an address used again", holding([A, 101]), [update(A), reuseAddress], {
    reaches: ["reused"],
  }),
  scenario(
    "map: growth",
    holding([A, 1]),
    [inTurn(set(E, 2), set(B, 3)), inTurn(set(D, 4), get(E))],
    growing,
  ),
  scenario(
    "map: growth and deletion",
    holding([A, 1], [D, 2], [E, 3]),
    [inTurn(set(B, 4), set(C, 5)), inTurn(remove(D), get(E))],
    growing,
  ),
  scenario("map: iteration and deletion", holding([A, 1], [B, 102], [TWIN, 3], [E, 4]), [
    iterate,
    inTurn(remove(B), remove(A), set(B, 5)),
  ]),
  scenario(
    "map: iteration and growth",
    holding([B, 1], [E, 2]),
    [iterate, inTurn(set(A, 3), set(D, 4))],
    growing,
  ),
  scenario("map: clear", holding([A, 101], [B, 2], [E, 3]), [
    clear,
    inTurn(set(B, 104), remove(A), set(A, 5)),
  ]),
  fullHeap,
  lastOneFrees("map: the last user frees it", [inTurn(get(A), remove(B)), inTurn(set(A, 105), get(E))]),
  scenario(
    "freeze: a map's writers",
    holding([A, 101]),
    [inTurn(remove(A), set(B, 2)), inTurn(set(A, 3), remove(B))],
    { freeze: [0, 1] },
  ),
  scenario("freeze: a map that grows", holding([A, 1]), [set(E, 2), inTurn(set(B, 3), set(D, 4), get(E))], {
    freeze: [0],
  }),
  scenario("kill: inserting into a map", holding([A, 1]), [set(E, 102), inTurn(get(E), incf(B))], both),
  scenario(
    "kill: deleting from a map",
    holding([A, 101], [B, 2]),
    [remove(A), inTurn(get(A), set(A, 103))],
    both,
  ),
  scenario("kill: replacing a map's value", holding([A, 101]), [update(A), set(A, 102)], both),
  scenario("kill: clearing and iterating a map", holding([A, 101], [B, 2]), [clear, iterate], both),
  lastOneFrees("kill: freeing a map", [remove(B)], { kill: [0], killReaper: true }),
  lastOneFrees("kill: either user of a map", [get(A), remove(A)], both),
];

/** Every entry in these scenarios takes one block of 64 bytes, and so does a message. */
const bounded = (maxEntries, maxBytes = Infinity) =>
  function* (main, state, entries) {
    if (!stoppedCleanly(state)) return;
    const bytes = [...entries.values()].reduce((sum, value) => sum + (value >= 100 ? 128 : 64), 0);
    const counted = yield main.core.cache_bytes(state.map);
    ensure(counted === bytes, `a cache counts ${counted} bytes of ${bytes}`);
    // A writer that is killed leaves its eviction to the next.
    ensure(
      state.stops.length || (entries.size <= maxEntries && bytes <= maxBytes),
      "a cache is over its bounds",
    );
    if (yield main.core.cache_evictions(state.map)) state.saw("evicted");
  };
const evicting = (...bounds) => ({ forgets: true, verify: bounded(...bounds), reaches: ["evicted"] });
const cacheOf = (maxEntries, ...entries) => ({ maxEntries, entries });

const expire = (now) =>
  function* (t, state) {
    yield t.core.cache_expire(state.map, now);
  };

const neverGiven = (key, value, now) =>
  function* (t, state) {
    ensure((yield* get(key, now)(t, state)) !== value, "an expired value was given out");
  };

function keptRenewal(_, __, entries) {
  ensure(entries.get(A) === 102, "expiry removed the value that replaced the expired one");
}

function* allExpire(main, state) {
  yield main.core.cache_expire(state.map, 100);
  const size = yield main.core.map_size(state.map);
  ensure(!size || !stoppedCleanly(state), "the size counts an entry that has expired");
}

const caches = [
  scenario(
    "cache: two writers evict",
    cacheOf(2, [A, 1], [E, 102]),
    [set(B, 3), inTurn(get(A), set(C, 104))],
    evicting(2),
  ),
  scenario(
    "cache: a bound on bytes",
    { ...cacheOf(9, [A, 1], [B, 2]), maxBytes: 192 },
    [set(A, 101), inTurn(set(B, 102), remove(A))],
    evicting(9, 192),
  ),
  scenario(
    "cache: expiry and renewal",
    cacheOf(9, [A, 101, 20]),
    [neverGiven(A, 101, 30), set(A, 102, 50), expire(30)],
    { forgets: true, verify: keptRenewal },
  ),
  scenario("cache: numbers that expire", cacheOf(9, [A, 1, 50]), [inTurn(incf(A), get(A)), incf(A)], {
    verify: allExpire,
  }),
  scenario(
    "cache: a write behind the scan for expiry",
    cacheOf(9, [B, 1, 20], [E, 2, 200]),
    [expire(30), set(A, 3, 50)],
    {
      forgets: true,
      *verify(main, state) {
        yield main.core.cache_expire(state.map, 100);
        ensure((yield main.core.map_size(state.map)) === 1, "the size counts an entry that has expired");
      },
    },
  ),
  scenario("freeze: a cache that evicts", cacheOf(1, [A, 101]), [set(B, 2), inTurn(set(C, 3), get(C))], {
    ...evicting(1),
    freeze: [0],
  }),
  scenario("kill: a cache that evicts", cacheOf(1, [A, 101]), [set(B, 102), inTurn(get(A), set(C, 3))], {
    ...evicting(1),
    ...both,
  }),
  scenario("kill: a write that expires", cacheOf(9, [A, 1, 50]), [set(A, 102, 40), set(B, 2, 30)], {
    verify: allExpire,
    ...both,
  }),
];

/** Gives the value that it stored or was refused. `compute` is a thread's body. */
function* computeFor(t, state, key, claim, value, compute) {
  state.computed.push(value);
  if (compute) yield* compute(t, state);
  const [sent, args] = [yield* sendable(t, value), yield* staged(t, state, key)];
  yield PAUSE;
  const call = state.history.begin(key, `store ${value}`, (before) => (before === ABSENT ? value : null));
  const result = yield t.core.fetch_store(...args, ...sent, 0, state.time, claim);
  state.history.end(call, result, result === DONE ? call.step : (before) => before);
  if (result === CHANGED) state.saw("not stored");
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
const fetch = (key, value, { how = AS_WATCHER, compute } = {}) =>
  function* (t, state) {
    let result = ABSENT;
    while (result === ABSENT) {
      result = yield* get(key)(t, state);
      if (result !== ABSENT) break;
      const block = yield t.core.fetch_begin(...(yield* staged(t, state, key)), state.time);
      if (block === CHANGED) continue;
      if (yield t.core.fetch_is_claim(block))
        result = yield* computeFor(t, state, key, block, value, compute);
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

const ROOMY = cacheOf(9);
const fetches = [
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

export default [...maps, ...caches, ...fetches];
