// A module pool's calls and streams, beside a plain pool, synckit and a MessagePort.

import { numbers } from "../contestants/module-functions.mjs";
import { calls, callsSync, checksum, payloads } from "../workloads.mjs";
import { faster, within } from "./fields.mjs";

const contestant = (name) => new URL(`../contestants/${name}.mjs`, import.meta.url);
const module = contestant("module-functions");
const incremented = (count) => (count * (count + 1)) / 2;
const ALONE = { index: 0, of: 1 };
const WINDOW = 1024;

const modulePool = async (metrics = false) =>
  (await import("lockword")).makeModulePool({ module }, { workerCount: 1, metrics });

/** @param {string} name */
const plainPool = async (name) =>
  (await import("lockword")).makePool({ module, export: name }, { workerCount: 1 });

/**
 * @param {string} name @param {string} title @param {number} inFlight
 * @param {{ argument: (i: number) => unknown, exported: string, call: (pool: any, x: unknown) => unknown }} job
 */
const besideRun = (name, title, inFlight, { argument, exported, call }) => ({
  name,
  title,
  contestants: {
    async lockword() {
      const pool = await modulePool();
      return calls((i) => call(pool, argument(i)), inFlight);
    },
    async run() {
      const pool = await plainPool(exported);
      return calls((i) => pool.run(argument(i)), inFlight);
    },
  },
  expect: incremented,
  minCount: 4 * inFlight,
  goals: [within(1.2, "run")],
});

/** What the option `metrics` adds to a job. @param {string} name @param {string} title @param {number} inFlight */
function withMetrics(name, title, inFlight) {
  const contestant = (metrics) => async () => {
    const pool = await modulePool(metrics);
    return calls((i) => pool.call.increment(i), inFlight);
  };
  const contestants = { lockword: contestant(true), "no-metrics": contestant(false) };
  const goals = [{ kind: "target", peer: "no-metrics", limit: 150 }];
  return { name, title, contestants, expect: incremented, minCount: 4 * inFlight, goals };
}

const NUMBER = { argument: (i) => i, exported: "increment", call: (pool, x) => pool.call.increment(x) };
const ROW = { argument: payloads.object().make, exported: "nextId", call: (pool, x) => pool.call.nextId(x) };

/** @param {Iterable<number> | AsyncIterable<number>} items */
async function sumOf(items) {
  let sum = 0;
  for await (const n of items) sum += n;
  return sum;
}

/**
 * A stream over a port, which gives credit for half a window at a time.
 * @param {import("node:worker_threads").Worker} worker @param {number} count
 * @param {(item: number | null) => void} take gets null at the end
 * @returns {() => void} to call for each item that has been used
 */
function openPortStream(worker, count, take) {
  let used = 0;
  worker.removeAllListeners("message").on("message", take);
  worker.postMessage({ count, more: WINDOW });
  return () => {
    if (++used % (WINDOW / 2) === 0) worker.postMessage({ more: WINDOW / 2 });
  };
}

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  besideRun("module-call", "A call with a number, one at a time", 1, NUMBER),
  besideRun("module-call-many", "A call with a number, 256 in flight", 256, NUMBER),
  besideRun("module-call-object", "A call with a small object, one at a time", 1, ROW),
  withMetrics("metrics-call", "A call with metrics, one at a time", 1),
  withMetrics("metrics-call-many", "A call with metrics, 256 in flight", 256),
  {
    name: "module-call-sync",
    title: "A blocking call",
    nodeOnly: true,
    contestants: {
      async lockword() {
        const pool = await modulePool();
        return callsSync((x) => pool.callSync.increment(x), ALONE);
      },
      async runSync() {
        const pool = await plainPool("increment");
        return callsSync((x) => pool.runSync(x), ALONE);
      },
      async synckit() {
        const { createSyncFn } = await import("synckit");
        return callsSync(createSyncFn(contestant("synckit-worker")), ALONE);
      },
    },
    expect: incremented,
    goals: [faster(20, "synckit")],
  },
  {
    name: "module-stream",
    title: "A stream of numbers, at most 1,024 ahead",
    nodeOnly: true,
    contestants: {
      async lockword() {
        const pool = await modulePool();
        return (count) => sumOf(pool.stream.numbers(count));
      },
      // The cost of `for await` itself: the same generator in this thread.
      "one thread": () => (count) => sumOf(numbers(count)),
      async postMessage() {
        const { Worker } = await import("node:worker_threads");
        const worker = new Worker(contestant("port-stream-worker"));
        return (count) =>
          new Promise((resolve) => {
            let sum = 0;
            const used = openPortStream(worker, count, (n) => {
              if (n === null) return resolve(sum);
              sum += n;
              used();
            });
          });
      },
    },
    expect: checksum("number"),
    goals: [faster(20, "postMessage")],
  },
];
