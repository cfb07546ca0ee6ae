// The scenarios of docs/benchmarks.md under their headings, each with only the peers that the page shows.

import scenarios from "./scenarios.mjs";

const ofEach = (prefix, ...names) => names.map((name) => `${prefix}-${name}`);
const DATA = ["mdn", "rows", "syntax-tree", "lockfile"];

const GROUPS = {
  "Whole programs": [
    ...ofEach("server", "requests", "memory", "swap-memory", "swap-latency"),
    ...ofEach("program", "parse", "lint"),
  ],
  "Frozen values": [
    "frozen-job",
    ...["size", "parse", "freeze", "thaw"].flatMap((what) => ofEach(`frozen-${what}`, ...DATA)),
    ...ofEach(
      "frozen",
      "path",
      "scan-for-of",
      "scan-filter",
      "scan-reduce",
      "scan-index",
      "visit",
      "stringify",
    ),
  ],
  "Loops and wasm kernels": [
    "sort-normal",
    "sort-prices",
    "loop-short",
    "loop-blur",
    "loop-blur-guest",
    "guest-call",
    "guest-loop",
  ],
  "A job that is copied there and back": [
    ...ofEach("echo", "row", "rows-1k", "syntax-tree", "many-keys", "text-latin1"),
    ...ofEach("echo", "bytes-64k", "bytes-1m", "moved", "shared"),
  ],
  "Small jobs and messages": [
    ...["pool-serial", "pool-1000", "metrics-call", "actor-ask", "module-call-sync"],
    ...["numbers-bounded", "objects", "round-trip", "topic", "ring-blocks", "ring-chunks"],
  ],
  "Maps, caches and locks": [
    ...ofEach("map", "get-row", "set", "two-readers"),
    ...["cache-small", "cache-recent", "incf-fixnum", "lock-2"],
  ],
  "Size, start-up and idling": [
    ...["bundle-sync", "bundle-all", "start-pool", "pool-memory", "start-thread"],
    ...["idle-pool", "trickle-jobs", "one-core-pool"],
  ],
};

const CHARTED = ["server-requests", "frozen-parse-mdn", "echo-rows-1k"];

/** In a page, postMessage stands in for a peer that needs Node. @param {string} name @param {string} group */
function published(name, group) {
  const scenario = scenarios.find((each) => each.name === name);
  const [ours, firstPeer = []] = Object.keys(scenario.contestants);
  const peersOfGoals = (scenario.goals ?? []).flatMap(({ peer }) => peer ?? []);
  const beside = scenario.beside ?? [...new Set(peersOfGoals.length ? peersOfGoals : [firstPeer].flat())];
  const wanted = [
    ours,
    ...beside,
    globalThis.process && !process.argv.includes("--browser") ? "" : "postMessage",
  ];
  const contestants = Object.entries(scenario.contestants).filter(([who]) => wanted.includes(who));
  return {
    ...scenario,
    group,
    beside: beside.length ? beside : undefined,
    chart: CHARTED.includes(name),
    contestants: Object.fromEntries(contestants),
  };
}

export default Object.entries(GROUPS).flatMap(([group, names]) =>
  names.map((name) => published(name, group)),
);
