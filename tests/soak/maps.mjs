// The shared map and the cache of the kill storm: what a thread does to them, and what must hold afterwards.

import { makeCache, makeFixnum, makeSharedMap } from "lockword";

/** Keys below this are never deleted. */
const STABLE_KEYS = 50;
const MAX_ENTRIES = 64;
const STALE_KEYS = 4;

const below = (limit) => Math.floor(Math.random() * limit);

/** A value follows from its key and its size, so that a reader can tell one that is torn or misplaced. */
const valueFor = (key, size) => (size % 4 ? { size, text: `${key};`.repeat(size) } : key + 0.5);

function check(key, value, world) {
  const isRight =
    typeof value === "number" ? value === key + 0.5 : value.text === valueFor(key, value.size).text;
  if (!isRight) world.faults.enqueue(`the value of ${key} is damaged`);
}

export function makeMaps() {
  return {
    map: makeSharedMap(Array.from({ length: STABLE_KEYS }, (_, key) => [key, valueFor(key, key)])),
    cache: makeCache({ maxEntries: MAX_ENTRIES, maxBytes: 2 ** 15, ttl: 50 }),
    stale: makeCache({ maxEntries: STALE_KEYS, ttl: 1, staleFor: Infinity }),
    counts: makeSharedMap(),
    rounds: makeFixnum(),
  };
}

/** Gives the number of entries. */
function checkEntries(map, world) {
  const keys = new Set();
  for (const [key, value] of map) {
    check(key, value, world);
    if (keys.has(key)) world.faults.enqueue(`the key ${key} was met twice`);
    keys.add(key);
  }
  for (let key = 0; key < STABLE_KEYS; key++)
    if (!keys.has(key)) world.faults.enqueue(`the key ${key} was missed`);
  return keys.size;
}

/** One round of work. The range of keys widens over the first rounds, so that kills also meet a growing map. */
export function useMaps(world, waits) {
  const { map, cache, stale, counts, rounds } = world.maps;
  const anyKey = () => below(Math.min(2 * STABLE_KEYS + rounds.value / 20, 20_000));
  const [written, read, cached] = [anyKey(), anyKey(), below(2 * MAX_ENTRIES)];
  map.set(written, valueFor(written, below(60)));
  map.delete(STABLE_KEYS + anyKey());
  check(read, map.getOrInsert(read, valueFor(read, 1)), world);
  if (!below(5000)) checkEntries(map, world);

  const compute = (key) => valueFor(key, below(200));
  if (waits) check(cached, cache.fetchSync(cached, compute), world);
  else
    check(
      cached,
      cache.update(cached, () => compute(cached)),
      world,
    );

  cache.touch(cached);
  const refreshed = below(STALE_KEYS);
  if (waits) check(refreshed, stale.fetchSync(refreshed, compute, { ttl: () => below(2) }), world);
  else stale.touch(refreshed, { ttl: 1 });

  counts.incf("added");
  counts.update("updated", ([count] = [0]) => [count + 1]);
  rounds.incf();
}

/** Once all threads have ended. Each one that was killed may have counted in a round that it did not finish. */
export async function auditMaps(world, killed) {
  const { map, cache, stale, counts, rounds } = world.maps;
  const demand = (holds, fault) => holds || world.faults.enqueue(fault);
  for (const count of [counts.get("added"), counts.get("updated")[0]])
    demand(
      count >= rounds.value && count <= rounds.value + killed,
      `a map counted ${count} of ${rounds.value}`,
    );
  demand(checkEntries(map, world) === map.size, `the map's size of ${map.size} is wrong`);
  for (let key = 0; key < STALE_KEYS; key++) {
    while (stale.has(key));
    const computed = [];
    await stale.fetch(key, () => computed.push(key));
    demand(computed.length === 1, `a dead thread still refreshes ${key}`);
  }
  stale.clear();
  demand(!stale.stats.bytes, `an empty cache of stale values has ${stale.stats.bytes} bytes`);
  cache.set(0, 0.5);
  demand(cache.size <= MAX_ENTRIES, `the cache has ${cache.size} entries`);
  cache.clear();
  demand(!cache.stats.size && !cache.stats.bytes, `an empty cache has ${JSON.stringify(cache.stats)}`);
}
