// npm run bench -- --file bench/scaling.mjs
//
// One input ten times as large, beside ten small ones: the ratio is 1 if time is linear, and 10 if quadratic.
// The bound lies between, since a large value also outlives the young generation of the collector.

import {
  makeActor,
  makeBarrier,
  makeCache,
  makeChannel,
  makeCondition,
  makeFixnum,
  makeGate,
  makeLock,
  makePool,
  makeQueue,
  makeRwLock,
  makeSemaphore,
  makeThread,
  select,
  sleep,
} from "lockword";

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

/** Starts `n` waits, and then calls `free` for each in turn, letting one finish before the next. */
async function oneByOne(n, wait, free) {
  const waits = range(n).map(wait);
  for (let i = 0; i < n; i++) {
    free(i);
    await waits[i];
  }
  return waits;
}

/** Starts `n` waits, lets them fall asleep, and then calls `free` once. */
async function allAtOnce(n, wait, free) {
  const waits = range(n).map(wait);
  await sleep(0);
  await free();
  return Promise.all(waits);
}

const receives = (capacity) => (n) => {
  const channel = makeChannel({ capacity });
  return oneByOne(
    n,
    () => channel.recv(),
    (i) => channel.send(i),
  );
};

const sends = (capacity) => (n) => {
  const channel = makeChannel({ capacity });
  return oneByOne(
    n,
    (i) => channel.send(i),
    () => channel.recv(),
  );
};

const selects = (capacity) => (n) => {
  const channels = [makeChannel({ capacity }), makeChannel({ capacity })];
  return oneByOne(
    n,
    () => select(channels),
    (i) => channels[i % 2].send(i),
  );
};

const nothing = async () => {};

/**
 * Each has `n` promises pending at once, and gives an array of `n`. They wait on one object, except in `channels`.
 * That one is run smaller, since a wake-up retries the waits on one in every 256 channels.
 */
const WAITS = {
  receives: receives(Infinity),
  "rendezvous-receives": receives(0),
  sends: sends(1),
  "rendezvous-sends": sends(0),
  selects: selects(Infinity),
  "rendezvous-selects": selects(0),
  channels(n) {
    const channels = range(n).map(() => makeChannel());
    return oneByOne(
      n,
      (i) => channels[i].recv(),
      (i) => channels[i].trySend(i),
    );
  },
  lockers(n) {
    const lock = makeLock();
    return Promise.all(range(n).map(() => lock.withLock(nothing)));
  },
  "readers-and-writers"(n) {
    const lock = makeRwLock();
    return Promise.all(range(n).map((i) => (i % 2 ? lock.withRead(nothing) : lock.withWrite(nothing))));
  },
  /** Each wants a different number of permits. */
  permits(n) {
    const semaphore = makeSemaphore({ count: 2 * n });
    return Promise.all(range(n).map((i) => semaphore.withPermit(nothing, { count: n + ((i * 7919) % n) })));
  },
  async conditions(n) {
    const [lock, condition] = [makeLock(), makeCondition()];
    const waits = range(n).map(() => lock.withLock((guard) => condition.wait(guard)));
    await lock.withLock(nothing);
    return oneByOne(
      n,
      (i) => waits[i],
      () => condition.notify(),
    );
  },
  gates(n) {
    const gate = makeGate();
    return allAtOnce(
      n,
      () => gate.wait(),
      () => gate.open(),
    );
  },
  barriers(n) {
    const barrier = makeBarrier(n + 1);
    return allAtOnce(
      n,
      () => barrier.wait(),
      () => barrier.wait(),
    );
  },
  joins(n) {
    const gate = makeGate();
    const thread = makeThread((gate) => gate.waitSync(), { args: [gate] });
    return allAtOnce(
      n,
      () => thread.join(),
      () => gate.open(),
    );
  },
  fetches(n) {
    const [cache, gate] = [makeCache({ maxEntries: 10 }), makeGate()];
    return allAtOnce(
      n,
      () => cache.fetch("key", () => gate.wait()),
      () => gate.open(),
    );
  },
  async jobs(n) {
    const pool = makePool((i) => i, { workerCount: 1 });
    return Promise.all(range(n).map((i) => pool.run(i))).finally(() => pool.stop());
  },
  /** They all run at once, in one worker, and end one at a time. */
  async "running-jobs"(n) {
    const permits = makeChannel();
    const options = {
      workerCount: 1,
      concurrencyPerWorker: Infinity,
      setup: (same) => same,
      args: [permits],
    };
    const pool = makePool((_, { state }) => state.recv(), options);
    return oneByOne(
      n,
      (i) => pool.run(i),
      (i) => permits.trySend(i),
    ).finally(() => pool.stop());
  },
  /** No worker is free, and they are cancelled from the last to the first. */
  async "cancelled-jobs"(n) {
    const pool = makePool((i) => i, { workerCount: 1, setup: (gate) => gate.wait(), args: [makeGate()] });
    const controllers = range(n).map(() => new AbortController());
    const calls = controllers.map(({ signal }, i) => pool.run(i, { signal }).catch(nothing));
    for (const controller of controllers.reverse()) controller.abort(0);
    return Promise.all(calls).finally(() => pool.destroy());
  },
  async asks(n) {
    const permits = makeChannel();
    const actor = makeActor((self) => self.state.recv(), { state: permits });
    return oneByOne(
      n,
      () => actor.ask([]),
      (i) => permits.trySend(i),
    ).finally(() => actor.destroy());
  },
  async readies(n) {
    const gate = makeGate();
    const pool = makePool(nothing, { workerCount: 1, setup: (gate) => gate.wait(), args: [gate] });
    return allAtOnce(
      n,
      () => pool.ready(),
      () => gate.open(),
    ).finally(() => pool.stop());
  },
  /** They share one signal. */
  aborts(n) {
    const [channel, controller] = [makeChannel({ capacity: 0 }), new AbortController()];
    const wait = () => channel.recv({ signal: controller.signal }).catch(nothing);
    return allAtOnce(n, wait, () => controller.abort());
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
    scenario(
      `pending-${what}`,
      what === "channels" ? 500 : 10_000,
      (n) => async () => (await wait(n)).length,
    ),
  ),
];
