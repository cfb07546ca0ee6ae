// Streams of elements from one thread to another.

import { faster } from "./fields.mjs";

/** @param {string} task @param {unknown} [option] */
const contestant = (task, option) => async () => (await import("../contestants/rings.mjs"))[task](option);

/** @param {string[]} libraries @param {string} task */
const each = (libraries, task) => Object.fromEntries(libraries.map((name) => [name, contestant(task, name)]));

/** @param {number} count */
function checksum(count) {
  let sum = 0;
  for (let i = 0; i < count; i++) sum += (i & 127) + 1;
  return sum;
}

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "ring-blocks",
    title: "Blocks of 128 floats through a ring of 64 blocks, thread to thread",
    contestants: each(["lockword", "ringbuf.js"], "blocks"),
    expect: checksum,
    goals: [faster(1, "ringbuf.js")],
  },
  {
    name: "ring-collections",
    title: "Garbage collections while a million blocks of 128 floats are written and read",
    contestants: each(["lockword", "ringbuf.js", "a channel"], "collections"),
    expect: checksum,
    unit: "count",
    count: 1_000_000,
    runs: 3,
    goals: [{ limit: 0 }],
  },
  {
    name: "ring-chunks",
    title: "Chunks of 64 KiB, thread to thread, at most 8 on their way",
    contestants: {
      lockword: contestant("chunksByRing"),
      postMessage: contestant("chunksByPort", false),
      "transferred buffers": contestant("chunksByPort", true),
    },
    beside: ["postMessage", "transferred buffers"],
    expect: checksum,
    goals: [faster(3, "postMessage"), faster(3, "transferred buffers")],
  },
];
