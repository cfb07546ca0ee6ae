// Rings. Writers write rising numbers, so a reader can tell any element that is torn, repeated, lost or out of order.

import { layout } from "../engine/layout.mjs";
import { calling, ensure, exit, FOR_EVER, inTurn, make, waitFor } from "./steps.mjs";

const { AS_TASK, AS_WATCHER, CLOSED, HEAD, NOT_OWNER, R_BATCH, R_GENERATION, RECEIVERS, RING } = layout;
const { RING_ELEMENT_BYTES, RING_ELEMENTS, SENDERS, SLOT_BITS, TAIL } = layout;
/** In place of a way to enlist: one try, or the blocking form that guests use. */
const [TRY, AS_GUEST] = ["try", "guest"];

const bufferOf = (t) => t.record + R_BATCH;

function* transfer(t, state, writes, buffer, count, how) {
  const { object } = state;
  if (how === AS_GUEST) return yield t.core.ring_transfer_blocking(object, writes, buffer, count, FOR_EVER);
  const attempt = calling(() => t.core.ring_transfer(object, writes, buffer, count));
  if (how === TRY) return yield* attempt();
  return yield* waitFor(t, state, { lists: [object + (writes ? SENDERS : RECEIVERS)], how, attempt });
}

/** Writes the values, or as many as one try takes. `state.doubtful` has those of a transfer that is under way. */
const write = (values, how = TRY) =>
  function* (t, state) {
    for (const [index, value] of values.entries()) yield t.core.probe_set(bufferOf(t) + 4 * index, value);
    for (let sent = 0; sent < values.length; ) {
      state.doubtful.set(t, values.slice(sent));
      const count = yield* transfer(t, state, true, bufferOf(t) + 4 * sent, values.length - sent, how);
      state.doubtful.delete(t);
      noteRole(t, state, "writer", count);
      if (count === CLOSED) state.saw("refused");
      if (count < 0) return;
      state.written.push(...values.slice(sent, sent + count));
      sent += count;
      if (how === TRY) return;
    }
  };

/** Reads `most` at a time: once if it only tries, and else to the end. */
const read = (most, how = TRY) =>
  function* (t, state) {
    do {
      const count = yield* transfer(t, state, false, bufferOf(t), most, how);
      noteRole(t, state, "reader", count);
      if (count === CLOSED) state.ended = true;
      if (count < 0) return;
      ensure(!state.ended, "elements came after the end");
      for (let i = 0; i < count; i++) state.seen.push(t.memory.get(bufferOf(t) + 4 * i));
    } while (how !== TRY);
  };

function noteRole(t, state, role, result) {
  const holder = state.roles[role];
  if (result === NOT_OWNER) return state.saw("kept out");
  if (holder && holder !== t) {
    ensure(holder.stopped || state.leaving.has(holder), `two ${role}s at once`);
    state.saw("took over");
  }
  state.roles[role] = t;
}

function* close(t, state) {
  yield t.core.ring_close(state.object);
}

function* leave(t, state) {
  state.leaving.add(t);
  yield* exit(t);
}

/** Ends the threads that still have a role, and reads what is left in their place. */
function* drain(main, state) {
  for (const thread of state.threads) {
    state.leaving.add(thread);
    yield main.core.thread_reap(thread.id);
  }
  const size = yield main.core.ring_size(state.object);
  const before = state.seen.length;
  yield* read(8)(main, state);
  ensure(
    state.seen.length - before === size,
    `${size} elements were left, and the next reader got another number`,
  );
}

function* checkStream(main, state) {
  yield* drain(main, state);
  const { seen, written, doubtful, stops } = state;
  const [unsure = []] = doubtful.values();
  const offered = [...written, ...unsure];
  const story = `wrote ${written}, and read ${seen}`;
  ensure(
    seen.every((value, index) => offered.includes(value) && seen.indexOf(value) === index),
    `an element is torn or repeated: ${story}`,
  );
  // Each writer's values have a tens digit of their own.
  const follows = (value, index) => value % 10 === 1 || seen[index - 1] === value - 1;
  // A reader that is killed just after its commit takes that transfer with it.
  const mayLose = stops.length && !doubtful.size ? state.lostWithReader : 0;
  const lost = written.filter((value) => !seen.includes(value));
  ensure(lost.length <= mayLose, `an element is lost: ${story}`);
  ensure(
    seen.every((value, index) => follows(value, index) || lost.includes(value - 1)),
    `out of order: ${story}`,
  );
}

