// Builds scenarios from a task that several modules of contestants/ export.

import { calls, checksum } from "../workloads.mjs";

/** @typedef {import("../harness/measure.mjs").Scenario} Scenario */

export const NATIVE = ["crossbeam", "Go", "SBCL"];
export const POOLS = ["piscina", "tinypool", "poolifier"];
const MODULES = {
  Atomics: "atomics",
  BroadcastChannel: "broadcast-channel",
  postMessage: "post-message",
  "ringbuf.js": "ringbuf",
};

/** Why a library cannot run here, if so. @param {string} name */
function obstacle(name) {
  if (!globalThis.process) return [...POOLS, "multithreading"].includes(name) && "Node only";
  return name === "multithreading" && Number.parseInt(process.versions.node, 10) < 22 && "needs Node 22";
}

/**
 * The named contestants at one task. Each imports its library only in its own process.
 * @param {string[]} names @param {string} task @param {object} [options]
 * @param {(made: any) => import("../harness/sample.mjs").Run} [drive] turns what the task gives into a run
 * @returns {Scenario["contestants"]}
 */
export function field(names, task, options = {}, drive = (run) => run) {
  const { senders = 1, receivers = 1, capacity } = options;
  const native = (program) => ({ program, args: [task, senders, receivers, capacity].map(String) });
  const script = (name) => async () =>
    obstacle(name) ||
    drive(await (await import(`../contestants/${MODULES[name] ?? name}.mjs`))[task](options));
  return Object.fromEntries(names.map((name) => [name, NATIVE.includes(name) ? native(name) : script(name)]));
}

export const counted = (count) => count;
const incremented = (count) => (count * (count + 1)) / 2;
export const ONE_TO_ONE = { payload: "number", senders: 1, receivers: 1, capacity: 1024 };

/** Messages from thread to thread. @param {string[]} peers @param {object} [changes] */
export function flow(peers, changes, task = "flow") {
  const options = { ...ONE_TO_ONE, ...changes };
  return { contestants: field(["lockword", ...peers], task, options), expect: checksum(options.payload) };
}

/** @param {string[]} peers @param {number} pairs */
export const roundTrip = (peers, pairs) => ({
  contestants: field(["lockword", ...peers], "roundTrip", { pairs, capacity: Infinity }),
  expect: incremented,
});

/** Calls from the main thread to workers. @param {string[]} peers @param {object} [changes] */
export function pool(peers, changes, drive = calls, task = "pool") {
  const options = { job: "increment", workers: 1, inFlight: 1, ...changes };
  return {
    contestants: field(["lockword", ...peers], task, options, (call) => drive(call, options.inFlight)),
    expect: incremented,
    minCount: options.inFlight * 4,
  };
}

/** @param {Partial<Scenario>} base @param {Scenario["contestants"]} more */
export const also = (base, more) => ({ ...base, contestants: { ...base.contestants, ...more } });
export const faster = (faster, peer, kind = "target") => ({ kind, peer, faster });
export const within = (within, peer, kind = "target") => ({ kind, peer, within });
