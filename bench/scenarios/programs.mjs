// Whole programs, beside piscina and one thread: a build tool, a lint, and the server of examples/markdown-server.

import { counted, faster } from "./fields.mjs";

const CONNECTIONS = 16;
const LINTERS = ["lockword", "piscina", "piscina-parsing", "one thread"];

/** The programs need Node, and a page loads this file too. @param {"build" | "serve"} program */
const contestants = (program, ...args) =>
  Object.fromEntries(
    ["lockword", "piscina", "one thread"].map((who) => [
      who,
      async () => (await import("../contestants/programs.mjs"))[program](who, ...args),
    ]),
  );

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  {
    name: "program-parse",
    beside: ["piscina", "one thread"],
    title: "Parse and transform every module of two packages",
    nodeOnly: true,
    ms: 300,
    contestants: contestants("build"),
    expect: counted,
    goals: [faster(1, "piscina")],
  },
  {
    name: "program-lint",
    beside: LINTERS.slice(1),
    title: "Lint those modules in four passes over frozen syntax trees",
    nodeOnly: true,
    ms: 300,
    contestants: Object.fromEntries(
      LINTERS.map((who) => [who, async () => (await import("../lint/contestants.mjs")).lint(who)]),
    ),
    expect: counted,
  },
  {
    name: "program-server",
    beside: ["piscina", "one thread"],
    tail: true,
    title: `The Markdown server: a request, with ${CONNECTIONS} clients and no cache hits`,
    nodeOnly: true,
    ms: 500,
    minCount: 4 * CONNECTIONS,
    contestants: contestants("serve", CONNECTIONS),
    expect: counted,
    goals: [faster(1, "piscina")],
  },
];
