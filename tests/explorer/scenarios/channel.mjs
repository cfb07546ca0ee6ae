// Channels that wait: buffered, rendezvous and select.

import { layout } from "../engine/layout.mjs";
import { exit, FOR_EVER, inTurn, onceAsleep } from "./steps.mjs";
import {
  close,
  interrupt,
  NOW,
  recv,
  recvAs,
  recvNumbers,
  recvSpinning,
  select,
  send,
  sendNumbers,
  sendSpinning,
  traffic,
} from "./traffic.mjs";

const { AS_IDLER, AS_TASK, RECEIVERS } = layout;
const ONE = { capacity: 1 };
const FULL = { capacity: 1, holding: [109] };
const MEETING = { capacity: 0 };
const SOON = 10;
const either = [{ on: 0 }, { on: 1 }];
const sendEither = [
  { on: 0, value: 101 },
  { on: 1, value: 102 },
];
const twoSends = inTurn(send(1), send(2));
const bothEnds = { reaches: ["timed out", "sent"] };
const bothCases = { reaches: ["case 0", "case 1"] };

/** Enlists, and never looks at its notifications: the thread's event loop does not turn again. */
const enlist = (how) =>
  function* (t, state) {
    yield t.core.wait_enlist(state.channels[0] + RECEIVERS, how);
  };

const buffered = [
  traffic("channel: one sleeper", [{}], [recv(), send(1)]),
  traffic(
    "channel: fast paths wake",
    [{ capacity: 2, passed: 1 }],
    [inTurn(twoSends, send(3)), inTurn(recv(), recv()), recv()],
    { warm: true },
  ),
  traffic("channel: two sleepers, two messages", [{}], [recv(), recv(), twoSends]),
  traffic("channel: two sleepers, two senders", [{}], [recv(), recv(), send(1), send(2)]),
  traffic("channel: sleepers that share a bit", [{}], [recv(), recv(), twoSends], { slotsApart: 32 }),
  traffic(
    "channel: ping-pong through one slot",
    [ONE],
    [inTurn(twoSends, send(3)), inTurn(recv(), recv(), recv())],
  ),
  traffic("channel: two blocked senders", [FULL], [send(1), send(102), inTurn(recv(), recv())]),
  traffic("channel: a receiver's time-out against a send", [{}], [recv(SOON), recv(), send(1)], bothEnds),
  traffic(
    "channel: a sender's time-out against a receive",
    [FULL],
    [send(101, SOON), send(2), recv()],
    bothEnds,
  ),
  traffic("channel: an interrupt against a send", [{}], [recv(), recv(), inTurn(interrupt(0), send(1))], {
    reaches: ["interrupted"],
  }),
  traffic("channel: close wakes both sides", [FULL], [send(101), inTurn(recv(), recv(), recv()), close]),
  traffic("channel: a batch wakes every receiver", [{}], [recv(), recv(), sendNumbers([1, 2])]),
  traffic(
    "channel: a batch wakes every sender",
    [{ capacity: 2, holding: [1, 2] }],
    [send(3), send(4), recvNumbers(2)],
  ),
  traffic("channel: a task", [{}], [inTurn(recvAs(AS_TASK), recvAs(AS_TASK)), send(1), send(2)]),
  traffic("channel: a task and a sleeper", [{}], [recvAs(AS_TASK), recv(), twoSends]),
  traffic("channel: a busy task uses up no wake-up", [{}], [enlist(AS_TASK), recv(), send(1)]),
  traffic(
    "channel: an idler blocks on something else",
    [{}, {}],
    [inTurn(enlist(AS_IDLER), recv(FOR_EVER, 1)), recv(), send(1)],
  ),
  traffic("channel: an idler ends", [{}], [inTurn(enlist(AS_IDLER), exit), recv(), send(1)]),
  traffic("channel: two idlers", [{}], [recvAs(AS_IDLER), recvAs(AS_IDLER), twoSends]),
  traffic("channel: an idler gives up", [{}], [recvAs(AS_IDLER, SOON), recv(), send(1)], bothEnds),
];

