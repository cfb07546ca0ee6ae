// Every loop runs in lockword threads that last across runs, so that their code stays compiled.

import * as lockword from "lockword";
import { callsSync, combine, inOrder, payloads, shares } from "../workloads.mjs";

/** @typedef {import("../workloads.mjs").Flow} Flow */

const { atomicIncf, heapStats, makeChannel, makeSharedArray, makeThread, selectSync } = lockword;

/** Each takes its options and gives one thread's part of a run. */
const roles = {
  locker:
    ({ lock, counter: { view }, index, of }) =>
    (count) => {
      for (let i = index; i < count; i += of) {
        lock.acquireSync();
        view[0]++;
        lock.release();
      }
      return 0;
    },
  guardLocker:
    ({ lock, counter: { view }, index, of }) =>
    (count) => {
      for (let i = index; i < count; i += of) {
        const guard = lock.acquireSync();
        view[0]++;
        guard.release();
      }
      return 0;
    },
  readerWriter:
    ({ lock, counter: { view }, index, of }) =>
    (count) => {
      for (let i = index; i < count; i += of) {
        const writes = i % 15 === 0;
        const guard = writes ? lock.writeSync() : lock.readSync();
        if (writes) view[0]++;
        else if (view[0] < 0) throw new Error("negative counter");
        guard.release();
      }
      return 0;
    },
  sender({ channel, payload = "number", index = 0, of = 1 }) {
    const { make } = payloads[payload]();
    return (count) => {
      for (let i = index; i < count; i += of) channel.sendSync(make(i));
      return 0;
    };
  },
  receiver({ channel, payload, index, of }) {
    const { read } = payloads[payload]();
    return (count) => {
      let sum = 0;
      for (let i = index; i < count; i += of) sum += read(channel.recvSync());
      return sum;
    };
  },
  publisher({ topic }) {
    const { make } = payloads.object();
    return (count) => {
      for (let i = 0; i < count; i++) topic.publish(make(i));
      return 0;
    };
  },
  subscriber({ subscription }) {
    const { read } = payloads.object();
    return (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += read(inOrder(subscription.recvSync(), i));
      return sum;
    };
  },
  selector:
    ({ channels }) =>
    (count) => {
      let sum = 0;
      for (let i = 0; i < count; i++) sum += selectSync(channels).value;
      return sum;
    },
  bulkSender({ channel, batch }) {
    const values = Array.from({ length: batch }, () => 0);
    return (count) => {
      for (let first = 0; first < count; first += batch) {
        for (let i = 0; i < batch; i++) values[i] = first + i;
        channel.sendManySync(first + batch <= count ? values : values.slice(0, count - first));
      }
      return 0;
    };
  },
  bulkReceiver:
    ({ channel, batch }) =>
    (count) => {
      let sum = 0;
      for (let seen = 0; seen < count; ) {
        const values = channel.recvManySync(batch);
        for (let i = 0; i < values.length; i++) sum += values[i];
        seen += values.length;
      }
      return sum;
    },
  client: ({ asks, answers, ...share }) =>
    callsSync((x) => {
      asks.sendSync(x);
      return answers.recvSync();
    }, share),
  server:
    ({ asks, answers, index, of }) =>
    (count) => {
      for (let i = index; i < count; i += of) answers.sendSync(asks.recvSync() + 1);
      return 0;
    },
};

/** The body of a crew's thread. */
export function member(role, options, counts, results) {
  const run = roles[role](options);
  for (const count of counts) results.sendSync(run(count));
}

/** @param {[role: keyof roles, options: object][]} members @returns {import("../workloads.mjs").Run} */
function crew(members) {
  const threads = members.map(([role, options]) => {
    const [counts, results] = [makeChannel(), makeChannel()];
    const args = [role, options, counts, results];
    const thread = makeThread({ module: import.meta.url, export: "member" }, { name: role, args });
    return { counts, results, death: thread.join() };
  });
  return async (count) => {
    for (const { counts } of threads) counts.trySend(count);
    return combine(
      await Promise.all(threads.map(({ results, death }) => Promise.race([results.recv(), death]))),
    );
  };
}

/** The topic can keep a whole run, as a BroadcastChannel does. @param {{ subscribers: number, count: number }} options */
export function broadcast({ subscribers, count }) {
  const topic = lockword.makeTopic({ capacity: count });
  return crew([
    ["publisher", { topic }],
    ...shares(subscribers, () => ["subscriber", { subscription: topic.subscribe() }]),
  ]);
}

