// One thread with several waits pending on rendezvous channels, as its promises have, against threads that meet them.

import { layout } from "../engine/layout.mjs";
import { FINISHED, until } from "../engine/thread.mjs";
import { ensure, inTurn, open, targetOf, tokenFor } from "./steps.mjs";

const { CHANNEL, DONE, R_RECHECK, SELECT_RESULT, UNBOUNDED, WAIT } = layout;
/** Channels 0 and 1 are rendezvous channels, and this one is not. */
const BUFFERED = 2;

function* finish(t, state, name, index) {
  const select = state.pending.get(name);
  state.pending.delete(name);
  if (index >= 0) state.received[name] = yield* open(t, yield t.core.word_take(select + SELECT_RESULT));
  yield t.core.drop(select);
}

const poll = (name) =>
  function* (t, state) {
    const index = yield t.core.select_poll(state.pending.get(name), true);
    if (index >= 0) yield* finish(t, state, name, index);
  };

/** Begins a wait to receive from any of the channels, and leaves it pending. */
const offer = (name, ...channels) =>
  function* (t, state) {
    const select = yield t.core.select_new(channels.length);
    for (const on of channels) yield t.core.select_add(select, state.channels[on], false, 0, 0, false);
    state.pending.set(name, select);
    yield* poll(name)(t, state);
  };

const withdraw = (name) =>
  function* (t, state) {
    if (!state.pending.has(name)) return;
    yield* finish(t, state, name, yield t.core.select_withdraw(state.pending.get(name)));
  };

// biome-ignore lint/correctness/useYield: a step is a generator, even if it calls nothing
function* letOthersStart(_, state) {
  state.started = true;
}

/** Once the others are done, ends every wait. */
function* withdrawAll(t, state) {
  const others = state.threads.slice(1, state.parties);
  yield until(() => others.every(({ status }) => status === FINISHED));
  for (const name of [...state.pending.keys()]) yield* withdraw(name)(t, state);
}

function* onceStarted(_, state) {
  yield until(() => state.started || state.stops.length > 0);
}

/** Sends without waiting. With `expected`, some offer stands throughout, so it must not be refused. */
const meet = (value, { on = 0, expected = true } = {}) =>
  function* (t, state) {
    yield* onceStarted(t, state);
    const token = yield* tokenFor(t, value);
    const result = yield t.core.channel_send(state.channels[on], value, token);
    if (result === DONE) state.sent.push(value);
    else if (token) yield t.core.drop(token);
    ensure(result === DONE || !expected || state.stops.length, "a standing offer was missed");
  };

function* meetEither(t, state) {
  yield* onceStarted(t, state);
  const select = yield t.core.select_new(2);
  for (const on of [0, 1]) yield t.core.select_add(select, state.channels[on], true, 1, 0, false);
  ensure((yield t.core.select_poll(select, false)) !== WAIT, "a standing offer was missed");
  state.sent.push(1);
  yield t.core.drop(select);
}

/** Makes the buffered channel ready for a moment. */
function* sendAndTakeBack(t, state) {
  yield* meet(9, { on: BUFFERED })(t, state);
  if ((yield t.core.channel_recv(state.channels[BUFFERED])) === 9) state.received.takenBack = 9;
}

function offers(name, threads, { verify, ...more } = {}) {
  return {
    name,
    threads,
    *setUp(main) {
      const channels = [];
      for (const capacity of [0, 0, UNBOUNDED])
        channels.push(targetOf(main, yield main.core.channel_new(CHANNEL, capacity, 0, 0)));
      return { channels, parties: threads.length };
    },
    fresh: () => ({ pending: new Map(), received: {}, sent: [], started: false }),
    *check(main, state) {
      if (state.stops.length) return;
      const [sent, received] = [state.sent, Object.values(state.received)].map((all) => `${all.toSorted()}`);
      ensure(sent === received, `${sent} were sent, but ${received} were received`);
      ensure(!state.received.elsewhere, "a message went to a wait on another channel");
      verify?.(state, main);
    },
    ...more,
  };
}

const three = inTurn(offer("a", 0), offer("b", 0), offer("c", 0), letOthersStart);
/** The withdrawn wait's ticket is used again at once, on the other channel. */
const replace = (name) => inTurn(three, withdraw(name), offer("elsewhere", 1), withdrawAll);
const twice = inTurn(meet(1), meet(102));

function inOrder({ received }) {
  const values = [received.a, received.b, received.c].filter(Boolean);
  ensure(`${values}` === "1,102", "offers were met out of order");
}

/** The bindings look only at the oldest wait, unless they are told to look at all. */
function toldIfOvertaken({ received, threads, saw }, main) {
  if (received.older || !received.newer) return;
  saw("overtaken");
  ensure(main.memory.get(threads[0].record + R_RECHECK), "lost wake-up: an overtaken thread was not told");
}

export default [
  offers("offers: the oldest is withdrawn", [replace("a"), twice], { verify: inOrder }),
  offers("offers: one in the middle is withdrawn", [replace("b"), twice], { verify: inOrder }),
  offers("offers: the newest is withdrawn", [replace("c"), twice], { verify: inOrder }),
  // Numbers need no allocation, which leaves the search's budget to three pre-emptions among the offers.
  offers("offers: one is withdrawn while a sender passes another", [replace("b"), inTurn(meet(1), meet(2))]),
  offers("offers: two senders pass those that were met", [replace("a"), meet(1), meet(102)]),
  offers("offers: posted while others search", [
    inTurn(offer("a", 0), letOthersStart, offer("b", 0), withdraw("a"), offer("c", 0), withdrawAll),
    inTurn(meet(1), meet(2, { expected: false })),
  ]),
  offers(
    "offers: a paused one is overtaken",
    [
      inTurn(offer("older", 0, BUFFERED), offer("newer", 0), letOthersStart, poll("older"), withdrawAll),
      inTurn(sendAndTakeBack, meet(1)),
    ],
    { verify: toldIfOvertaken, reaches: ["overtaken"] },
  ),
  offers("select: an offer that moves is seen", [
    inTurn(
      offer("a", 1),
      letOthersStart,
      offer("b", 0),
      withdraw("a"),
      offer("c", 1),
      withdraw("b"),
      withdrawAll,
    ),
    meetEither,
  ]),
  offers("kill: a thread with several offers", [replace("b"), twice], { kill: [0] }),
];