const rendezvous = [
  traffic("rendezvous: a pair", [MEETING], [send(1), recv()]),
  traffic("rendezvous: offers are reused", [MEETING], [inTurn(send(101), send(2)), inTurn(recv(), recv())]),
  traffic("rendezvous: two senders", [MEETING], [send(101), send(2), inTurn(recv(), recv())]),
  traffic("rendezvous: two receivers", [MEETING], [recv(), recv(), inTurn(send(1), send(102))]),
  traffic(
    "rendezvous: a sender's time-out against hand-off",
    [MEETING],
    [send(101, SOON), recv(NOW)],
    bothEnds,
  ),
  traffic(
    "rendezvous: a receiver's time-out against hand-off",
    [MEETING],
    [recv(SOON), send(1, NOW)],
    bothEnds,
  ),
  traffic(
    "rendezvous: both time out",
    [MEETING],
    [inTurn(send(101, SOON), send(102, SOON)), recv(SOON)],
    bothEnds,
  ),
  traffic("rendezvous: an interrupt against hand-off", [MEETING], [recv(), send(101, NOW), interrupt(0)]),
  traffic("rendezvous: close against hand-off", [MEETING], [send(101), recv(), close], {
    reaches: ["sent", "closed"],
  }),
  traffic("rendezvous: a party ends at once", [MEETING], [inTurn(send(101), exit), inTurn(recv(), exit)]),
];

const bothWays = { reaches: ["exchanged", "taken back"] };
const exchanges = [
  traffic(
    "exchange: a pair",
    [MEETING],
    [inTurn(sendSpinning(101), sendSpinning(2)), inTurn(recvSpinning, recvSpinning)],
    bothWays,
  ),
  traffic(
    "exchange: two senders",
    [MEETING],
    [sendSpinning(101), sendSpinning(2), inTurn(recvSpinning, recvSpinning)],
    bothWays,
  ),
  traffic(
    "exchange: a receiver against taking back",
    [MEETING],
    [inTurn(sendSpinning(1, 0), sendSpinning(102, 0)), recv(NOW)],
    bothWays,
  ),
  traffic("exchange: two receivers", [MEETING], [sendSpinning(101, 0), recv(NOW), recv(NOW)], bothWays),
  traffic("exchange: against close", [MEETING], [sendSpinning(101), recvSpinning, close], bothWays),
  traffic("exchange: against a select", [MEETING, MEETING], [sendSpinning(101), select(either)], bothWays),
];

const selects = [
  traffic(
    "select: a message that moves is seen",
    [{}, { holding: [1] }],
    [select(either, NOW), inTurn(send(2, NOW), recv(NOW, 1), send(3, NOW, 1), recv(NOW))],
    bothCases,
  ),
  traffic(
    "select: room that moves is seen",
    [FULL, ONE],
    [select(sendEither, NOW), inTurn(recv(NOW), send(3, NOW, 1), recv(NOW, 1), send(4, NOW))],
    bothCases,
  ),
  traffic(
    "select: two buffered channels",
    [ONE, ONE],
    [select(either), send(101), send(2, FOR_EVER, 1)],
    bothCases,
  ),
  traffic(
    "select: two rendezvous",
    [MEETING, MEETING],
    [select(either), send(101, NOW), send(2, NOW, 1)],
    bothCases,
  ),
  traffic(
    "select: one of two sends",
    [MEETING, MEETING],
    [select(sendEither), recv(NOW), recv(NOW, 1)],
    bothCases,
  ),
  traffic(
    "select: buffered against rendezvous",
    [ONE, MEETING],
    [select(either), send(1), send(102, NOW, 1)],
    bothCases,
  ),
  traffic(
    "select: room against rendezvous",
    [FULL, MEETING],
    [select(sendEither), recv(), recv(NOW, 1)],
    bothCases,
  ),
  traffic("select: against a select", [MEETING, MEETING], [select(sendEither), select(either.toReversed())]),
  traffic(
    "select: both sides of one channel",
    [MEETING],
    [101, 2].map((value) => select([{ on: 0 }, { on: 0, value }])),
  ),
  traffic(
    "select: does not use up a wake-up",
    [{}, {}],
    [select(either.toReversed()), recv(), inTurn(send(1), send(2, NOW, 1))],
  ),
  traffic(
    "select: woken while it enlists",
    [{}, {}],
    [select(either), inTurn(send(1, NOW, 1), recv(NOW, 1), onceAsleep(0), send(2, NOW, 1))],
  ),
  traffic(
    "select: a time-out against hand-off",
    [MEETING, ONE],
    [select(either, SOON), send(101, SOON)],
    bothEnds,
  ),
  traffic("select: against close", [MEETING, MEETING], [select(sendEither), close, recv(NOW, 1)]),
  traffic(
    "select: as a task",
    [ONE, MEETING],
    [select(either, FOR_EVER, true), send(1), send(102, NOW, 1)],
    bothCases,
  ),
  traffic(
    "select: two tasks",
    [MEETING, MEETING],
    [select(sendEither, FOR_EVER, true), select(either, SOON, true)],
  ),
];

