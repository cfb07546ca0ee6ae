// Parallel loops: one long loop, many short ones, a whole program made of short ones, and wasm kernels.

import { DOUBLES, makeDoubles } from "../contestants/doubles.mjs";
import { blur, checksum, hashRange, makeImage } from "../contestants/loop-jobs.mjs";
import { faster } from "./fields.mjs";

const THREADS = 2;

/** Indexes that take one thread about 200 µs, and about a second. */
const SHORT_LOOP = 2_000;
const LONG_LOOP = 10_000_000;

const WIDTH = 320;
const HEIGHT = 240;
const BLUR_STEPS = 100;

const SORTED = 10_000_000;

/**
 * How each contestant shares memory and runs a loop. `loop(count, job, ...args)` calls
 * `job(start, end, ...args)` over the whole count, and may give a promise.
 */
const METHODS = {
  async lockword() {
    const { makeSharedArray, parallelForSync } = await import("lockword");
    return {
      array: (type, length) => makeSharedArray(type, length).view,
      loop: (count, job, ...args) => parallelForSync(count, job, { args, threads: THREADS }),
    };
  },
  async "lockword-await"() {
    const { makeSharedArray, parallelFor } = await import("lockword");
    return {
      array: (type, length) => makeSharedArray(type, length).view,
      loop: (count, job, ...args) => parallelFor(count, job, { args, threads: THREADS }),
    };
  },
  "one-thread": () => ({
    array: (type, length) => new type(length),
    loop: (count, job, ...args) => job(0, count, ...args),
  }),
  /** The best that piscina allows: shared arrays, one message a step, and a share for the main thread. */
  async piscina() {
    const { FixedQueue, Piscina } = await import("piscina");
    const pool = new Piscina({
      filename: new URL("../contestants/loop-jobs.mjs", import.meta.url).href,
      minThreads: 1,
      maxThreads: 1,
      taskQueue: new FixedQueue(),
      recordTiming: false,
    });
    return {
      array: (type, length) => new type(new SharedArrayBuffer(type.BYTES_PER_ELEMENT * length)),
      loop(count, job, ...args) {
        const half = count >> 1;
        const other = pool.run([job.name, half, count, ...args]);
        job(0, half, ...args);
        return other;
      },
    };
  },
};

/** @param {(method: { array: Function, loop: Function }) => import("../harness/sample.mjs").Run} program */
function contestants(program) {
  return Object.fromEntries(
    Object.entries(METHODS).map(([name, method]) => [name, async () => program(await method())]),
  );
}

/** @param {string} name of a kernel in examples/wasm */
async function exampleGuest(name) {
  const { loadGuest } = await import("lockword");
  const { fileURLToPath } = await import("node:url");
  const { compile } = await import("../../examples/wasm/compile.mjs");
  const source = fileURLToPath(new URL(`../../examples/wasm/${name}.ts`, import.meta.url));
  return loadGuest(await compile("assemblyscript", source));
}

function once(compute) {
  let value;
  return () => (value ??= compute());
}

/** Each step adds a hash of every index to its element, so the result shows how often each index was visited. */
function hashing(length) {
  const ofOneStep = once(() => {
    const sums = new Int32Array(length);
    hashRange(0, length, sums);
    return checksum(sums);
  });
  return {
    contestants: contestants(({ array, loop }) => {
      const sums = array(Int32Array, length);
      return async (steps) => {
        sums.fill(0);
        const start = performance.now();
        for (let step = 0; step < steps; step++) {
          const pending = loop(length, hashRange, sums);
          if (pending) await pending;
        }
        const value = ((performance.now() - start) * 1e6) / steps;
        return { value, result: checksum(sums) };
      };
    }),
    expect: (steps) => Math.imul(ofOneStep(), steps),
    cores: THREADS,
    nodeOnly: true,
  };
}

