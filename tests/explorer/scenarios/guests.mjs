// Guests: the memory of their instances, the turn to load one, and the locks of a call that traps.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { calling, ensure, exit, inTurn, make, targetOf, waitFor } from "./steps.mjs";

const { ABANDONED, AS_SLEEPER, AS_TASK, BLOCKING, DONE, G_GUEST_WAITERS, GUEST_TABLE, IMPORTANT, LOCK } =
  layout;
const { RECURSIVE, SAFE, SLOT_MASK, TRYING, WAIT, WAITERS } = layout;

/** Keeps two blocks of three, and finds its own marks in them. */
function* allocate(t, { object }) {
  const blocks = [];
  for (const bytes of [16, 16, 5000]) {
    blocks.push(yield t.core.guest_alloc(object, bytes));
    yield t.core.probe_set(blocks.at(-1), t.id);
  }
  yield t.core.guest_free(blocks.splice(1, 1)[0]);
  for (const block of blocks) ensure((yield t.core.probe_get(block)) === t.id, "two instances share a block");
}

function* trap(t, { object }) {
  yield t.core.guest_end_instance(object);
}

function* dispose(t, { refs }) {
  yield t.core.drop(refs[t.index]);
}

/** Each of two threads has a reference to the guest. Main keeps one too if the guest is to outlive them. */
const instances = (name, threads, { outlives, ...more } = {}) => ({
  name,
  threads,
  *setUp(main, all) {
    const ref = yield main.core.guest_new(0);
    const object = targetOf(main, ref);
    const refs = [];
    for (const t of all.slice(0, threads.length)) refs.push(yield t.core.ref_new(object));
    if (!outlives) yield main.core.drop(ref);
    return { object, refs, slots: all.slice(0, threads.length).map(({ id }) => id & SLOT_MASK) };
  },
  *check(main, { object, slots }) {
    if (!outlives) return;
    const table = yield main.core.probe_get(object + GUEST_TABLE);
    for (const slot of slots)
      ensure(!(yield main.core.probe_get(table + 4 * slot)), "a thread that has ended still has an instance");
  },
  ...more,
});

function* load(t, state) {
  const attempt = calling(
    () => t.core.guest_begin_load(),
    (began) => (began ? DONE : WAIT),
  );
  yield* waitFor(t, state, { lists: [G_GUEST_WAITERS], how: AS_TASK, attempt });
  ensure(!state.loader || state.loader.stopped, "mutual exclusion: two threads load at once");
  state.loader = t;
  yield PAUSE;
  state.loader = undefined;
  yield t.core.guest_end_load();
}

function* makeAndDrop(t) {
  yield t.core.drop(yield t.core.guest_new(0));
}

function* lockAndTrap(t, state) {
  if ((yield t.core.lock_acquire(state.object, TRYING, 0)) !== DONE) return;
  yield t.core.lock_acquire(state.object, TRYING, 0);
  state.holder = t;
  yield t.core.guest_abandon(state.object);
  yield PAUSE;
  state.holder = undefined;
  state.trapped = true;
  yield t.core.guest_abandon(state.object);
}

function* lockAfterwards(t, state) {
  const { object } = state;
  const attempt = calling((since) => t.core.lock_acquire(object, BLOCKING, since));
  const result = yield* waitFor(t, state, {
    lists: [object + WAITERS],
    how: AS_SLEEPER,
    attempt,
    takesTurns: true,
  });
  ensure(!state.holder || state.holder.stopped, "mutual exclusion: a trap undid an earlier hold");
  ensure(result === ABANDONED || !state.trapped, "not told that the last holder trapped");
  if (result === ABANDONED) state.saw("abandoned");
  yield t.core.lock_release(object, false);
}

const trapping = (name, more) => ({
  name,
  threads: [lockAndTrap, lockAfterwards],
  *setUp(main) {
    return { object: yield* make(main, LOCK, IMPORTANT | SAFE | RECURSIVE) };
  },
  reaches: ["abandoned"],
  ...more,
});

export default [
  instances("guest: the last reference frees every instance", [
    inTurn(allocate, dispose),
    inTurn(allocate, dispose),
  ]),
  instances("guest: a thread ends as another disposes", [
    inTurn(allocate, dispose, exit),
    inTurn(allocate, dispose),
  ]),
  instances("kill: a guest's instance", [inTurn(allocate, trap, allocate, exit), inTurn(allocate, exit)], {
    outlives: true,
    kill: [0],
  }),
  instances("kill: freeing a guest", [inTurn(allocate, dispose), inTurn(allocate, dispose)], {
    kill: [0],
    // A kill where no engine stops a thread can leak one object, and this one holds both instances.
    mostLeaked: 10,
  }),
  { name: "kill: loading a guest", threads: [inTurn(load, makeAndDrop), load, load], kill: [0] },
  trapping("guest: a trap abandons a lock"),
  trapping("kill: abandoning a lock", { kill: [0] }),
];
