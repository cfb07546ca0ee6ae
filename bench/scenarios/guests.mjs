// Wasm guests: what a call costs, and starting a loop.

import { assemble } from "../../tests/support/small-guests.js";
import { counted, within } from "./fields.mjs";

const THREADS = 2;

const KERNELS = assemble({
  stack: true,
  functions: { add: ["ii>i", "$0 $1 +"], tally: ["iii>", "$2 $1 $0 - atomic+ drop"] },
});

/** The same work as the kernel of that name. @param {number} start @param {number} end @param {Int32Array} total */
function tally(start, end, total) {
  Atomics.add(total, 0, end - start);
}

/** Each loop has one index for each thread, and so next to no work. @param {Function} source */
async function loops(source) {
  const { makeSharedArray, parallelForSync } = await import("lockword");
  const total = makeSharedArray(Int32Array, 1).view;
  return (count) => {
    total[0] = 0;
    for (let i = 0; i < count; i++) parallelForSync(THREADS, source, { args: [total], threads: THREADS });
    return total[0] / THREADS;
  };
}

const loadKernels = async () => (await import("lockword")).loadGuest(KERNELS);

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "guest-call",
    title: "Calling a guest's export with two numbers",
    contestants: {
      async lockword() {
        const guest = await loadKernels();
        return (count) => {
          let sum = 0;
          for (let i = 0; i < count; i++) sum = guest.call.add(sum, 1);
          return sum;
        };
      },
      async bare() {
        const memory = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
        const { add } = (await WebAssembly.instantiate(KERNELS, { env: { memory } })).instance.exports;
        return (count) => {
          let sum = 0;
          for (let i = 0; i < count; i++) sum = add(sum, 1);
          return sum;
        };
      },
    },
    expect: counted,
    goals: [{ kind: "target", peer: "bare", limit: 30 }],
  },
  {
    name: "guest-loop",
    title: "Starting a loop over a guest's export, on two cores",
    contestants: {
      lockword: async () => loops((await loadKernels()).fn("tally")),
      function: () => loops(tally),
    },
    expect: counted,
    cores: THREADS,
    nodeOnly: true,
    ms: 250,
    goals: [within(1.5, "function")],
  },
];
