// What a job costs when it carries a number.

import { crunch } from "../contestants/jobs.mjs";
import { calls } from "../workloads.mjs";
import { also, faster, POOLS, pool } from "./fields.mjs";

/** No thread and no work: each call only makes a promise, which a later microtask resolves with the rest. */
function inBatches() {
  let waiting = [];
  const answer = () => {
    const batch = waiting;
    waiting = [];
    for (const { resolve, x } of batch) resolve(x + 1);
  };
  return (x) => new Promise((resolve) => waiting.push({ resolve, x }) === 1 && queueMicrotask(answer));
}

/** Longer runs bring a longer warm-up: piscina reaches its best only after some 15,000 jobs. */
const POOL_RUN_MS = 250;

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "pool-serial",
    title: "Pool of one worker, x => x + 1, one job at a time",
    ...pool([...POOLS, "multithreading", "postMessage"]),
    ms: POOL_RUN_MS,
    goals: [faster(30, "piscina", "floor"), faster(120, "piscina")],
  },
  {
    name: "pool-1000",
    title: "Pool of one worker, x => x + 1, 1,000 jobs in flight",
    ...also(pool([...POOLS, "multithreading", "postMessage"], { inFlight: 1000 }), {
      "piscina-default": pool(["piscina"], { inFlight: 1000, plain: true }).contestants.piscina,
      "promises-alone": () => calls(inBatches(), 1000),
    }),
    ms: POOL_RUN_MS,
    goals: [faster(100, "piscina", "floor"), faster(300, "piscina")],
  },
  {
    name: "pool-scaling",
    title: "Pool of two workers, jobs of about 100 µs, 128 in flight",
    ...also(pool([...POOLS, "postMessage"], { job: "crunch", workers: 2, inFlight: 128 }), {
      "one-thread": () => (count) => {
        let sum = 0;
        for (let i = 0; i < count; i++) sum += crunch(i);
        return sum;
      },
    }),
    ms: POOL_RUN_MS,
    goals: [faster(1.7, "one-thread")],
  },
  {
    name: "actor-ask",
    title: "Asking an actor, one message at a time",
    ...pool(["comlink"], {}, calls, "actor"),
    goals: [faster(50, "comlink")],
  },
];