/** Blurs an image again and again, each step reading what the one before it wrote. */
function blurring({ array, loop }) {
  const image = makeImage(WIDTH, HEIGHT);
  let [from, to] = [array(Uint8Array, image.length), array(Uint8Array, image.length)];
  return async (count) => {
    for (let i = 0; i < count; i++) {
      from.set(image);
      for (let step = 0; step < BLUR_STEPS; step++) {
        const pending = loop(HEIGHT, blur, from, to, WIDTH);
        if (pending) await pending;
        [from, to] = [to, from];
      }
    }
    return checksum(from);
  };
}

/** The same steps, each a loop over the rows in the SIMD guest. */
async function blurringInGuest() {
  const { array, loop } = await METHODS.lockword();
  const rows = (await exampleGuest("blur")).fn("rows");
  return blurring({ array, loop: (count, _job, ...args) => loop(count, rows, ...args, HEIGHT) });
}

const blurred = once(() => {
  let [from, to] = [makeImage(WIDTH, HEIGHT), new Uint8Array(WIDTH * HEIGHT)];
  for (let step = 0; step < BLUR_STEPS; step++) {
    blur(0, HEIGHT, from, to, WIDTH);
    [from, to] = [to, from];
  }
  return checksum(from);
});

/** Each gives the function that sorts `values` in place, and that array. */
const SORTERS = {
  async lockword() {
    const { array } = await METHODS.lockword();
    const { sort } = await import("../../examples/wasm/sort.mjs");
    const kernel = await exampleGuest("sort");
    return [(values) => sort(kernel, values), array(Float64Array, SORTED)];
  },
  // The engine would first copy an array that is shared.
  "Float64Array.sort": () => [(values) => values.sort(), new Float64Array(SORTED)],
};

/** @param {keyof typeof DOUBLES} kind @returns {import("../harness/measure.mjs").Scenario} */
function sorting(kind) {
  const bitsOf = (values) => checksum(new Int32Array(values.buffer, values.byteOffset, 2 * SORTED));
  const timing = (sorter) => async () => {
    const [sort, values] = await sorter();
    const input = makeDoubles(kind, SORTED);
    return async () => {
      values.set(input);
      const start = performance.now();
      await sort(values);
      return { value: (performance.now() - start) * 1e6, result: bitsOf(values) };
    };
  };
  return {
    name: `sort-${kind}`,
    title: `Sorting 10 million doubles with a guest on two cores: ${DOUBLES[kind].title}`,
    contestants: Object.fromEntries(Object.entries(SORTERS).map(([name, sorter]) => [name, timing(sorter)])),
    expect: once(() => bitsOf(makeDoubles(kind, SORTED).sort())),
    count: 1,
    runs: 3,
    cores: THREADS,
    nodeOnly: true,
    goals: [faster(3, "Float64Array.sort")],
  };
}

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "loop-short",
    title: "A loop of about 200 µs, on two cores",
    ...hashing(SHORT_LOOP),
    // Longer runs bring a longer warm-up: the code that starts a loop runs only once in each.
    ms: 250,
    goals: [faster(1.6, "one-thread")],
  },
  {
    name: "loop-long",
    title: "A loop of about a second, on two cores",
    ...hashing(LONG_LOOP),
    count: 1,
    runs: 3,
    goals: [faster(1.85, "one-thread")],
  },
  {
    name: "loop-blur",
    beside: ["piscina", "one-thread"],
    title: `Blurring a ${WIDTH} × ${HEIGHT} image ${BLUR_STEPS} times, on two cores`,
    contestants: contestants(blurring),
    expect: blurred,
    cores: THREADS,
    nodeOnly: true,
    goals: [faster(1, "piscina"), faster(1.6, "one-thread")],
  },
  {
    name: "loop-blur-guest",
    title: "The same blur as a SIMD guest on two cores, beside JavaScript on one",
    contestants: { lockword: blurringInGuest, "one-thread": () => blurring(METHODS["one-thread"]()) },
    expect: blurred,
    cores: THREADS,
    nodeOnly: true,
    goals: [faster(4, "one-thread")],
  },
  ...Object.keys(DOUBLES).map(sorting),
];
