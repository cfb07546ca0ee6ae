// Topics. Every publication, receipt, lag and close must fit one order of the messages.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { ensure, inTurn, make, message, sleepers, targetOf, waitFor } from "./steps.mjs";

const { AS_TASK, AS_WATCHER, CHANNEL, CLOSED, DONE, LAGGED, MESSAGE_BODY, PLAIN, TOPIC, UNBOUNDED } = layout;
const { TOPIC_CELLS, TOPIC_END, WAIT, WAITERS } = layout;

const publish = (value) =>
  function* (t, state) {
    const block = yield* message(t, value);
    yield PAUSE;
    const call = { value, least: state.end, wasClosed: state.closed };
    state.publications.push(call);
    call.result = yield t.core.topic_publish(state.object, block);
    if (call.result === DONE) state.end++;
    else yield t.core.drop(block);
    ensure(call.result === DONE ? !call.wasClosed : state.closing, `publishing gave ${call.result}`);
    state.saw(call.result === DONE ? "published" : "refused");
  };

function* close(t, state) {
  state.closing = true;
  yield t.core.topic_close(state.object);
  state.closed = true;
}

/** One try, as the bindings make it. Gives DONE for a message or a lag, and else WAIT or CLOSED. */
function* tryReceive(t, state, index) {
  const [subscription, log] = [state.subscriptions[index], state.logs[index]];
  while (true) {
    const { end, closed } = state;
    const number = yield t.core.subscription_peek(subscription);
    const outcome = t.out;
    if (outcome === WAIT || outcome === CLOSED) {
      const position = yield* positionOf(t, state, index);
      ensure(position >= end && (outcome === CLOSED || !closed), "lost message: a subscriber found nothing");
      if (outcome === CLOSED) state.ends.push(position);
      return outcome;
    }
    if (outcome === LAGGED) {
      log.missed += number;
      const most = state.publications.length - state.capacity;
      ensure(number > 0 && log.missed <= most, `a subscriber was told that it missed ${log.missed}`);
      state.saw("lagged");
      return DONE;
    }
    yield t.core.value_hold();
    const value = yield t.core.probe_get(outcome + MESSAGE_BODY);
    const taken = yield t.core.subscription_advance(subscription, number);
    if (taken) {
      const position = number - state.start;
      ensure(!log.taken.includes(position), `the message at ${position} was received twice`);
      ensure(
        (state.order[position] ?? value) === value,
        `two orders: both ${value} and another at ${position}`,
      );
      state.order[position] = value;
      log.taken.push(position);
    }
    state.saw(taken ? "received" : "overtaken");
    yield t.core.value_release(true);
    if (taken) return DONE;
  }
}

function* positionOf(t, state, index) {
  const position = yield t.core.word_get(state.subscriptions[index] + layout.SUBSCRIPTION_POSITION);
  return Number(position) - state.start;
}

const poll = (index) => (t, state) => tryReceive(t, state, index);

const receive = (index, how) => (t, state) =>
  waitFor(t, state, { lists: [state.object + WAITERS], how, attempt: () => tryReceive(t, state, index) });

/** A subscription that is made meanwhile begins after what was published before, and before what is published after. */
function* subscribe(t, state) {
  const subscription = yield* make(t, PLAIN, state.object);
  const least = state.end;
  yield t.core.subscription_start(subscription);
  const position = t.memory.get(subscription + layout.SUBSCRIPTION_POSITION) - state.start;
  ensure(position >= least && position <= state.publications.length, `a subscription began at ${position}`);
}

/** Selects from a subscription or the channel, which is ready until the first publication has ended. */
function* selectEither(t, state) {
  const select = yield t.core.select_new(2);
  for (const each of [state.subscriptions[0], state.channel])
    yield t.core.select_add(select, each, false, 0, 0, false);
  const index = yield t.core.select_poll(select, false);
  ensure(index !== WAIT, "a select found nothing, though some case was always ready");
  if (index === 0) ensure((yield* tryReceive(t, state, 0)) === DONE, "a select chose an empty subscription");
  state.saw(`case ${index}`);
  yield t.core.drop(select);
}

function* emptyChannel(t, state) {
  yield t.core.channel_recv(state.channel);
}

/** Fills a topic of its own with messages that hold the shared one, and frees it. */
function* fillAndFree(t, { object }) {
  const ref = yield t.core.object_new(TOPIC, TOPIC_CELLS + 8 * 3, 3, 0);
  for (const value of [1, 2])
    yield t.core.topic_publish(targetOf(t, ref), yield* message(t, value, [object]));
  yield t.core.drop(ref);
}

