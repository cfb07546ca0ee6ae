// Operations on channels that record themselves in a history, and the scenario that checks it.
// Channels are named by their index. A time-out of NOW means the form that never waits.

import { layout } from "../engine/layout.mjs";
import { PAUSE } from "../engine/thread.mjs";
import { History } from "./history.mjs";
import { ensure, FOR_EVER, objectOf, open, targetOf, tokenFor, waitFor } from "./steps.mjs";

const { AS_TASK, CHANNEL, CLOSED, DONE, HEAP_FULL, INTERRUPTED, R_SCRATCH, RECEIVERS } = layout;
const { SELECT_RESULT, SENDERS, TIMED_OUT, UNBOUNDED, WAIT } = layout;

export const NOW = null;
const LABELS = new Map([
  [WAIT, "refused"],
  [CLOSED, "closed"],
  [TIMED_OUT, "timed out"],
  [INTERRUPTED, "interrupted"],
  [HEAP_FULL, "heap full"],
]);

const sends = (option) => "value" in option;
const ifDone = (option) =>
  sends(option) ? { send: option.on, value: option.value } : { take: option.on, lost: 1 };
const ifRefused = (option) => (sends(option) ? { full: option.on } : { empty: option.on });

/** Records a call that performs one of `options`. `perform` gives the index chosen and the result. */
function* transfer(t, state, options, perform) {
  yield PAUSE;
  const call = state.history.begin(
    t,
    options.map((option) => [ifDone(option)]),
  );
  call.options = options;
  const [index, result] = yield* perform();
  const option = options[index];
  ensure(result >= 0 || LABELS.has(result), `an operation gave ${result}`);
  ensure(
    !call.stranded || result === CLOSED,
    `lost wake-up: thread ${t.index} slept although it could go on`,
  );
  state.saw(LABELS.get(result) ?? (sends(option) ? "sent" : "received"));
  if (result >= 0) {
    state.saw(`case ${index}`);
    state.history.end(call, [sends(option) ? ifDone(option) : { take: option.on, values: [result] }]);
  } else if (result === CLOSED)
    state.history.end(call, [{ [sends(option) ? "closed" : "drained"]: option.on }]);
  else if (result === WAIT) state.history.end(call, [{ atOnce: options.map(ifRefused) }]);
  else state.history.end(call, result === HEAP_FULL ? [] : options.map(ifRefused), true);
}

export const send = (value, timeout = FOR_EVER, on = 0) =>
  function* (t, state) {
    const token = yield* tokenFor(t, value);
    yield* transfer(t, state, [{ on, value }], function* () {
      const channel = state.channels[on];
      if (timeout !== NOW) return [0, yield t.core.channel_send_blocking(channel, value, token, timeout)];
      const result = yield t.core.channel_send(channel, value, token);
      if (token && result !== DONE) yield t.core.drop(token);
      return [0, result];
    });
  };

export const recv = (timeout = FOR_EVER, on = 0) =>
  function* (t, state) {
    yield* transfer(t, state, [{ on }], function* () {
      const channel = state.channels[on];
      const call =
        timeout === NOW ? t.core.channel_recv(channel) : t.core.channel_recv_blocking(channel, timeout);
      return [0, yield* open(t, yield call)];
    });
  };

const POLLS = 2;

/** A blocking send on a rendezvous as the bindings do it: through the exchange if it can, and else by an offer. */
export const sendSpinning = (value, timeout = FOR_EVER) =>
  function* (t, state) {
    const [channel] = state.channels;
    const token = yield* tokenFor(t, value);
    yield* transfer(t, state, [{ on: 0, value }], function* () {
      let result = yield t.core.channel_send(channel, value, token);
      if (result === WAIT) {
        result = yield t.core.exchange_send(channel, value, token, POLLS);
        state.saw(result === DONE ? "exchanged" : "taken back");
      }
      if (result === WAIT) return [0, yield t.core.channel_send_blocking(channel, value, token, timeout)];
      if (token && result !== DONE) yield t.core.drop(token);
      return [0, result];
    });
  };

export function* recvSpinning(t, state) {
  const [channel] = state.channels;
  yield* transfer(t, state, [{ on: 0 }], function* () {
    const value = yield* open(t, yield t.core.channel_recv_spinning(channel, POLLS));
    return [
      0,
      value === WAIT ? yield* open(t, yield t.core.channel_recv_blocking(channel, FOR_EVER)) : value,
    ];
  });
}

/** Receives from a buffered channel as a task or an idler. */
export const recvAs = (how, timeout = FOR_EVER) =>
  function* (t, state) {
    const [channel] = state.channels;
    function* attempt() {
      return yield* open(t, yield t.core.channel_recv(channel));
    }
    yield* transfer(t, state, [{ on: 0 }], function* () {
      return [0, yield* waitFor(t, state, { lists: [channel + RECEIVERS], how, attempt, timeout })];
    });
  };

function* awaitSelect(t, state, block, options, timeout) {
  const lists = options.map((option) => state.channels[option.on] + (sends(option) ? SENDERS : RECEIVERS));
  function* attempt(since) {
    return yield t.core.select_poll(block, since > 0);
  }
  const index = yield* waitFor(t, state, { lists, how: AS_TASK, attempt, timeout });
  const late = yield t.core.select_withdraw(block);
  return late >= 0 ? late : index;
}

