// Frozen values beside ordinary objects: making them, their size, reading them and sending them.

import { countLeaves, DATA, follow, jsonOf, leavesOf, rowsOf, SCANS, scanByIndex } from "../frozen/data.mjs";
import { row } from "../real-data/values.mjs";
import { faster, within } from "./fields.mjs";
import { openLmdb } from "./maps.mjs";

const ROWS = 200_000;
const PATHS = 100_000;
const disposeKey = Symbol.dispose ?? Symbol.for("Symbol.dispose");
const base = { expect: (count) => count, timeout: 120 };
const bytesOf = (json) => new TextEncoder().encode(json);

/** A run of `count` calls of `step`, each of which says whether its result was right. */
const repeating = (step) => (count) => {
  let right = 0;
  for (let i = 0; i < count; i++) if (step(i)) right++;
  return right;
};

/**
 * A contestant that makes a value from `prepare(json, lockword)` again and again. The first is compared in full with the
 * JSON, and each later one by having its last key.
 */
const making = (name, prepare, make) => async () => {
  const [json, lockword] = await Promise.all([jsonOf(name), import("lockword")]);
  const input = prepare(json, lockword);
  const first = lockword.thaw(make(input, lockword));
  if (JSON.stringify(first) !== JSON.stringify(JSON.parse(json)))
    throw new Error(`The copy of ${name} differs`);
  const key = Object.keys(first).at(-1);
  return repeating(() => {
    const value = make(input, lockword);
    const isRight = key in value;
    value[disposeKey]?.();
    return isRight;
  });
};

/** The bytes that `make` adds to the heap of the engine, or else to the shared one. */
const measuring = (name, isShared) => async () => {
  if (!globalThis.process) return "Node only";
  const [{ freezeJson, heapStats }, v8, vm] = await Promise.all(
    ["lockword", "node:v8", "node:vm"].map((module) => import(module)),
  );
  v8.setFlagsFromString("--expose-gc");
  const collect = vm.runInNewContext("gc");
  const bytes = bytesOf(await jsonOf(name));
  const used = () => {
    collect();
    return isShared ? heapStats().used : process.memoryUsage().heapUsed;
  };
  const load = () => (isShared ? freezeJson(bytes) : JSON.parse(new TextDecoder().decode(bytes)));
  const kept = [];
  return () => {
    const before = used();
    kept.push(load());
    return { result: 1, value: used() - before };
  };
};

function scenariosFor(name) {
  const [title] = DATA[name];
  const large = { ...base, runs: 3 };
  return [
    {
      ...large,
      name: `frozen-parse-${name}`,
      title: `freezeJson of the bytes of ${title}`,
      contestants: {
        lockword: making(name, bytesOf, (bytes, { freezeJson }) => freezeJson(bytes)),
        "JSON.parse": making(name, bytesOf, (bytes) => JSON.parse(new TextDecoder().decode(bytes))),
      },
      goals: [faster(3, "JSON.parse")],
    },
    {
      ...large,
      name: `frozen-freeze-${name}`,
      title: `freeze of ${title}`,
      contestants: {
        lockword: making(
          name,
          (json) => JSON.parse(json),
          (value, { freeze }) => freeze(value),
        ),
        structuredClone: making(
          name,
          (json) => JSON.parse(json),
          (value) => structuredClone(value),
        ),
      },
      goals: [faster(2, "structuredClone")],
    },
    {
      ...large,
      name: `frozen-thaw-${name}`,
      title: `thaw of ${title}`,
      contestants: {
        lockword: making(
          name,
          (json, { freezeJson }) => freezeJson(json),
          (frozen, { thaw }) => thaw(frozen),
        ),
        "JSON.parse": making(name, String, (json) => JSON.parse(json)),
      },
      goals: [faster(1.5, "JSON.parse")],
    },
    {
      ...base,
      name: `frozen-size-${name}`,
      title: `The memory for ${title}`,
      unit: "bytes",
      count: 1,
      runs: 1,
      nodeOnly: true,
      contestants: { lockword: measuring(name, true), objects: measuring(name, false) },
      goals: [within(0.5, "objects")],
    },
  ];
}

/** The same reads on a frozen value and on ordinary objects. `setUp(value, json)` gives the run. */
function reading(name, setUp) {
  const contestant = (isFrozen) => async () => {
    const [json, { freezeJson }] = await Promise.all([jsonOf(name), import("lockword")]);
    return setUp(isFrozen ? freezeJson(json) : JSON.parse(json), json);
  };
  return { lockword: contestant(true), objects: contestant(false) };
}

/** Runs go on through the list, so that none finds the data of the last in the processor's caches. */
function inTurn(list, step) {
  let next = 0;
  return repeating(() => step(list[next++ % list.length]));
}

