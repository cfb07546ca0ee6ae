// What every contestant is asked to do: the values sent, and the loops that drive calls.

import { percentile } from "./harness/statistics.mjs";

/**
 * @typedef {import("./harness/sample.mjs").Run} Run
 * @typedef {(x: number) => number | Promise<number>} Call Gives x + 1, from another thread.
 * @typedef {{ payload: keyof payloads, senders: number, receivers: number, capacity: number }} Flow
 * @typedef {{ job: "increment" | "crunch", workers: number, inFlight: number }} Pool
 * @typedef {{ index: number, of: number }} Share A thread does the operations index, index + of, ...
 */

/** Built by `join`, so that they are flat. @param {number} length */
const strings = (length) =>
  Array.from({ length: 1024 }, (_, i) => [..."lorem ipsum ".repeat(9), ...`${i}`].slice(-length).join(""));

/** Each gives `make`, for the i-th message, and `read`, for its part of the checksum. */
export const payloads = {
  number: () => ({ make: (i) => i, read: (value) => value }),
  slowNumber(cell = new Int32Array(new SharedArrayBuffer(4))) {
    const afterMillisecond = (i) => {
      Atomics.wait(cell, 0, 0, 1);
      return i;
    };
    return { make: afterMillisecond, read: (value) => value };
  },
  object(names = strings(10)) {
    return {
      make: (i) => ({ id: i, name: names[i & 1023], tags: ["a", "b"], score: (i & 1023) + 0.5 }),
      read: ({ id, name, tags, score }) => id + name.length + tags.length + score,
    };
  },
  string(lines = strings(100)) {
    return { make: (i) => lines[i & 1023], read: (line) => line.length + line.charCodeAt(99) };
  },
  array(bytes = new Uint8Array(2 ** 20).fill(1)) {
    return { make: (i) => bytes.fill(i, -1), read: (array) => array[0] + array[2 ** 20 - 1] };
  },
};

/** The checksum of `count` messages. @param {keyof payloads} payload @returns {(count: number) => number} */
export const checksum = (payload) => (count) => {
  if (payload === "number") return (count * (count - 1)) / 2;
  const { make, read } = payloads[payload]();
  let sum = 0;
  for (let i = 0; i < count; i++) sum += read(make(i));
  return sum;
};

/** Gives back an `object` message, which must be the i-th. @param {{ id: number }} message @param {number} i */
export function inOrder(message, i) {
  if (message.id !== i) throw new Error(`Message ${message.id} came in place of ${i}`);
  return message;
}

/** @template T @param {number} of @param {(share: Share) => T} describe */
export const shares = (of, describe) => Array.from({ length: of }, (_, index) => describe({ index, of }));

/**
 * Adds up what several threads answered.
 * @param {(number | { result: number, latencies: number[] })[]} parts
 */
export const combine = (parts) => ({
  result: parts.reduce((sum, part) => sum + (part.result ?? part), 0),
  latencies: parts.flatMap((part) => part.latencies ?? []),
});

/** Only about this many calls of a run are timed singly, since the clock costs as much as a fast call. */
const TIMED_CALLS = 1000;

/** Blocking calls, one after another. @param {Call} call @param {Share} share @returns {Run} */
export const callsSync =
  (call, { index, of }) =>
  (count) => {
    const latencies = [];
    const stride = Math.ceil(count / TIMED_CALLS);
    let result = 0;
    for (let i = index, timed = 0; i < count; i += of) {
      const start = i >= timed ? performance.now() : 0;
      result += call(i);
      if (start === 0) continue;
      latencies.push((performance.now() - start) * 1e6);
      timed = i + stride;
    }
    return { result, latencies };
  };

/**
 * Awaited calls, with `inFlight` of them under way.
 * @param {Call} call @param {Share} share @returns {Run}
 */
export const calls =
  (call, inFlight, { index, of } = { index: 0, of: 1 }) =>
  async (count) => {
    const latencies = [];
    const stride = Math.ceil(count / TIMED_CALLS);
    let next = index;
    let timed = 0;
    async function lane() {
      let sum = 0;
      while (next < count) {
        const i = next;
        next += of;
        const start = i >= timed ? performance.now() : 0;
        if (start !== 0) timed = i + stride;
        sum += await call(i);
        if (start !== 0) latencies.push((performance.now() - start) * 1e6);
      }
      return sum;
    }
    return { result: combine(await Promise.all(shares(inFlight, lane))).result, latencies };
  };

/** @param {number} ms */
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Makes a run's figure the whole process's CPU time, in percent of one core.
 * @param {Run} run @returns {Run}
 */
export const cpuShare = (run) => async (count) => {
  const [before, start] = [process.cpuUsage(), performance.now()];
  const { result } = await run(count);
  const { user, system } = process.cpuUsage(before);
  return { result, value: (user + system) / 10 / (performance.now() - start) };
};

/** One call, then `count` milliseconds of nothing. @param {Call} call @returns {Run} */
export const idle = (call) => async (count) => {
  const result = await call(count - 1);
  return cpuShare(() => sleep(count).then(() => ({ result })))(count);
};

/** One call a millisecond. @param {Call} call @returns {Run} */
export const trickle = (call) =>
  cpuShare(async (count) => {
    const answers = [];
    await new Promise((resolve) => {
      const timer = setInterval(() => {
        if (answers.push(call(answers.length)) === count) resolve(clearInterval(timer));
      }, 1);
    });
    return combine(await Promise.all(answers));
  });

/** Makes a run's figure the 99th percentile of a 1 ms timer's lateness. @param {Run} run @returns {Run} */
export const timerLateness = (run) => async (count) => {
  const latencies = [];
  let last = performance.now();
  const tick = () => {
    const now = performance.now();
    latencies.push(Math.max(0, now - last - 1) * 1e6);
    last = now;
  };
  const timer = setInterval(tick, 1);
  const { result } = await run(count);
  clearInterval(timer);
  // A timer that never got its turn was late by the whole run.
  tick();
  return { result, latencies, value: percentile(latencies, 0.99) };
};
