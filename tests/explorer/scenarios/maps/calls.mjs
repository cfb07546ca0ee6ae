// Calls on a map, each recorded so that the history of every key can be checked against a sequential one.
// Linearizability is local (Herlihy and Wing), so the keys are checked one at a time.

import { layout } from "../../engine/layout.mjs";
import { PAUSE } from "../../engine/thread.mjs";
import { BOXED, ensure, message, stoppedCleanly, targetOf } from "../steps.mjs";

const { ABSENT, CHANGED, DONE, ENTRY_KEY, HEAP, HEAP_FULL, MESSAGE_BODY, NO_KEY, NODE_ORDER, PEEK } = layout;
const { R_KEY, SAME_TIMES, USE } = layout;

/**
 * Keys of four bytes, in the order in which they sort under the seed 0. A to D lie in the first half of the list,
 * and TWIN has the same hash as B. `makeMap` checks that.
 */
export const [A, B, TWIN, C, D, E] = [13, 79634, 113343, 3, 10, 2];
const KEYS = [A, B, TWIN, C, D, E];
const FORM = 4 << layout.KEY_TYPE_BITS;

/** A call has `step`, which gives the key's next value, or null if the call cannot take effect on this one. */
function canOrder(calls, value, forgets) {
  if (calls.every(({ optional }) => optional)) return true;
  const firstEnd = Math.min(...calls.map(({ end, optional }) => (optional ? Infinity : end)));
  return calls.some((call, at) => {
    if (call.start > firstEnd) return false;
    const rest = calls.filter((other, index) => index !== at && other.end > call.start);
    return (forgets ? [value, ABSENT] : [value]).some((before) => {
      const after = call.step(before);
      return after !== null && canOrder(rest, after, forgets);
    });
  });
}

export class MapHistory {
  #calls = [];
  #time = 0;

  /** `initial` has the keys' first values. A map that `forgets` may lose any entry at any time. */
  constructor(initial, forgets) {
    this.initial = new Map(initial);
    this.forgets = forgets;
  }