const randomPath = {
  ...base,
  name: "frozen-path",
  title: "A random path in MDN's compatibility data",
  contestants: {
    ...reading("mdn", (root, json) =>
      inTurn(leavesOf(JSON.parse(json), PATHS), ({ path, value }) => follow(root, path) === value),
    ),
    async lmdb() {
      if (!globalThis.process) return "Node only";
      const [db, root] = [await openLmdb(), JSON.parse(await jsonOf("mdn"))];
      db.transactionSync(() => {
        for (const { path, value } of leavesOf(root)) db.putSync(path, value);
      });
      return inTurn(leavesOf(root, PATHS), ({ path, value }) => db.get(path) === value);
    },
  },
  goals: [within(3, "objects"), faster(3, "lmdb")],
};

const scanning = (how, scan, goals) => ({
  ...base,
  name: `frozen-scan-${how}`,
  title: `Two fields of each of 200,000 rows, by ${how}`,
  contestants: reading("rows", (rows) => repeating(() => scan(rows) === ROWS)),
  beside: ["objects"],
  goals,
});

const visiting = {
  ...base,
  name: "frozen-visit",
  title: "Every leaf of a syntax tree, by Object.keys",
  contestants: reading("syntax-tree", (root, json) => {
    const leaves = countLeaves(JSON.parse(json));
    return repeating(() => countLeaves(root) === leaves);
  }),
  beside: ["objects"],
};

const stringifying = {
  ...base,
  name: "frozen-stringify",
  title: "JSON.stringify of one of 200,000 rows",
  contestants: reading("rows", (rows) => {
    const ids = Array.from({ length: PATHS }, (_, i) => (i * 7919) % ROWS);
    const parts = ids.map((id) => ({ part: rows[id], length: JSON.stringify(row(id)).length }));
    return inTurn(parts, ({ part, length }) => JSON.stringify(part).length === length);
  }),
  goals: [within(3, "objects")],
};

function job(isFrozen) {
  return async () => {
    const { freezeJson, makePool } = await import("lockword");
    const read = isFrozen ? ({ rows, id }) => rows[id].address.zip : (row) => row.address.zip;
    const pool = makePool(read, { workerCount: 1 });
    const rows = isFrozen && freezeJson(rowsOf(ROWS));
    const some = Array.from({ length: 1000 }, (_, i) => row((i * 7919) % ROWS));
    return async (count) => {
      let right = 0;
      for (let i = 0; i < count; i++) {
        const one = some[i % some.length];
        if ((await pool.run(isFrozen ? { rows, id: one.id } : one)) === one.address.zip) right++;
      }
      return right;
    };
  };
}

const carrying = {
  ...base,
  name: "frozen-job",
  title: "A job that carries 200,000 frozen rows and reads one path, beside a job of one row",
  contestants: { lockword: job(true), "one-row": job(false) },
  goals: [within(3, "one-row")],
};

/** One value of 200,000 rows beside ten of 20,000, in time or in bytes. */
function growing(what, unit, prepare, make) {
  const inParts = (parts) => async () => {
    const lockword = await import("lockword");
    const input = prepare(rowsOf(ROWS / parts));
    return () => {
      const before = lockword.heapStats().used;
      const start = performance.now();
      const values = Array.from({ length: parts }, () => make(input, lockword));
      const value = unit === "ns" ? (performance.now() - start) * 1e6 : lockword.heapStats().used - before;
      const result = values.reduce((sum, { length }) => sum + length, 0) / ROWS;
      for (const each of values) each[disposeKey]();
      return { result, value };
    };
  };
  return {
    ...base,
    name: `frozen-growth-${what}`,
    title: `200,000 rows beside ten times 20,000: ${what}`,
    unit,
    count: 1,
    contestants: { lockword: inParts(1), "ten-small": inParts(10) },
    goals: [within(1.25, "ten-small")],
  };
}

const parseBytes = (bytes, { freezeJson }) => freezeJson(bytes);

/** @type {import("../harness/measure.mjs").Scenario[]} */
export default [
  carrying,
  ...Object.keys(DATA).flatMap(scenariosFor),
  randomPath,
  ...Object.entries(SCANS).map(([how, scan]) => scanning(how, scan, [within(4, "objects")])),
  scanning("index", scanByIndex),
  visiting,
  stringifying,
  growing("freezeJson", "ns", bytesOf, parseBytes),
  growing(
    "freeze",
    "ns",
    (json) => JSON.parse(json),
    (value, { freeze }) => freeze(value),
  ),
  growing("memory", "bytes", bytesOf, parseBytes),
];