/** Only if thread 0 lives to fall asleep, which keeps the pairs of kills few enough to try them all. */
const handOff = (body) =>
  function* (t, state) {
    yield* onceAsleep(0)(t, state);
    if (!state.stops.length) yield* body(t, state);
  };

const first = { kill: [0] };
const kills = [
  traffic("kill: a sender", [{ passed: 5 }], [inTurn(send(101), send(102)), inTurn(recv(), recv())], first),
  traffic("kill: a receiver", [{ passed: 6 }], [recv(), recv(), inTurn(send(101), send(102))], first),
  traffic(
    "kill: a receiver that frees a segment",
    [{ passed: 5, holding: [101, 102] }],
    [inTurn(recv(), recv()), recv(NOW)],
    first,
  ),
  traffic("kill: a blocked sender", [FULL], [send(101), send(102), recv()], first),
  traffic("kill: a receiver that makes room", [FULL], [recv(), send(101)], first),
  traffic("kill: a sender to a task", [{}], [send(101), recvAs(AS_TASK)], first),
  traffic("kill: an idler", [{}], [recvAs(AS_IDLER), recvAs(AS_IDLER), send(101)], first),
  traffic("kill: close", [{}], [close, recv()], first),
  traffic("kill: either side of a rendezvous", [MEETING], [send(101), recv()], { kill: [0, 1] }),
  traffic("kill: either side of an exchange", [MEETING], [sendSpinning(101), recvSpinning], { kill: [0, 1] }),
  traffic("kill: a spinning sender, and then its reaper", [MEETING], [sendSpinning(101, 0)], {
    kill: [0],
    killReaper: true,
  }),
  traffic("kill: a rendezvous of a number", [MEETING], [send(1), recv()], { kill: [0, 1] }),
  traffic("kill: one of two receivers at a rendezvous", [MEETING], [recv(), recv(), send(101)], first),
  traffic(
    "kill: a select that sends",
    [FULL, MEETING],
    [select(sendEither), recv(), recv(FOR_EVER, 1)],
    first,
  ),
  traffic(
    "kill: a select that receives",
    [ONE, MEETING],
    [select(either), send(101), send(102, SOON, 1)],
    first,
  ),
  traffic("kill: either of two selects", [MEETING, MEETING], [select(sendEither), select(either)], {
    kill: [0, 1],
  }),
  traffic("kill: a sender, and then its reaper", [MEETING], [send(101), handOff(recv(NOW))], {
    kill: [0],
    killReaper: true,
  }),
  traffic("kill: a receiver, and then its reaper", [MEETING], [recv(), handOff(send(1, NOW))], {
    kill: [0],
    killReaper: true,
  }),
];

export default [...buffered, ...rendezvous, ...exchanges, ...selects, ...kills];
