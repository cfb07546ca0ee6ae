// The values that bench/scenarios/real-data.mjs sends. Each kind has several, which are sent in turn.

import { parse } from "../../node_modules/acorn/dist/acorn.mjs";

const range = (length, make) => Array.from({ length }, (_, i) => make(i));

/** @param {keyof typeof import("./files.mjs").FILES} name @returns {Promise<string[]>} */
export async function texts(name) {
  if (globalThis.process) return (await import("./files.mjs")).FILES[name]();
  return (await import("../../.cache/real-data.mjs")).default[name];
}

const parsed = async (name) => (await texts(name)).map((text) => JSON.parse(text));
/** As if it had been read from a file or a socket: no string is a rope, or a slice of another. */
const fresh = (value) => JSON.parse(JSON.stringify(value));

export const row = (id) => ({
  id,
  name: `Customer ${(id * 7919) % 100_003}`,
  balance: id * 1.37 + 0.01,
  active: id % 3 !== 0,
  tags: [["new", "retail", "trade"][id % 3], `region-${id % 17}`],
  address: { city: ["Oslo", "Lisbon", "Zürich", "Buenos Aires"][id % 4], zip: 10_000 + (id % 9000) },
});
const rows = (count, batches) =>
  range(batches, (batch) => fresh(range(count, (i) => row(batch * count + i))));

async function words(count) {
  const all = (await texts("declarations")).join(" ").match(/[\w.-]{2,}/g);
  return fresh(range(count, (i) => all[i % all.length]));
}

const bytes = (length) => range(2, (n) => new Uint8Array(length).map((_, i) => i * 31 + n));

/** Each gives a list of values, or a promise of one. */
export const VALUES = {
  row: () => fresh(range(1000, row)),
  "rows-1k": () => rows(1000, 2),
  "rows-50k": () => rows(50_000, 1),
  manifests: () => parsed("manifests"),
  lockfile: () => parsed("lockfiles"),
  "syntax-tree": async () =>
    (await texts("sources")).map((text) => parse(text, { ecmaVersion: "latest", sourceType: "module" })),
  "many-keys": () => parsed("translations"),
  map: async () => [
    new Map((await words(20_000)).map((word, i) => fresh([`${word}:${i}`, i % 2 ? i : word]))),
  ],
  numbers: () => [range(100_000, (i) => Math.sin(i) * 1000), range(100_000, (i) => (i * 7919) % 100_003)],
  strings: async () => [await words(100_000)],
  "text-latin1": async () =>
    (await texts("declarations")).map((text) => fresh(text.replace(/[^\0-\xff]/g, "").slice(0, 200_000))),
  // Two bytes a character.
  "text-wide": async () =>
    (await texts("japanese")).flatMap((text) => fresh([text.slice(0, 100_000), text.slice(-100_000)])),
  "bytes-1k": () => bytes(2 ** 10),
  "bytes-64k": () => bytes(2 ** 16),
  "bytes-1m": () => bytes(2 ** 20),
  "bytes-16m": () => bytes(2 ** 24),
};