/** `start` is the first position, a multiple of the capacity. */
function topic(name, { capacity = 2, start = 0, subscribers = 1 }, threads, more) {
  function* setUp(main) {
    const object = yield* make(main, TOPIC, capacity, TOPIC_CELLS + 8 * capacity);
    yield main.core.word_exchange(object + TOPIC_END, BigInt(start));
    for (let cell = 0; cell < capacity; cell++)
      yield main.core.probe_set(object + TOPIC_CELLS + 8 * cell + 4, start / capacity);
    const subscriptions = [];
    while (subscriptions.length < subscribers) {
      subscriptions.push(yield* make(main, PLAIN, object));
      yield main.core.subscription_start(subscriptions.at(-1));
    }
    const channel = targetOf(main, yield main.core.channel_new(CHANNEL, UNBOUNDED, 0, 0));
    yield main.core.channel_send(channel, 1, 0);
    return { object, subscriptions, channel, capacity, start };
  }
  const fresh = () => ({
    publications: [],
    /** How many publications have ended well. */
    end: 0,
    closing: false,
    closed: false,
    /** The message at each position, and the positions at which subscribers found the topic closed. */
    order: [],
    ends: [],
    logs: Array.from({ length: subscribers }, () => ({ taken: [], missed: 0 })),
  });
  function* atRest(main, state) {
    const behind = yield main.core.subscription_behind(state.subscriptions[0]);
    ensure(!(behind || state.closed) || !sleepers(state).length, "lost wake-up: a subscriber sleeps");
    yield* close(main, state);
  }
  function* check(main, state) {
    const { publications, order, ends, logs, stops } = state;
    yield* close(main, state);
    for (const index of logs.keys()) while ((yield* tryReceive(main, state, index)) === DONE);
    const [end] = ends;
    ensure(new Set(ends).size === 1, `subscribers found the topic closed at ${ends}`);
    ensure(
      end >= state.end && end <= state.end + stops.length,
      `lost message: ${end} of ${state.end} are there`,
    );
    for (const { taken, missed } of logs) {
      const unknown = end - taken.length - missed;
      ensure(
        unknown >= 0 && (!unknown || stops.length),
        `of ${end}, ${taken.length} came and ${missed} were missed`,
      );
    }
    order.forEach((value, position) => {
      const { least, result } = publications.find((each) => each.value === value) ?? { result: CLOSED };
      ensure(result !== CLOSED && order.indexOf(value) === position, `${value} should not be at ${position}`);
      ensure(position >= least, `${value} came before a message that was published earlier`);
    });
  }
  return { name: `topic: ${name}`, threads, setUp, fresh, atRest, check, ...more };
}

const twice = (first) => inTurn(publish(first), publish(first + 1));
const pollTwice = (index) => inTurn(poll(index), poll(index));
const one = { capacity: 1 };
const two = { subscribers: 2 };

export default [
  topic("two publishers", { capacity: 3, ...two }, [twice(1), publish(3), pollTwice(0)]),
  topic("lagging", one, [twice(1), publish(3), pollTwice(0)], { reaches: ["lagged", "received"] }),
  topic("a shared subscription", one, [twice(1), poll(0), poll(0)], { reaches: ["overtaken", "lagged"] }),
  topic("close against publish", one, [twice(1), close, pollTwice(0)], { reaches: ["published", "refused"] }),
  topic("every sleeper is woken", two, [publish(1), receive(0, AS_WATCHER), receive(1, AS_TASK)]),
  topic("close wakes a sleeper", {}, [close, receive(0, AS_WATCHER), close]),
  topic("subscribing meanwhile", one, [twice(1), subscribe]),
  topic("a select", {}, [inTurn(publish(1), emptyChannel), selectEither], { reaches: ["case 0", "case 1"] }),
  topic("across lap 2^31", { ...one, start: 2 ** 31 - 1 }, [twice(1), close, pollTwice(0)]),
  topic("across position 2^32", { ...one, start: 2 ** 32 - 1 }, [twice(1), close, pollTwice(0)]),
  topic("a frozen thread", one, [publish(1), inTurn(twice(2), close), poll(0)], { freeze: [0, 1, 2] }),
  topic("a killed publisher", { ...one, ...two }, [twice(1), receive(0, AS_WATCHER), poll(1)], { kill: [0] }),
  topic("killed while it frees one", {}, [fillAndFree], { kill: [0] }),
  topic("a killed subscriber", one, [twice(1), pollTwice(0)], { kill: [1] }),
];
