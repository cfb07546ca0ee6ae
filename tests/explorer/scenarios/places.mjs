// Counters, cells and interned shapes.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { ensure, inTurn, make, message, targetOf } from "./steps.mjs";

const { CELL, DATA, MESSAGE_BODY, PLAIN, R_SCRATCH, SHAPES } = layout;

/** Each way to add one gives the value before, and no two may give the same. */
function counted(state, before) {
  ensure(!state.befores.includes(before), `lost update: two increments both saw ${before}`);
  state.befores.push(before);
}

function* add(t, state) {
  counted(state, yield t.core.fixnum_add(state.object + DATA, 1));
}

function* addByCas(t, state) {
  for (let seen = yield t.core.fixnum_get(state.object + DATA); ; ) {
    const found = yield t.core.fixnum_cas(state.object + DATA, seen, seen + 1);
    if (found === seen) return counted(state, seen);
    seen = found;
  }
}

/** The same place as a raw word, in which a fixnum's one is this. */
const ONE = 1n << 10n;

function* addAsWord(t, state) {
  const place = state.object + DATA;
  const seen = yield t.core.word_get(place);
  const swapped = (yield t.core.word_cas(place, seen, seen + ONE)) === seen;
  counted(state, Number((swapped ? seen : yield t.core.word_add(place, ONE)) / ONE));
}

function* readCell(t, state, meanwhile) {
  yield PAUSE;
  const least = state.befores.length;
  const block = yield t.core.cell_read(state.object + CELL);
  const version = t.out;
  if (block) yield t.core.value_hold();
  if (meanwhile) yield* meanwhile(t, state);
  const value = block ? yield t.core.probe_get(block + MESSAGE_BODY) : 0;
  yield t.core.value_release(true);
  ensure(
    value >= least && value === version,
    `a cell gave ${value} as version ${version}, after ${least} writes`,
  );
  return value;
}

/** What users' code may do in the middle of decoding. */
function* readAgain(t, state) {
  const block = yield t.core.cell_read(state.object + CELL);
  yield t.core.probe_get(block + MESSAGE_BODY);
  yield t.core.value_release(false);
}

const readTwice = (t, state) => readCell(t, state, readAgain);

function* addInCell(t, state) {
  while (true) {
    const value = yield* readCell(t, state);
    const next = yield* message(t, value + 1);
    if (yield t.core.cell_write(state.object + CELL, next, value, false)) return counted(state, value);
    state.saw("retried");
    yield t.core.drop(next);
  }
}

function* readCounter(t, state) {
  return yield t.core.fixnum_get(state.object + DATA);
}

const increments = (readTotal) => (name, threads, more) => ({
  name,
  threads,
  *setUp(main) {
    const state = { object: yield* make(main, PLAIN, 0, 128), befores: [] };
    yield* (readTotal === readCell ? addInCell : add)(main, state);
    return { object: state.object };
  },
  fresh: () => ({ befores: [0] }),
  *check(main, state) {
    const unseen = (yield* readTotal(main, state)) - state.befores.length;
    ensure(unseen >= 0 && unseen <= state.stops.length, `lost update: the total is out by ${unseen}`);
  },
  ...more,
});
const counter = increments(readCounter);
const cell = increments(readCell);

/** What a receiver does to make a message whole again, when it has adopted a reference and then cannot go on. */
function* adoptAndRestore(t, { object }) {
  const block = yield* message(t, 1, [object]);
  const adopted = yield t.core.message_ref(block, 0, true);
  yield t.core.message_reattach(block, 0, object);
  yield t.core.drop(adopted);
  const restored = yield t.core.message_ref(block, 0, false);
  ensure(
    restored !== 0 && targetOf(t, restored) === object,
    "a message lacks the reference that it was given back",
  );
  yield t.core.drop(block);
}

const intern = (word) =>
  function* (t, state) {
    yield t.core.probe_set(t.record + R_SCRATCH, word);
    const number = yield t.core.shape_intern(t.record + R_SCRATCH, 4);
    ensure((yield t.core.probe_get(SHAPES + 4 * number)) === word, "a shape's number leads to other bytes");
    ensure((state.numbers[word] ?? number) === number, "one shape has two numbers");
    state.numbers[word] = number;
  };

export default [
  counter("counter: add and compare-and-swap", [inTurn(add, addByCas), inTurn(addByCas, add), addByCas]),
  counter("freeze: a counter", [inTurn(add, addByCas), addAsWord, addAsWord], { freeze: [0, 1, 2] }),
  cell("cell: two writers", [addInCell, addInCell], { reaches: ["retried"] }),
  cell("cell: two readers hand over the old value", [readCell, readCell, inTurn(addInCell, addInCell)]),
  cell("cell: a read in the middle of another", [readTwice, inTurn(addInCell, addInCell)]),
  cell("kill: a reader that holds a value", [readTwice, addInCell], { kill: [0] }),
  counter("kill: restoring a message's reference", [adoptAndRestore, adoptAndRestore], { kill: [0] }),
  cell("freeze: a cell", [addInCell, inTurn(readCell, addInCell)], { freeze: [0, 1] }),
  cell("kill: a cell's reader or writer", [addInCell, readCell], { kill: [0, 1] }),
  {
    name: "freeze: interning shapes",
    threads: [inTurn(intern(7), intern(8)), inTurn(intern(8), intern(7))],
    fresh: () => ({ numbers: {} }),
    freeze: [0, 1],
  },
];