export function fixnum() {
  const place = lockword.makeFixnum();
  return (count) => {
    place.value = 0;
    for (let i = 0; i < count; i++) atomicIncf(place);
    return place.value;
  };
}

export function word() {
  const place = lockword.makeWord();
  return (count) => {
    place.value = 0n;
    for (let i = 0; i < count; i++) atomicIncf(place);
    return Number(place.value);
  };
}

/** @param {keyof roles} role @param {object} lock @param {number} threads */
function guarded(role, lock, threads) {
  const counter = makeSharedArray(Int32Array, 32);
  const run = crew(shares(threads, (share) => [role, { lock, counter, ...share }]));
  return (count) => run(count).then(() => Atomics.exchange(counter.view, 0, 0));
}

/** @param {{ threads: number, guards?: boolean }} options */
export const lock = ({ threads, guards }) =>
  guarded(guards ? "guardLocker" : "locker", lockword.makeLock(), threads);

/** @param {{ threads: number }} options */
export const rwLock = ({ threads }) => guarded("readerWriter", lockword.makeRwLock(), threads);

/** @param {Flow} flow */
export function flow({ payload, senders, receivers, capacity }) {
  const channel = makeChannel({ capacity });
  return crew([
    ...shares(senders, (share) => ["sender", { channel, payload, ...share }]),
    ...shares(receivers, (share) => ["receiver", { channel, payload, ...share }]),
  ]);
}

/** @param {Flow} flow */
export function select({ senders, capacity }) {
  const channels = shares(senders, () => makeChannel({ capacity }));
  return crew([
    ...shares(senders, (share) => ["sender", { channel: channels[share.index], ...share }]),
    ["selector", { channels }],
  ]);
}

/** @param {{ capacity: number, batch: number }} options */
export function bulk({ capacity, batch }) {
  const options = { channel: makeChannel({ capacity }), batch };
  return crew([
    ["bulkSender", options],
    ["bulkReceiver", options],
  ]);
}

/** @param {{ pairs: number, capacity: number }} options */
export function roundTrip({ pairs, capacity }) {
  const pair = (share) => {
    const options = { asks: makeChannel({ capacity }), answers: makeChannel({ capacity }), ...share };
    return [
      ["client", options],
      ["server", options],
    ];
  };
  return crew(shares(pairs, pair).flat());
}

/**
 * The figure is how far the heap's use rises above its peak in the first tenth of the run.
 * @param {Flow} options
 */
export function heapGrowth(options) {
  const run = flow(options);
  return async (count) => {
    const used = [];
    const timer = setInterval(() => used.push(heapStats().used), 10);
    const { result } = await run(count);
    clearInterval(timer);
    return { result, value: Math.max(...used) - Math.max(...used.slice(0, Math.ceil(used.length / 10))) };
  };
}

/** A thread sends as fast as it can, and this one awaits each message. @param {Flow} flow */
export function flood({ capacity }) {
  const channel = makeChannel({ capacity });
  const send = crew([["sender", { channel }]]);
  async function receive(count) {
    let sum = 0;
    for (let i = 0; i < count; i++) sum += await channel.recv();
    return sum;
  }
  return async (count) => combine(await Promise.all([send(count), receive(count)]));
}

/** Threads that block on a channel and answer on another. @param {{ workers: number }} options */
export function echo({ workers }) {
  const [asks, answers] = [makeChannel(), makeChannel()];
  const serve = (asks, answers) => {
    for (const x of asks) answers.sendSync(x + 1);
  };
  for (let i = 0; i < workers; i++) makeThread(serve, { args: [asks, answers] });
  return (x) => {
    asks.trySend(x);
    return answers.recv();
  };
}

/** @param {import("../workloads.mjs").Pool} options */
export function pool({ job, workers }) {
  const source = { module: new URL("jobs.mjs", import.meta.url), export: job };
  const pool = lockword.makePool(source, { workerCount: workers });
  return (x) => pool.run(x);
}

export function actor() {
  const actor = lockword.makeActor((_self, x) => x + 1);
  return (x) => actor.ask([x]);
}

export const start = () => async (count) => {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += await makeThread(() => 1).join();
  return sum;
};
