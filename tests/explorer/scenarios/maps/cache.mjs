// Caches: their bounds and expiry.

import { ensure, inTurn, stoppedCleanly } from "../steps.mjs";
import { A, B, both, C, checkMap, D, E, get, incf, remove, scenario, set } from "./calls.mjs";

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
export const evicting = (...bounds) => ({ forgets: true, verify: bounded(...bounds), reaches: ["evicted"] });
export const cacheOf = (maxEntries, ...entries) => ({ maxEntries, entries });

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

/** The bound on entries gives the tree of expiries two leaves: one for A to D, and one for E. */
const withTree = (...entries) => cacheOf(32, ...entries);

/** As a write does that finds the heap full. */
function* evictOne(t, state) {
  yield t.core.cache_evict(state.map, 1, 30);
}

function* keptLive(main, state, entries) {
  ensure(
    entries.has(B) && !(yield main.core.cache_evictions(state.map)),
    "a live entry went before an expired one",
  );
}

/** The check's own reads remove what has expired, so the size is taken before them. */
function* keptNoExpired(main, state) {
  const size = yield main.core.map_size(state.map);
  const entries = yield* checkMap(main, state);
  const evictions = yield main.core.cache_evictions(state.map);
  if (stoppedCleanly(state))
    ensure(!evictions || size === entries.size, "a live entry went before an expired one");
}

export default [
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
  scenario(
    "cache: a write behind the scan of a leaf",
    withTree([B, 1, 20], [E, 2, 25]),
    [expire(30), set(A, 3, 50)],
    { forgets: true, verify: allExpire },
  ),
  scenario(
    "cache: a write behind the scan of three levels",
    cacheOf(512, [B, 1, 20], [E, 2, 25]),
    [expire(30), set(A, 3, 50)],
    { forgets: true, verify: allExpire },
  ),
  scenario("cache: two scans and a write", withTree([B, 1, 20]), [expire(30), expire(30), set(A, 3, 50)], {
    forgets: true,
    verify: allExpire,
  }),
  scenario(
    "cache: an expired entry goes first",
    withTree([B, 1, 90], [A, 2]),
    [inTurn(set(E, 3, 20), evictOne), inTurn(set(C, 4, 50), expire(15))],
    { forgets: true, verify: keptLive },
  ),
  scenario(
    "kill: room comes and goes while a writer looks for expired entries",
    cacheOf(3, [A, 1], [D, 2], [E, 3, 5]),
    [set(B, 4), remove(D), set(C, 5)],
    { forgets: true, check: keptNoExpired, kill: [2] },
  ),
  scenario(
    "freeze: a scan for expiry",
    withTree([B, 1, 20]),
    [expire(30), inTurn(set(A, 2, 25), expire(30))],
    {
      forgets: true,
      verify: allExpire,
      freeze: [0],
    },
  ),
  scenario("kill: a scan for expiry", withTree([B, 101, 20], [E, 2, 50]), [evictOne, set(A, 3, 40)], {
    forgets: true,
    verify: allExpire,
    ...both,
  }),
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