/** Each option is { on } to receive, or { on, value } to send. */
export const select = (options, timeout = FOR_EVER, asTask = false) =>
  function* (t, state) {
    const block = yield t.core.select_new(options.length);
    for (const option of options) {
      const token = sends(option) ? yield* tokenFor(t, option.value) : 0;
      yield t.core.select_add(
        block,
        state.channels[option.on],
        sends(option),
        option.value ?? 0,
        token,
        false,
      );
    }
    yield* transfer(t, state, options, function* () {
      let index;
      if (asTask) index = yield* awaitSelect(t, state, block, options, timeout);
      else
        index = yield timeout === NOW
          ? t.core.select_poll(block, false)
          : t.core.select_blocking(block, timeout);
      if (index < 0) return [0, index];
      const result = yield* open(t, yield t.core.word_take(block + SELECT_RESULT));
      return [index, sends(options[index]) && result === WAIT ? DONE : result];
    });
    yield t.core.drop(block);
  };

/** A batch is a run of sends, each atomic. */
export const sendNumbers = (values) =>
  function* (t, state) {
    const scratch = t.record + R_SCRATCH;
    const effects = values.map((value) => ({ send: 0, value }));
    for (const [at, value] of values.entries()) yield t.core.probe_set_number(scratch + 8 * at, value);
    yield PAUSE;
    const call = state.history.begin(
      t,
      values.map((_, at) => effects.slice(0, at + 1)),
    );
    const count = yield t.core.channel_send_numbers(state.channels[0], scratch, values.length);
    state.history.end(call, effects.slice(0, count));
  };

export const recvNumbers = (limit) =>
  function* (t, state) {
    const scratch = t.record + R_SCRATCH;
    yield PAUSE;
    const call = state.history.begin(
      t,
      Array.from({ length: limit }, (_, at) => [{ take: 0, lost: at + 1 }]),
    );
    const count = yield t.core.channel_recv_numbers(state.channels[0], scratch, limit);
    const values = [];
    for (let at = 0; at < count; at++) values.push(yield t.core.probe_get_number(scratch + 8 * at));
    state.history.end(call, [{ take: 0, values }]);
  };

const oneCall = (name, effectOf, possible) => (on) =>
  function* (t, state) {
    yield PAUSE;
    const call = state.history.begin(t, possible?.(on));
    state.history.end(call, [effectOf(on, yield t.core[name](state.channels[on]))]);
  };

const closeOn = oneCall(
  "channel_close",
  (on, first) => ({ close: on, first: Boolean(first) }),
  (on) => [[{ close: on, first: true }]],
);
export const close = closeOn(0);
export const size = oneCall("queue_size", (on, is) => ({ size: on, is }))(0);
export const isClosed = oneCall("queue_closed", (on, closed) => ({ [closed ? "closed" : "open"]: on }))(0);

export const interrupt = (index) =>
  function* (t, state) {
    yield t.core.thread_interrupt(objectOf(state.threads[index]));
  };

/** Those who are still blocked must be right to be. Closing every channel then sets them free. */
function* atRest(main, state) {
  const { history } = state;
  const blocked = history.calls.filter((call) => !call.effects && !call.thread.stopped);
  for (const call of blocked) {
    call.stranded = true;
    history.end(history.begin(call.thread), call.options.map(ifRefused));
    const meets = (mine) => (other) =>
      other !== call && other.options.some((its) => its.on === mine.on && sends(its) !== sends(mine));
    const missed = call.options.some((mine) => blocked.some(meets(mine)));
    ensure(!missed, "lost wake-up: a sender and a receiver sleep on one channel");
  }
  for (const on of state.channels.keys()) yield* closeOn(on)(main, state);
}

/** What is left is received too, so that a lost or repeated message shows in the history. */
function* check(main, state) {
  const { history } = state;
  for (const [on, channel] of state.channels.entries()) {
    const call = history.begin(main);
    const values = [];
    // The offer of a frozen thread is not a message that was left.
    while (history.channels[on].capacity) {
      const value = yield* open(main, yield main.core.channel_recv(channel));
      if (value < 0) break;
      ensure(values.push(value) < 1000, "a channel never runs dry");
    }
    history.end(call, [
      { take: on, values },
      { size: on, is: 0 },
    ]);
  }
  history.check();
}

/**
 * A scenario on channels, each { capacity, passed, holding, start }: `passed` messages have been through it
 * already, which sets where its first segment ends, and it holds the values in `holding`. With `more.warm`
 * every thread has used the first channel before, so that its first operation can take the fast path.
 */
export function traffic(name, channels, threads, more = {}) {
  const initial = channels.map(({ capacity = UNBOUNDED, holding = [] }) => ({
    capacity,
    items: holding,
    closed: false,
  }));
  function* setUp(main, everyone) {
    const made = [];
    for (const { capacity = UNBOUNDED, passed = 0, holding = [], start = 0 } of channels) {
      const channel = targetOf(main, yield main.core.channel_new(CHANNEL, capacity, 0, start));
      for (let count = 0; count < passed; count++) {
        yield main.core.channel_send(channel, 0, 0);
        yield main.core.channel_recv(channel);
      }
      for (const value of holding) yield main.core.channel_send(channel, value, yield* tokenFor(main, value));
      made.push(channel);
    }
    // Else main's hazards would keep the first segments from being freed during the race.
    yield main.core.heap_used();
    for (const t of more.warm ? everyone : []) {
      yield t.core.queue_size(made[0]);
      yield t.core.channel_has_message(made[0]);
    }
    return { channels: made };
  }
  return { name, threads, setUp, fresh: () => ({ history: new History(initial) }), atRest, check, ...more };
}
