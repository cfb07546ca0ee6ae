// What lockword costs the process around it: start-up, memory, idle CPU, late timers and crowded cores.

import { calls, checksum, cpuShare, idle, timerLateness, trickle } from "../workloads.mjs";
import { also, counted, faster, field, flow, ONE_TO_ONE, pool, roundTrip, within } from "./fields.mjs";

const IDLE = { unit: "%", count: 1000, runs: 3, expect: counted, nodeOnly: true, goals: [{ limit: 1 }] };
const TRICKLE = { unit: "%", count: 700, runs: 3, nodeOnly: true };
const TIMER = { ms: 300, runs: 3, nodeOnly: true, goals: [{ limit: 2e6 }] };
const pinned = (cores) => ({ cores, nodeOnly: true, goals: [faster(1, "postMessage")] });
const NEW_PROCESS = { count: 1, cold: true, nodeOnly: true, expect: () => 42 };

/**
 * Each run is a program of its own, so that no part of the harness is loaded or counted.
 * @param {(report: { ms: number, bytes: number }) => number} figure
 */
function inNewProcess(figure) {
  const contestant = (library) => async () => {
    const [{ execFileSync }, { fileURLToPath }] = await Promise.all([
      import("node:child_process"),
      import("node:url"),
    ]);
    const program = fileURLToPath(new URL("../contestants/first-result.mjs", import.meta.url));
    return () => {
      const report = JSON.parse(execFileSync(process.execPath, [program, library], { encoding: "utf8" }));
      return { result: report.result, value: figure(report) };
    };
  };
  return { lockword: contestant("lockword"), piscina: contestant("piscina") };
}

/** A page's bundle of this module, after esbuild's minifier and gzip. The result is how many names it exports. */
function bundleOf(contents) {
  const lockword = async () => {
    const [{ buildSync }, { gzipSync }] = await Promise.all([import("esbuild"), import("node:zlib")]);
    const stdin = { contents, resolveDir: process.cwd() };
    return () => {
      const built = buildSync({
        stdin,
        bundle: true,
        minify: true,
        format: "esm",
        write: false,
        metafile: true,
      });
      const [{ exports }] = Object.values(built.metafile.outputs);
      return { result: exports.length, value: gzipSync(built.outputFiles[0].contents).length };
    };
  };
  return { contestants: { lockword }, unit: "bytes", count: 1, runs: 1, cold: true, nodeOnly: true };
}

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "bundle-sync",
    title: "A bundle with a lock, a counter and a channel from `lockword/sync`, minified and gzipped",
    ...bundleOf('export { makeChannel, makeFixnum, makeLock } from "lockword/sync";'),
    expect: () => 3,
    goals: [{ limit: 50 * 1024 }],
  },
  {
    name: "bundle-all",
    title: "A bundle with all of `lockword`, minified and gzipped",
    ...bundleOf('export { runtime } from "lockword";'),
    expect: () => 1,
    goals: [{ limit: 105 * 1024 }],
  },
  {
    name: "start-import",
    title: "From the import to the first lock, in a new process",
    contestants: {
      lockword: () => async () => {
        const { makeLock } = await import("lockword");
        return makeLock().tryAcquire() ? 1 : 0;
      },
    },
    expect: counted,
    count: 1,
    cold: true,
    goals: [{ limit: 10e6 }],
  },
  {
    name: "start-pool",
    title: "From a new process to a pool's first result",
    contestants: inNewProcess(({ ms }) => ms * 1e6),
    ...NEW_PROCESS,
    goals: [within(1.3, "piscina")],
  },
  {
    name: "pool-memory",
    title: "Resident memory of a process with a pool of 2",
    contestants: inNewProcess(({ bytes }) => bytes),
    ...NEW_PROCESS,
    unit: "bytes",
    runs: 3,
    goals: [within(1.15, "piscina")],
  },
  {
    name: "start-thread",
    title: "Starting a thread and getting its result, after the first",
    contestants: { ...field(["lockword"], "start"), Worker: field(["postMessage"], "start").postMessage },
    expect: counted,
    goals: [within(1.3, "Worker")],
  },
  {
    name: "heap-flat",
    title: "Growth of the shared heap's use over 10 million objects, capacity 1,024",
    ...flow([], { payload: "object" }, "heapGrowth"),
    unit: "bytes",
    count: 10_000_000,
    timeout: 120,
    cold: true,
    runs: 1,
    goals: [{ kind: "floor", limit: 2 ** 20 }],
  },
  {
    name: "idle-threads",
    title: "CPU use of 4 threads that wait for a message",
    ...pool(["postMessage"], { workers: 4 }, idle, "echo"),
    ...IDLE,
  },
  {
    name: "idle-pool",
    title: "CPU use of an idle pool of 4",
    ...pool(["piscina"], { workers: 4 }, idle),
    ...IDLE,
    goals: [{ limit: 0.1 }],
  },
  {
    name: "trickle-messages",
    title: "CPU use at one message a millisecond, thread to thread",
    contestants: field(
      ["lockword", "postMessage"],
      "flow",
      { ...ONE_TO_ONE, payload: "slowNumber" },
      cpuShare,
    ),
    expect: checksum("number"),
    ...TRICKLE,
    goals: [{ limit: 10 }],
  },
  {
    name: "trickle-jobs",
    title: "CPU use of a pool of 2 at one job a millisecond, from a timer",
    ...also(pool(["piscina"], { workers: 2 }, trickle), { "timer-alone": () => trickle((x) => x + 1) }),
    ...TRICKLE,
    goals: [within(1.1, "piscina")],
  },
  {
    name: "timer-messages",
    title: "Lateness (p99) of a 1 ms timer while its thread awaits a flood of messages",
    contestants: field(["lockword", "postMessage"], "flood", ONE_TO_ONE, timerLateness),
    expect: checksum("number"),
    ...TIMER,
  },
  {
    name: "timer-jobs",
    title: "Lateness (p99) of a 1 ms timer while its thread keeps 1,000 jobs in flight",
    ...pool(["piscina"], { inFlight: 1000 }, (call, inFlight) => timerLateness(calls(call, inFlight))),
    ...TIMER,
  },
  {
    name: "crowded-numbers",
    title: "8 threads on 2 cores: 4 senders to 4 receivers",
    ...flow(["postMessage"], { senders: 4, receivers: 4 }),
    ...pinned(2),
  },
  {
    name: "crowded-round-trip",
    title: "8 threads on 2 cores: 4 pairs making round trips",
    ...roundTrip(["postMessage"], 4),
    ...pinned(2),
  },
  { name: "one-core-numbers", title: "Numbers, on one core", ...flow(["postMessage"]), ...pinned(1) },
  {
    name: "one-core-round-trip",
    title: "Round trips, on one core",
    ...roundTrip(["postMessage"], 1),
    ...pinned(1),
  },
  { name: "one-core-pool", title: "One job at a time, on one core", ...pool(["postMessage"]), ...pinned(1) },
];