  /** Until it ends, the call may or may not have had the effect of `step`. */
  begin(key, label, step = () => null) {
    const call = { key, label, step, optional: true, start: ++this.#time, end: Infinity };
    this.#calls.push(call);
    return call;
  }

  end(call, result, step = call.step, optional = false) {
    Object.assign(call, { result, step, optional, end: ++this.#time });
  }

  check() {
    for (const key of KEYS) {
      const calls = this.#calls.filter((call) => call.key === key);
      if (canOrder(calls, this.initial.get(key) ?? ABSENT, this.forgets)) continue;
      const lines = calls.map(({ start, end, label, result }) => `    ${start}..${end} ${label} = ${result}`);
      throw new Error(`not linearizable, for key ${KEYS.indexOf(key)}:\n${lines.join("\n")}`);
    }
  }
}

const saw = (seen) => (value) => (value === seen ? value : null);
const unchanged = (value) => value;

/** The first three arguments of an operation on that key. */
export function* staged(t, state, key) {
  yield t.core.probe_set(t.record + R_KEY, key);
  return [state.map, t.record + R_KEY, FORM];
}

/** What a read gave: the value or ABSENT. */
export function* valueFrom(t, number) {
  if (!Number.isNaN(number)) return number;
  const token = t.out;
  if (token < HEAP) return token;
  // Even threads keep the value as one that decodes it does, and odd ones as a guest does.
  const holds = t.index % 2 === 0;
  if (holds) yield t.core.value_hold();
  const value = yield t.core.probe_get(token + MESSAGE_BODY);
  yield holds ? t.core.value_release(true) : t.core.map_release();
  return value;
}

/** A value as the number and the token that a write takes. */
export function* sendable(t, value) {
  return value >= BOXED ? [0, yield* message(t, value)] : [value, 0];
}

export const get = (key, now) =>
  function* (t, state) {
    const args = yield* staged(t, state, key);
    yield PAUSE;
    const call = state.history.begin(key, "get");
    const value = yield* valueFrom(
      t,
      yield t.core.map_get(...args, now ?? state.time, state.time ? USE : PEEK),
    );
    state.history.end(call, value, saw(value));
    return value;
  };

/** `block` is the value's message, if the caller has made it. */
export const set = (key, value, expiry = 0, block = 0) =>
  function* (t, state) {
    const [sent, args] = [block ? [0, block] : yield* sendable(t, value), yield* staged(t, state, key)];
    yield PAUSE;
    const call = state.history.begin(key, `set ${value}`, () => value);
    const result = yield t.core.map_set(...args, ...sent, expiry, state.time, 0);
    if (result === HEAP_FULL) state.saw("heap full");
    state.history.end(call, result, result === DONE ? call.step : unchanged);
  };

export const remove = (key) =>
  function* (t, state) {
    const args = yield* staged(t, state, key);
    yield PAUSE;
    const call = state.history.begin(key, "delete", () => ABSENT);
    const had = Boolean(yield t.core.map_delete(...args, state.time));
    state.history.end(call, had, (value) => (had === (value !== ABSENT) ? ABSENT : null));
  };

const orZero = (value) => (value === ABSENT ? 0 : value);

export const incf = (key) =>
  function* (t, state) {
    const args = yield* staged(t, state, key);
    yield PAUSE;
    const call = state.history.begin(key, "incf", (value) => orZero(value) + 1);
    const before = yield t.core.map_add(...args, 1, 0, state.time, 0);
    state.history.end(call, before, (value) => (orZero(value) === before ? before + 1 : null));
  };

/** Adds 1000, as the bindings' `update` would. */
export const update = (key) =>
  function* (t, state) {
    while (true) {
      const old = yield* get(key)(t, state);
      const [version, expiry] = [yield t.core.map_version(), yield t.core.map_expiry()];
      const next = orZero(old) + 1000;
      const [sent, args] = [yield* sendable(t, next), yield* staged(t, state, key)];
      yield PAUSE;
      const call = state.history.begin(key, `replace ${old}`, (value) => (value === old ? next : null));
      const result = yield t.core.map_replace(
        ...args,
        ...sent,
        expiry && old !== ABSENT ? SAME_TIMES : 0,
        state.time,
        0,
        version,
      );
      state.history.end(call, result, result === DONE ? call.step : unchanged);
      if (result !== CHANGED) return;
      state.saw("retried");
    }
  };

/** It deletes each key at least once, and may meet one again that was put back meanwhile. */
export function* clear(t, state) {
  yield PAUSE;
  const begin = (key) => state.history.begin(key, "clear", () => ABSENT);
  const calls = state.keys.flatMap((key) => [begin(key), begin(key)]);
  yield t.core.map_clear(state.map);
  for (const [index, call] of calls.entries()) state.history.end(call, "", call.step, index % 2 === 1);
}

/** For each key, an iteration is one read. Gives the entries that it met. */
export function* iterate(t, state) {
  yield PAUSE;
  const calls = state.keys.map((key) => state.history.begin(key, "iterate"));
  const met = new Map();
  for (let args = [state.map, 0, NO_KEY]; ; ) {
    const number = yield t.core.map_next(...args, state.time);
    if (Number.isNaN(number) && t.out === ABSENT) break;
    const key = yield t.core.probe_get((yield t.core.map_entry()) + ENTRY_KEY);
    ensure(!met.has(key), "an iteration met a key twice");
    met.set(key, yield* valueFrom(t, number));
    args = yield* staged(t, state, key);
  }
  for (const call of calls) {
    const value = met.get(call.key) ?? ABSENT;
    state.history.end(call, value, saw(value));
  }
  return met;
}

function* checkKeys(main) {
  const ref = yield main.core.map_new(0, 0n, 0n, 0, 0);
  const state = { map: targetOf(main, ref) };
  for (const key of KEYS) yield main.core.map_set(...(yield* staged(main, state, key)), 0, 0, 0, 0, 0);
  const orders = [];
  for (let args = [state.map, 0, NO_KEY]; orders.length < KEYS.length; ) {
    yield main.core.map_next(...args, 0);
    const entry = yield main.core.map_entry();
    ensure(
      main.memory.get(entry + ENTRY_KEY) === KEYS[orders.length],
      "the scenarios' keys are out of order",
    );
    args = yield* staged(main, state, KEYS[orders.length]);
    orders.push(main.memory.get(entry + NODE_ORDER));
  }
  ensure(orders[1] === orders[2] && orders[4] > 0 && orders[5] < 0, "the scenarios' keys have other hashes");
  yield main.core.drop(ref);
}

/** A map, or a cache if it has `maxEntries`, with `entries` of [key, value, expiry]. Main keeps it alive. */
export function* makeMap(main, { entries = [], maxEntries = 0, maxBytes = maxEntries && 1 << 30 }) {
  yield* checkKeys(main);
  const ref = yield main.core.map_new(0, 0n, 0n, maxEntries, maxBytes);
  const fixture = { ref, map: targetOf(main, ref), time: maxEntries ? 10 : 0, keys: KEYS };
  const state = { ...fixture, history: new MapHistory() };
  for (const entry of entries) yield* set(...entry)(main, state);
  return fixture;
}

/** Reads everything once more, and checks the history and the size. Gives the entries. */
export function* checkMap(main, state) {
  const met = yield* iterate(main, state);
  for (const key of state.keys) yield* get(key)(main, state);
  state.history.check();
  const size = yield main.core.map_size(state.map);
  const slack = stoppedCleanly(state) ? 0 : state.stops.length;
  ensure(Math.abs(size - met.size) <= slack, `the size is ${size}, with ${met.size} entries`);
  return met;
}

/** `shape` is what `makeMap` takes. `verify`, which may be a generator, checks more, given the last entries. */
export const scenario = (name, shape, threads, { verify, forgets = false, ...more } = {}) => ({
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

export const both = { kill: [0, 1] };
