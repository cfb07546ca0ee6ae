// Maps: linearizability, growth, iteration and freeing, also with a thread frozen or killed.

import { layout } from "../../engine/layout.mjs";
import { exit, inTurn, message } from "../steps.mjs";
import {
  A,
  B,
  both,
  C,
  clear,
  D,
  E,
  get,
  incf,
  iterate,
  MapHistory,
  makeMap,
  remove,
  scenario,
  set,
  staged,
  TWIN,
  update,
} from "./calls.mjs";

const { MAP_BUCKETS, MESSAGE_BODY, PEEK } = layout;

const holding = (...entries) => ({ entries });
const EMPTY = holding();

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

export default [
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
  scenario("map: two add to one number", holding([A, 1]), [incf(A), inTurn(incf(A), set(A, 7))]),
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
  scenario(
    "kill: a map that grows",
    holding([A, 1]),
    [set(E, 2), inTurn(set(B, 3), set(D, 4), set(C, 5), get(E))],
    { ...growing, kill: [0] },
  ),
  lastOneFrees("kill: freeing a map", [remove(B)], { kill: [0], killReaper: true }),
  lastOneFrees("kill: either user of a map", [get(A), remove(A)], both),
];
