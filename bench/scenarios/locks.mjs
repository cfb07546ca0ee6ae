// Counters and locks.

import { also, counted, faster, field, within } from "./fields.mjs";

/** @param {number} threads */
const lock = (threads) => ({
  contestants: field(["lockword", "Atomics", "multithreading"], "lock", { threads }),
  expect: counted,
});

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "incf-fixnum",
    title: "atomicIncf on a fixnum; Atomics.add on an Int32Array",
    contestants: field(["lockword", "Atomics"], "fixnum"),
    expect: counted,
    goals: [within(1.3, "Atomics", "floor"), within(1.05, "Atomics")],
  },
  {
    name: "incf-word",
    title: "atomicIncf on a word; Atomics.add on a BigUint64Array",
    contestants: field(["lockword", "Atomics"], "word"),
    expect: counted,
    goals: [within(1.05, "Atomics")],
  },
  {
    name: "lock-uncontended",
    title: "Lock, add one and unlock, in one thread",
    ...also(lock(1), {
      "lockword-guard": field(["lockword"], "lock", { threads: 1, guards: true }).lockword,
    }),
    goals: [within(1.6, "Atomics", "floor"), within(1.15, "Atomics")],
  },
  { name: "lock-2", title: "One lock, 2 threads", ...lock(2), goals: [faster(1, "Atomics")] },
  { name: "lock-8", title: "One lock, 8 threads", ...lock(8), goals: [faster(1, "Atomics")] },
  {
    name: "rwlock",
    title: "One read-write lock, 2 threads, 14 reads to a write",
    contestants: field(["lockword", "multithreading"], "rwLock", { threads: 2 }),
    expect: (count) => Math.ceil(count / 15),
  },
];
