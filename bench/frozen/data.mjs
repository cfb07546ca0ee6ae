// The data of bench/scenarios/frozen.mjs, and the reads that it times.

import { parse } from "../../node_modules/acorn/dist/acorn.mjs";
import { row, texts } from "../real-data/values.mjs";

export const rowsOf = (length) => JSON.stringify(Array.from({ length }, (_, id) => row(id)));

/** Each has a title, and gives its JSON. */
export const DATA = {
  mdn: ["MDN's compatibility data", async () => (await texts("compatibility"))[0]],
  rows: ["200,000 rows", () => rowsOf(200_000)],
  "syntax-tree": [
    "a syntax tree",
    async () =>
      JSON.stringify(parse((await texts("sources"))[0], { ecmaVersion: "latest", sourceType: "module" })),
  ],
  lockfile: ["a lockfile", async () => (await texts("lockfiles"))[1]],
};

export const jsonOf = (name) => DATA[name][1]();

/** Paths to leaves, chosen evenly among all of them and in no order, with the leaves. */
export function leavesOf(root, count = Infinity) {
  const leaves = [];
  const walk = (value, path) => {
    if (Object(value) !== value) leaves.push({ path, value });
    else
      for (const key of Array.isArray(value) ? value.keys() : Object.keys(value))
        walk(value[key], [...path, key]);
  };
  walk(root, []);
  if (count === Infinity) return leaves;
  let state = 1;
  return Array.from({ length: count }, () => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    const { path, value } = leaves[Math.floor((state / 2 ** 32) * leaves.length)];
    return { path: [...path], value };
  });
}

export function follow(root, path) {
  let value = root;
  for (let i = 0; i < path.length; i++) value = value[path[i]];
  return value;
}

/** Each reads two fields of every row, and counts the rows. */
export const SCANS = {
  "for-of"(rows) {
    let count = 0;
    for (const row of rows) if (row.balance > row.id) count++;
    return count;
  },
  filter: (rows) => rows.filter((row) => row.balance > row.id).length,
  reduce: (rows) => rows.reduce((count, row) => count + (row.balance > row.id ? 1 : 0), 0),
};

export function scanByIndex(rows) {
  let count = 0;
  for (let i = 0; i < rows.length; i++) if (rows[i].balance > rows[i].id) count++;
  return count;
}

export function countLeaves(value) {
  if (Object(value) !== value) return 1;
  let count = 0;
  for (const key of Object.keys(value)) count += countLeaves(value[key]);
  return count;
}
