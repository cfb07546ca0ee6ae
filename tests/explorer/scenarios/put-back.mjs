// Messages that a receiver puts back, because it cannot decode them.

import { layout } from "../engine/layout.mjs";
import { ensure, FOR_EVER, inTurn, message, open, sleepers, targetOf } from "./steps.mjs";

const { CHANNEL, DONE, HEAP, R_BATCH, UNBOUNDED, WAIT } = layout;

/** Puts back a message as if it had just received it. */
const putBack = (value) =>
  function* (t, { channels }) {
    const result = yield t.core.channel_put_back(channels[0], yield* message(t, value));
    ensure(result === DONE, `putting back gave ${result}`);
  };

function* takeAndPutBack(t, { channels }) {
  yield t.core.channel_recv(channels[0]);
  if (t.out >= HEAP) yield t.core.channel_put_back(channels[0], t.out);
}

function* receive(t, { channels, received }) {
  const value = yield* open(t, yield t.core.channel_recv_blocking(channels[0], FOR_EVER));
  if (value > 0) received.push(value);
}

/** A batch must not take a number from behind the messages that were put back. */
function* receiveNumbers(t, { channels }) {
  yield t.core.channel_send(channels[0], 7, 0);
  const count = yield t.core.channel_recv_numbers(channels[0], t.record + R_BATCH, 1);
  ensure(count === 0, "a number overtook a message that was put back");
}

function* close(t, { channels }) {
  yield t.core.channel_close(channels[0]);
}

/** Each of `values` must be received once, during the run or after it. A thread that is killed may take one with it. */
function scenario(name, { capacity = UNBOUNDED, holding = [], values, ordered = false }, threads, more) {
  function* setUp(main) {
    const channel = targetOf(main, yield main.core.channel_new(CHANNEL, capacity, 0, 0));
    for (const value of holding) yield main.core.channel_send(channel, 0, yield* message(main, value));
    return { channels: [channel] };
  }
  function* atRest(main, state) {
    const size = yield main.core.channel_size(state.channels[0]);
    ensure(!size || !sleepers(state).length, "lost wake-up: a receiver sleeps beside a message");
    yield* close(main, state);
  }
  function* check(main, { channels, received, stops }) {
    for (let left = yield main.core.channel_size(channels[0]); left > 0; left--)
      received.push(yield* open(main, yield main.core.channel_recv(channels[0])));
    ensure(!received.includes(WAIT) && new Set(received).size === received.length, `received ${received}`);
    ensure(received.length >= values.length - stops.length, `a message was lost: received ${received}`);
    ensure(!ordered || String(received) === String(values), `received ${received} out of order`);
  }
  return {
    name: `put back: ${name}`,
    threads,
    setUp,
    fresh: () => ({ received: [] }),
    atRest,
    check,
    ...more,
  };
}

const both = { holding: [101, 102], values: [101, 102] };
const one = { values: [101] };

export default [
  scenario("it is the next again", { ...both, capacity: 2, ordered: true }, [
    inTurn(takeAndPutBack, takeAndPutBack, receive),
    close,
  ]),
  scenario("two at once", { values: [101, 102] }, [putBack(101), putBack(102)]),
  scenario("before a batch", { values: [101, 7], ordered: true }, [inTurn(putBack(101), receiveNumbers)]),
  scenario("against a receiver", both, [takeAndPutBack, inTurn(receive, receive)]),
  scenario("a sleeper gets it", one, [putBack(101), receive]),
  scenario("a sleeper at a rendezvous gets it", { ...one, capacity: 0 }, [putBack(101), receive]),
  scenario("killed meanwhile", both, [takeAndPutBack, inTurn(receive, receive)], { kill: [0] }),
];
