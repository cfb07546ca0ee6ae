// A select may say that nothing is ready only if that was so at one instant. To fool one that merely looks several
// times takes more pre-emptions than the search reaches, so here a schedule does it on purpose: whenever the select
// is about to touch the channel that is ready, another thread first makes the other channel ready in its place.

import { expect, test } from "vitest";
import { loadCore } from "./engine/instrument.mjs";
import { layout } from "./engine/layout.mjs";
import { GO_ON, Machine } from "./engine/machine.mjs";
import { until } from "./engine/thread.mjs";
import { targetOf } from "./scenarios/steps.mjs";

const { CHANNEL, CHANNEL_BYTES } = layout;
const MOVES = 20;
const machine = new Machine(await loadCore());

function* put(t, channel) {
  yield t.core.channel_send(channel, 1, 0);
}

function* take(t, channel) {
  yield t.core.channel_recv(channel);
}

function* offer(t, channel, state) {
  const select = yield t.core.select_new(1);
  state.offers.set(channel, select);
  yield t.core.select_add(select, channel, false, 0, 0, false);
  yield t.core.select_poll(select, true);
}

function* withdraw(t, channel, state) {
  yield t.core.select_withdraw(state.offers.get(channel));
}

/** `prepare` makes a new channel not ready. */
function dodging({ capacity, sends, makeReady, makeIdle, prepare }) {
  function* selectOnce(t, state) {
    yield until(() => state.ready >= 0);
    const select = yield t.core.select_new(2);
    for (const channel of state.channels) yield t.core.select_add(select, channel, sends, 1, 0, false);
    state.chosen = yield t.core.select_poll(select, false);
  }

  function* dodge(t, state) {
    yield* makeReady(t, state.channels[1], state);
    state.ready = 1;
    while (state.moves < MOVES) {
      yield until(() => state.chosen !== undefined);
      if (state.chosen !== undefined) return;
      yield* makeReady(t, state.channels[1 - state.ready], state);
      yield* makeIdle(t, state.channels[state.ready], state);
      state.ready = 1 - state.ready;
      state.moves++;
    }
  }

  return {
    threads: [selectOnce, dodge],
    *setUp(main) {
      const channels = [];
      while (channels.length < 2) {
        channels.push(targetOf(main, yield main.core.channel_new(CHANNEL, capacity, 0, 0)));
        if (prepare) yield* prepare(main, channels.at(-1));
      }
      return { channels };
    },
    fresh: () => ({ ready: -1, moves: 0, chosen: undefined, offers: new Map() }),
  };
}

const dodgingSchedule = {
  atBlock: () => GO_ON,
  atStep(thread, _site, at) {
    const { channels, ready, moves } = machine.state;
    const touchesReady = at >= channels[ready] && at < channels[ready] + CHANNEL_BYTES;
    return thread.index === 0 && touchesReady && moves < MOVES ? 1 : GO_ON;
  },
};

test.each([
  ["a message", { capacity: 1, sends: false, makeReady: put, makeIdle: take }],
  ["room", { capacity: 1, sends: true, makeReady: take, makeIdle: put, prepare: put }],
  ["an offer", { capacity: 0, sends: true, makeReady: offer, makeIdle: withdraw }],
])("a select goes on looking for %s that keeps moving", (_, kind) => {
  machine.load(dodging(kind));
  machine.run(dodgingSchedule);
  const { moves, chosen, ready } = machine.state;
  expect([moves, chosen]).toEqual([MOVES, ready]);
});
