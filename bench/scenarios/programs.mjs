// Whole programs: the server of examples/server beside node:cluster, and a build tool and a lint beside piscina.

import { counted, faster, within } from "./fields.mjs";

const CLUSTERS = ["cluster", "cluster-lmdb"];

/** The programs need Node, and a page loads this file too. @param {string} module @param {string[]} peers */
const program = (module, name, peers) => ({
  nodeOnly: true,
  beside: peers,
  expect: counted,
  contestants: Object.fromEntries(
    ["lockword", ...peers].map((who) => [who, async () => (await import(module))[name](who)]),
  ),
});

const server = (name) => ({ ...program("../server/contestants.mjs", name, CLUSTERS), timeout: 120 });
const memory = { unit: "bytes", count: 1, runs: 3 };

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "server-requests",
    title: "An HTTP API on 4 threads, over 80 MB of data: a request, with 32 clients",
    ...server("requests"),
    tail: true,
    ms: 1000,
    minCount: 1000,
    goals: CLUSTERS.map((peer) => faster(1, peer)),
  },
  {
    name: "server-memory",
    title: "Its memory under that load",
    ...server("memory"),
    ...memory,
    goals: [within(0.2, "cluster"), within(1, "cluster-lmdb")],
  },
  {
    name: "server-swap-memory",
    title: "Its memory just after the data is swapped",
    ...server("memoryAfterSwap"),
    ...memory,
    goals: [within(1, "cluster-lmdb")],
  },
  {
    name: "server-swap-latency",
    title: "Its 99th-percentile latency during a swap, over the usual",
    ...server("latencyInSwap"),
    unit: "x",
    count: 1,
    runs: 3,
    goals: [{ limit: 2 }],
  },
  {
    name: "program-parse",
    title: "Parse and transform every module of two packages",
    ...program("../contestants/programs.mjs", "build", ["piscina", "one thread"]),
    ms: 300,
    goals: [faster(1, "piscina")],
  },
  {
    name: "program-lint",
    title: "Lint those modules in four passes over frozen syntax trees",
    ...program("../lint/contestants.mjs", "lint", ["piscina", "piscina-parsing", "one thread"]),
    ms: 300,
  },
];
