// What programs really send, echoed through a pool of one worker, one job at a time. The peer is piscina in Node,
// and a plain worker in a browser.

import { faster } from "./fields.mjs";

const inNode = globalThis.process !== undefined;
if (inNode && process.argv.includes("--browser")) (await import("../real-data/files.mjs")).writeForPage();

const MOVED_BYTES = 2 ** 24;
const fileOf = (name) => new URL(`../real-data/${name}`, import.meta.url);

/** Each starts a worker, and gives the function that echoes a value through it. */
const POOLS = {
  async lockword(moves) {
    const { makePool } = await import("lockword");
    const module = fileOf(moves ? "move-lockword.mjs" : "echo.mjs");
    const pool = makePool({ module, export: "echo" }, { workerCount: 1 });
    return moves ? (bytes) => pool.run(bytes, { transfer: [bytes.buffer] }) : (value) => pool.run(value);
  },
  async piscina(moves) {
    const { FixedQueue, Piscina } = await import("piscina");
    const pool = new Piscina({
      filename: fileOf(moves ? "move-piscina.mjs" : "echo.mjs").href,
      name: "echo",
      minThreads: 1,
      maxThreads: 1,
      taskQueue: new FixedQueue(),
      recordTiming: false,
    });
    return moves ? (bytes) => pool.run(bytes, { transferList: [bytes.buffer] }) : (value) => pool.run(value);
  },
  postMessage(moves) {
    const worker = new Worker(fileOf(`plain-worker.mjs${moves ? "?move" : ""}`), { type: "module" });
    return (value) =>
      new Promise((resolve) => {
        worker.onmessage = ({ data }) => resolve(data);
        worker.postMessage(value, moves ? [value.buffer] : []);
      });
  },
};

function isSame(a, b) {
  if (Object(a) !== a || Object(b) !== b) return Object.is(a, b);
  if (ArrayBuffer.isView(a)) return a.length === b.length && a.every((byte, i) => byte === b[i]);
  const [ours, theirs] = [a, b].map((each) => (each instanceof Map ? [...each] : Object.entries(each)));
  return (
    ours.length === theirs.length &&
    ours.every(([key, value], i) => key === theirs[i][0] && isSame(value, theirs[i][1]))
  );
}

/** A check that is cheap enough for every timed echo: the size, or else one field. */
function probeFor(value) {
  if (value instanceof Map) return (copy) => copy.size;
  if (typeof value === "string" || Array.isArray(value) || ArrayBuffer.isView(value))
    return (copy) => copy.length;
  const key = Object.keys(value).findLast((key) => Object(value[key]) !== value[key]);
  return (copy) => copy[key];
}

/**
 * Every value is compared in full with its echo once, before the timing. An operation is then a round of all the
 * values, so that each contestant sends the same mix, and it counts if every echo passes its probe.
 */
async function copying(contestant, kind) {
  const { VALUES } = await import("../real-data/values.mjs");
  const [echo, values] = await Promise.all([POOLS[contestant](false), VALUES[kind]()]);
  for (const value of values) {
    if (!isSame(value, await echo(value))) throw new Error(`The echo of ${kind} differs`);
  }
  const probes = values.map(probeFor);
  return async (rounds) => {
    let right = 0;
    const start = performance.now();
    for (let i = 0; i < rounds * values.length; i++) {
      const at = i % values.length;
      if (probes[at](await echo(values[at])) === probes[at](values[at])) right++;
    }
    const ns = (performance.now() - start) * 1e6;
    return { result: right / values.length, value: ns / (rounds * values.length) };
  };
}

/** Each echo must show the byte that was written just before it. */
function marking(echo, first, viewOf = (bytes) => bytes) {
  let value = first;
  return async (count) => {
    let right = 0;
    for (let i = 0; i < count; i++) {
      viewOf(value)[MOVED_BYTES - 1] = i;
      value = await echo(value);
      if (viewOf(value)[MOVED_BYTES - 1] === (i & 255)) right++;
    }
    return right;
  };
}

const moving = async (contestant) =>
  marking(await POOLS[contestant](true), new Uint8Array(MOVED_BYTES).fill(1));

/** The peer has no shared arrays of its own, and moves its buffer, which is its fastest way for one that it owns. */
async function sharing(contestant) {
  if (contestant !== "lockword") return moving(contestant);
  const { makeSharedArray } = await import("lockword");
  const echo = await POOLS.lockword(false);
  const echoAndDispose = async (array) => {
    const copy = await echo(array);
    array.dispose();
    return copy;
  };
  return marking(echoAndDispose, makeSharedArray(Uint8Array, MOVED_BYTES), (array) => array.view);
}

function scenario(kind, title, times, { setUp = copying, ...more } = {}) {
  return {
    name: `echo-${kind}`,
    title,
    contestants: {
      lockword: () => setUp("lockword", kind),
      piscina: () => (inNode ? setUp("piscina", kind) : "Node only"),
      postMessage: () => (inNode ? "Browsers only" : setUp("postMessage", kind)),
    },
    expect: (count) => count,
    goals: [faster(times, "piscina"), faster(1, "postMessage")],
    ms: 60,
    ...more,
  };
}

/** Longer runs bring a longer warm-up: piscina reaches its best only after some 15,000 jobs. */
const SMALL = { ms: 150 };
/** For values of which one round fills a run. */
const LARGE = { count: 1 };

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  scenario("row", "One row of six fields", 12, SMALL),
  scenario("rows-1k", "1,000 rows", 3),
  scenario("rows-50k", "50,000 rows", 2, { ...LARGE, runs: 3 }),
  scenario("manifests", "Package manifests", 2, SMALL),
  scenario("lockfile", "A lockfile", 2),
  scenario("syntax-tree", "A syntax tree from acorn", 2, LARGE),
  scenario("many-keys", "An object of 2,000 keys", 1),
  scenario("map", "A Map of 20,000 entries", 1.5),
  scenario("numbers", "An array of 100,000 numbers", 2),
  scenario("strings", "An array of 100,000 words", 2),
  scenario("text-latin1", "200 KB of Latin-1 text", 1),
  scenario("text-wide", "200 KB of Japanese text", 1),
  scenario("bytes-1k", "1 KiB of bytes", 8, SMALL),
  scenario("bytes-64k", "64 KiB of bytes", 1.5),
  scenario("bytes-1m", "1 MiB of bytes", 1),
  scenario("bytes-16m", "16 MiB of bytes", 1, { minCount: 2 }),
  scenario("moved", "16 MiB, transferred there and back", 1, { setUp: moving }),
  scenario("shared", "16 MiB as a shared array, beside a transfer", 10, { setUp: sharing }),
];
