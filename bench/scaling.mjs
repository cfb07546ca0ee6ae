// npm run bench -- --file bench/scaling.mjs
//
// One input ten times as large, beside ten small ones: the ratio is 1 if time is linear, and 10 if quadratic.
// The bound lies between, since a large value also outlives the young generation of the collector.

import { makeChannel, makeFixnum, makeLock, makeQueue } from "lockword";

const range = (length) => Array.from({ length }, (_, i) => i);

/** `sizeOf` measures a received copy. */
export const MESSAGES = {
  text: { size: 200_000, make: (n) => "語".repeat(n), sizeOf: (text) => text.length },
  numbers: { size: 10_000, make: (n) => range(n).map(Math.sin), sizeOf: (list) => list.length },
  objects: {
    size: 3000,
    make: (n) => range(n).map((id) => ({ id, name: `name ${id}` })),
    sizeOf: (list) => list.length,
  },
  keys: {
    size: 3000,
    make: (n) => Object.fromEntries(range(n).map((i) => [`key ${i}`, i])),
    sizeOf: (object) => Object.keys(object).length,
  },
  entries: { size: 3000, make: (n) => new Map(range(n).map((i) => [i, [i]])), sizeOf: (map) => map.size },
  handles: {
    size: 2000,
    make: (n) => range(n).map(() => makeFixnum()),
    sizeOf: (list) => list.map((handle) => handle.dispose()).length,
  },
  // V8 parses each digit of a shorter bigint faster, which would look like more than linear growth.
  digits: {
    size: 500_000,
    make: (n) => (1n << BigInt(4 * n)) - 1n,
    sizeOf: (big) => big.toString(16).length,
  },
};

/** Each has `n` promises pending at once, and gives their results. */
const WAITS = {
  async receives(n) {
    const channel = makeChannel();
    const receives = range(n).map(() => channel.recv());
    await channel.sendMany(range(n));
    return Promise.all(receives);
  },
  async sends(n) {
    const channel = makeChannel({ capacity: 1 });
    const sends = range(n).map((i) => channel.send(i));
    for (const _ of sends) await channel.recv();
    return Promise.all(sends);
  },
  lockers(n) {
    const lock = makeLock();
    return Promise.all(range(n).map(() => lock.withLock(async () => {})));
  },
  async channels(n) {
    const channels = range(n).map(() => makeChannel());
    const receives = channels.map((channel) => channel.recv());
    for (const [i, channel] of channels.entries()) {
      channel.trySend(i);
      await receives[i];
    }
    return Promise.all(receives);
  },
};

/** @param {string} name @param {number} size @param {(n: number) => () => number | Promise<number>} prepare */
function scenario(name, size, prepare) {
  const inParts = (parts) => () => {
    const work = prepare((10 * size) / parts);
    return async (count) => {
      let done = 0;
      for (let i = 0; i < count * parts; i++) done += await work();
      return done;
    };
  };
  return {
    name,
    contestants: { "one-large": inParts(1), "ten-small": inParts(10) },
    expect: (count) => count * 10 * size,
    goals: [{ peer: "ten-small", within: 5 }],
  };
}

/**
 * The time of one large message as a percentage of that of ten small ones, beside the same figure for
 * structuredClone. Each run times both sizes.
 */
function growthScenario(what, { size, make, sizeOf }) {
  const growthOf = (makeCopier) => () => {
    const copy = makeCopier();
    const [small, large] = [range(10).map(() => make(size)), [make(10 * size)]];
    return (count) => {
      let result = 0;
      const [smallMs, largeMs] = [small, large].map((messages) => {
        const start = performance.now();
        for (let i = 0; i < count; i++) for (const message of messages) result += sizeOf(copy(message));
        return performance.now() - start;
      });
      return { result, value: (100 * largeMs) / smallMs };
    };
  };
  return {
    name: `growth-of-${what}`,
    title: `One message of ${what}, as a share of the time of ten that are a tenth of its size`,
    unit: "%",
    contestants: { lockword: growthOf(throughQueue), structuredClone: growthOf(() => structuredClone) },
    expect: (count) => count * 20 * size,
    goals: [{ peer: "structuredClone", within: 1 }],
  };
}

function throughQueue() {
  const queue = makeQueue();
  return (message) => {
    queue.enqueue(message);
    return queue.dequeue();
  };
}

export default [
  ...["text", "numbers", "objects", "keys", "entries"].map((what) => growthScenario(what, MESSAGES[what])),
  ...Object.entries(MESSAGES).map(([what, { size, make, sizeOf }]) =>
    scenario(`message-of-${what}`, size, (n) => {
      const [copy, message] = [throughQueue(), make(n)];
      return () => sizeOf(copy(message));
    }),
  ),
  ...Object.entries(WAITS).map(([what, wait]) =>
    scenario(`pending-${what}`, 500, (n) => async () => (await wait(n)).length),
  ),
];