/** The counts start just below 2^32, so that every scenario crosses it. */
const ring = (name, capacity, threads, { lostWithReader = 0, prepare, ...more } = {}) => ({
  name,
  threads,
  *setUp(main, threads) {
    const object = yield* make(main, RING, capacity, RING_ELEMENTS + 4 * capacity);
    yield main.core.probe_set(object + RING_ELEMENT_BYTES, 4);
    // After each count comes its side's limit.
    for (const count of [HEAD, HEAD + 8, TAIL, TAIL + 8]) yield main.core.probe_set(object + count, -2);
    if (prepare) yield* prepare(main, threads, object);
    return { object, lostWithReader };
  },
  fresh: () => ({ written: [], seen: [], doubtful: new Map(), roles: {}, leaving: new Set(), ended: false }),
  check: checkStream,
  ...more,
});

/** For a kill, after which the other side may rightly sleep for ever. */
const atRestWith = (expected) =>
  function* (main, state) {
    const size = yield main.core.ring_size(state.object);
    ensure(state.stops.length && size === expected, "lost wake-up: a side sleeps that could go on");
    yield* close(main, state);
  };

function* measure(t, state) {
  const size = yield t.core.ring_size(state.object);
  ensure(size === 0 || size === 2, `a size of ${size}, which the ring never had`);
}

/** Thread 0 takes the writer's role, and then stands for the thread that gets its very id, many generations on. */
function* reuseId(main, [first], object) {
  yield main.core.probe_write(first.record + R_GENERATION, 0);
  ensure((yield first.core.ring_transfer(object, true, bufferOf(first), 0)) === 0, "no role");
  yield main.core.probe_write(first.record + R_GENERATION, 2 ** (30 - SLOT_BITS));
}

function* takeOver(t, state) {
  yield* write([21])(t, state);
  ensure(state.written.includes(21), "kept out by a thread that has ended");
}

const stream = (how) => inTurn(write([11, 12, 13, 14, 15], how), close);

export default [
  ring("ring: blocking", 3, [stream(AS_WATCHER), read(2, AS_WATCHER)]),
  ring("ring: promises", 2, [stream(AS_TASK), read(3, AS_TASK)]),
  ring("ring: guests", 3, [stream(AS_GUEST), read(2, AS_GUEST)]),
  ring("ring: close against a write", 1, [write([11, 12], AS_WATCHER), read(1, AS_WATCHER), close], {
    reaches: ["refused"],
  }),
  ring("ring: close wakes the writer", 1, [write([11, 12], AS_WATCHER), close]),
  ring("ring: size", 2, [inTurn(write([11, 12]), read(2), write([13, 14]), read(2)), measure]),
  ring("ring: two writers", 3, [write([11, 12]), write([21, 22]), read(3)], { reaches: ["kept out"] }),
  ring("ring: a role passes on", 3, [inTurn(write([11]), leave), write([21]), write([31])], {
    reaches: ["kept out", "took over"],
  }),
  ring(
    "ring: limits pass on with their roles",
    3,
    [inTurn(write([11, 12]), read(1), leave), inTurn(read(1), write([21]), write([31, 32, 33]), read(3))],
    { reaches: ["took over"] },
  ),
  ring("ring: a role is not inherited with an id", 1, [inTurn(), takeOver], { prepare: reuseId }),
  ring("kill: a ring's writer", 3, [stream(AS_WATCHER), read(2, AS_WATCHER)], {
    kill: [0],
    atRest: atRestWith(0),
  }),
  ring("kill: a ring's writer, and the next", 3, [write([11, 12]), write([21, 22])], { kill: [0] }),
  ring("kill: a ring's reader", 2, [read(2, AS_WATCHER), stream(AS_WATCHER)], {
    kill: [0],
    lostWithReader: 2,
    atRest: atRestWith(2),
  }),
  ring("freeze: a ring's writer holds up no reader", 3, [inTurn(write([11, 12]), write([13, 14])), read(3)], {
    freeze: [0],
  }),
];
