// The shared clock, among threads whose own clocks disagree.

import { PAUSE } from "../engine/thread.mjs";
import { ensure, inTurn } from "./steps.mjs";

const HOUR = 3_600_000;

function* beginWaiting(t, state) {
  yield PAUSE;
  const earlier = Math.max(0, ...state.times);
  const since = yield t.core.turn_begin();
  ensure(since > earlier, "a later wait counts as older");
  ensure(!state.times.includes(since), "two waits began at one time");
  ensure(since < 1000 * 1000, "the threads' disagreement was taken for time that had passed");
  state.times.push(since);
}

function* readClock(t, state) {
  yield PAUSE;
  const earlier = Math.max(0, ...state.times);
  const time = yield t.core.clock_now();
  ensure(time >= earlier - 1, "the time went back by more than a millisecond");
  ensure(time < 1000, "the threads' disagreement was taken for time that had passed");
  state.times.push(time);
}

const twice = inTurn(beginWaiting, beginWaiting);

export default [
  {
    name: "clock: later waits are younger, whatever each thread's clock says",
    threads: [twice, twice, beginWaiting],
    skews: [HOUR, 0, 2 * HOUR],
    fresh: () => ({ times: [] }),
  },
  {
    name: "clock: threads agree on the time, whatever each one's clock says",
    threads: [inTurn(readClock, readClock), inTurn(readClock, readClock), readClock],
    tick: 0.7,
    skews: [HOUR, 0, 2 * HOUR],
    fresh: () => ({ times: [] }),
  },
];
