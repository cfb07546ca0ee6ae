// Shared maps and caches. The model of each is a Map of messages, `entries`.

import assert from "node:assert/strict";
import { Skip } from "../driver.mjs";
import { kill } from "./endings.mjs";
import { pickForm } from "./forms.mjs";
import { some } from "./handles.mjs";
import { receive, share } from "./routes.mjs";

/** Keys that look alike and differ, keys that look different and are equal, and keys of each encoding and size. */
const KEYS = [
  1,
  "1",
  0,
  -0,
  Number.NaN,
  0.5,
  "",
  "é",
  "\u0100",
  "\0\x01",
  "k".repeat(300),
  "鍵".repeat(3000),
];

const ABSENT = { stamp: -1, things: [] };

/** Makes a command of `operation(world, ref, key)`. */
const onKey = (operation) => async (world) => {
  const ref = await some(world, world.pick(["map", "cache"]));
  const { entries } = ref.object;
  const key = world.pick(world.below(2) && entries.size ? [...entries.keys()] : KEYS);
  world.log.push(`  ${ref.object.name} in ${ref.agent.name}, key ${JSON.stringify(key).slice(0, 9)}`);
  try {
    await operation(world, ref, key);
  } catch (error) {
    if (!(error instanceof Skip)) throw error;
  }
  await learnEvictions(world, ref);
};

/**
 * A cache chooses what to evict, so the model asks. While the heap has room, no more may go than the bound
 * requires. `written` is a key that must have stayed.
 */
async function learnEvictions(world, ref, written) {
  const { entries, maxEntries } = ref.object;
  if (maxEntries) {
    const keys = await world.run(ref.agent, ({ at }, slot) => [...at(slot).keys()], ref.slot);
    const most = Math.min(entries.size, maxEntries);
    assert.ok(
      world.full ? keys.length <= most : keys.length === most,
      `${keys.length} of ${most} entries stayed`,
    );
    assert.ok(written === undefined || keys.includes(written), "a new entry was evicted at once");
    for (const key of entries.keys()) if (!keys.includes(key)) entries.delete(key);
  }
  await world.observe(ref);
}

function store(world, ref, key, message) {
  ref.object.entries.set(key, message);
  return learnEvictions(world, ref, key);
}

async function set(world, ref, key) {
  const message = world.compose(ref.agent, ref.object.rank);
  const code = ({ at, pack }, slot, key, packed) => void at(slot).set(key, pack(packed));
  await world.allocate(ref.agent, code, ref.slot, key, message.packed);
  await store(world, ref, key, message);
}

async function get(world, { agent, slot, object }, key) {
  const message = object.entries.get(key) ?? ABSENT;
  const code = ({ at, unpack }, slot, key) => unpack(at(slot).get(key) ?? -1);
  const unpacked = await world[message.things.length ? "allocate" : "run"](agent, code, slot, key);
  // To make room for the value's handles, a cache may have evicted the value itself.
  if (world.full && object.maxEntries && message.things.length && unpacked.stamp === ABSENT.stamp) return;
  await receive(world, agent, message, unpacked);
}

async function remove(world, { agent, slot, object }, key) {
  const had = await world.run(agent, ({ at }, slot, key) => at(slot).delete(key), slot, key);
  assert.equal(had, object.entries.delete(key));
}

async function clear(world, { agent, slot, object }) {
  await world.run(agent, ({ at }, slot) => at(slot).clear(), slot);
  object.entries.clear();
}

/** At a full heap a cache may evict the key between the read and the write, which the model could not tell. */
function skipIfEvicting(world, ref) {
  if (world.full && ref.object.maxEntries) throw new Skip();
}

async function update(world, ref, key) {
  skipIfEvicting(world, ref);
  const [old, message] = [ref.object.entries.get(key) ?? ABSENT, world.compose(ref.agent, ref.object.rank)];
  const code = ({ at, pack, unpack }, slot, key, packed) => {
    let seen;
    at(slot).update(key, (old = -1) => {
      seen = old;
      return pack(packed);
    });
    return unpack(seen);
  };
  const unpacked = await world.allocate(ref.agent, code, ref.slot, key, message.packed);
  await store(world, ref, key, message);
  await receive(world, ref.agent, old, unpacked);
}

/** With nobody else asking, a cache's `fetch` does what `getOrInsert` does. */
async function getOrInsert(world, ref, key) {
  skipIfEvicting(world, ref);
  const [old, message] = [ref.object.entries.get(key), world.compose(ref.agent, ref.object.rank)];
  const code = async ({ at, pack, unpack }, slot, key, packed, fetches) => {
    const value = pack(packed);
    const given = fetches ? await at(slot).fetch(key, async () => value) : at(slot).getOrInsert(key, value);
    return given === value ? "inserted" : unpack(given);
  };
  const fetches = ref.kind === "cache" && world.below(2);
  const result = await world.allocate(ref.agent, code, ref.slot, key, message.packed, fetches);
  if (old) return receive(world, ref.agent, old, result);
  assert.equal(result, "inserted");
  await store(world, ref, key, message);
}

/** A message that is a bare number has that number as its stamp. Sums stay even, and so equal no such stamp. */
async function incf(world, ref, key) {
  skipIfEvicting(world, ref);
  const old = ref.object.entries.get(key) ?? { stamp: 0, isNumber: true };
  const code = ({ at }, slot, key, diff) => at(slot).incf(key, diff);
  if (!old.isNumber) return world.expectError("TypeError", ref.agent, code, ref.slot, key, 1);
  const diff = old.stamp % 2 ? 1 : 2;
  assert.equal(await world.allocate(ref.agent, code, ref.slot, key, diff), old.stamp);
  await store(world, ref, key, { stamp: old.stamp + diff, things: [], isNumber: true });
}

async function expire(world, ref, key) {
  const { entries, maxEntries, rank } = ref.object;
  if (!(entries.size < maxEntries)) throw new Skip();
  const code = ({ at, pack }, slot, key, packed) => {
    at(slot).set(key, pack(packed), { ttl: 1 });
    for (const expired = performance.now() + 3; performance.now() < expired; );
    return at(slot).has(key);
  };
  const has = await world.allocate(ref.agent, code, ref.slot, key, world.compose(ref.agent, rank).packed);
  assert.equal(has, false, "an entry outlasted its ttl");
  entries.delete(key);
}

/** Gives an entry an expiry that is never reached, or takes it away. The value must stay what it was. */
async function touch(world, ref, key) {
  if (!ref.object.maxEntries) throw new Skip();
  skipIfEvicting(world, ref);
  const ttl = world.pick([1e9, Infinity]);
  const code = ({ at }, slot, key, ttl) => [at(slot).touch(key, { ttl }), at(slot).expiresIn(key)];
  const [touched, left] = await world.allocate(ref.agent, code, ref.slot, key, ttl);
  assert.equal(touched, ref.object.entries.has(key));
  assert.ok(touched ? left <= ttl && left >= ttl / 2 : left === undefined, `${left} ms are left`);
  await get(world, ref, key);
}

/** Counts on a common key, and adds and deletes enough keys of its own to make the map grow. */
function contendFor({ at }, slot, name, stable) {
  const map = at(slot);
  const own = Array.from({ length: 150 }, (_, i) => `${name} ${i}`);
  for (const key of own) {
    map.set(key, key).incf("sum");
    map.update("record", ({ count } = { count: 0 }) => ({ count: count + 1 }));
  }
  const met = [...map.keys()];
  const metOnce = new Set(met).size === met.length && [...own, ...stable].every((key) => met.includes(key));
  return metOnce && own.every((key) => map.get(key) === key && map.delete(key));
}

/** Every agent works on one map at the same time. */
async function contend(world) {
  if (world.full) throw new Skip();
  const first = await some(world, "map");
  const refs = [];
  for (const agent of world.free) refs.push(await share(world, first, agent));
  const stable = [...first.object.entries.keys()];
  const verdicts = refs.map(({ agent, slot }) => world.run(agent, contendFor, slot, agent.name, stable));
  assert.ok((await Promise.all(verdicts)).every(Boolean), "an entry was lost, or met twice");
  const takeCounts = ({ at }, slot) => {
    const counts = [at(slot).get("sum"), at(slot).get("record").count];
    for (const key of ["sum", "record"]) at(slot).delete(key);
    return counts;
  };
  assert.deepEqual(await world.run(first.agent, takeCounts, first.slot), Array(2).fill(150 * refs.length));
  await world.observe(first);
}

/** Begins a fetch whose computation ends when the driver says so. Gives the slot of the means to end it. */
function beginComputing({ at, keep }, slot) {
  return new Promise((computing) => {
    const compute = () => new Promise((resolve, reject) => computing(keep({ resolve, reject, fetched })));
    const fetched = at(slot)
      .fetch("fetched", () => Promise.resolve().then(compute))
      .catch(() => {});
  });
}

async function endComputing({ at, forget, pack }, slot, packed) {
  if (packed) at(slot).resolve(pack(packed));
  else at(slot).reject(new RangeError("thrown by a computation"));
  await at(slot).fetched;
  forget(slot);
}

async function fetchOrFallBack({ at, unpack, form, options }, slot, fallback) {
  return unpack(
    await at(slot)[form === "blocking" ? "fetchSync" : "fetch"]("fetched", () => fallback, options),
  );
}

/** One agent computes a value, and the others ask for it meanwhile. If the first dies, just one of them computes. */
async function fetchTogether(world) {
  if (world.full) throw new Skip();
  const first = await some(world, "cache");
  const { agent, object: cache } = first;
  const refs = [];
  for (const other of world.free) refs.push(await share(world, first, other));
  await remove(world, first, "fetched");
  const computation = await world.run(agent, beginComputing, first.slot);
  const mayDie = agent !== world.main && !world.waitsOf(agent).length;
  const ending = world.pick(["returns", "throws", "is overtaken", ...(mayDie ? ["dies", "dies"] : [])]);
  world.log.push(`  the computation in ${agent.name} ${ending}`);

  let ended = false;
  let result;
  const fallbacks = [];
  for (const ref of refs) {
    // A blocking fetch may not have begun by the time the computation ends, and so would compute for itself.
    const blocks = ref.agent !== agent && (ending === "returns" || ending === "dies");
    const how = pickForm(world, ref.agent, blocks ? ["promise", "blocking"] : ["promise"]);
    fallbacks.push(world.unique());
    await world.begin({
      ...how,
      title: `fetch from ${cache.name}`,
      code: fetchOrFallBack,
      args: [ref.slot, fallbacks.at(-1)],
      objects: [cache],
      errors: ending === "throws" ? ["RangeError"] : [],
      enabled: () => ended,
      succeed(unpacked) {
        if (ending === "dies" && fallbacks.includes(unpacked.stamp))
          result ??= { stamp: unpacked.stamp, things: [], isNumber: true };
        return ended && result && world.deliver(ref.agent, result, unpacked);
      },
    });
    await world.settle();
  }

  if (ending === "is overtaken") await set(world, first, "fetched");
  if (ending === "dies") await kill(world, agent);
  else {
    result = ending === "throws" ? undefined : world.compose(agent, cache.rank);
    await world.run(agent, endComputing, computation, result?.packed);
  }
  ended = true;
  await world.settle();
  const onMain = refs.find((ref) => ref.agent === world.main);
  if (result && ending !== "is overtaken") await store(world, onMain, "fetched", result);
  await get(world, onMain, "fetched");
}

/** Makes the key stale, and begins a refresh that ends when the driver says so. Gives the slot of the means to end it. */
async function beginRefreshing({ at, keep }, slot, old) {
  const cache = at(slot);
  cache.fetchSync("stale", () => old, { ttl: () => 0, staleFor: Infinity });
  const means = {};
  means.fetched = new Promise((resolve) => Object.assign(means, { resolve }));
  await cache.fetch("stale", () => means.fetched);
  return keep(means);
}

/** One agent refreshes a stale value, which the others are given meanwhile. If it dies, the next to ask takes over. */
async function refreshTogether(world) {
  if (world.full) throw new Skip();
  const first = await some(world, "cache");
  const { agent, object: cache } = first;
  // The stale value must evict nothing, since the model has no place for it.
  if (cache.entries.size >= cache.maxEntries) await clear(world, first);
  const refs = [];
  for (const other of world.free) refs.push(await share(world, first, other));
  const onMain = refs.find((ref) => ref.agent === world.main);
  await remove(world, first, "stale");
  const [old, fallback] = [world.unique(), world.unique()];
  const refresh = await world.run(agent, beginRefreshing, first.slot, old);
  const ask = (ref) =>
    world.run(
      ref.agent,
      ({ at }, slot, next) => [at(slot).has("stale"), at(slot).fetchSync("stale", () => next)],
      ref.slot,
      fallback,
    );
  for (const ref of refs) assert.deepEqual(await ask(ref), [false, old]);
  const mayDie = agent !== world.main && !world.waitsOf(agent).length;
  const ending = world.pick(["returns", "is overtaken", "is deleted", ...(mayDie ? ["dies", "dies"] : [])]);
  world.log.push(`  the refresh in ${agent.name} ${ending}`);

  if (ending === "dies") {
    await kill(world, agent);
    assert.deepEqual(await ask(onMain), [false, fallback]);
    return store(world, onMain, "stale", { stamp: fallback, things: [], isNumber: true });
  }
  if (ending === "is overtaken") await set(world, first, "stale");
  if (ending === "is deleted") await remove(world, first, "stale");
  const result = world.compose(agent, cache.rank);
  await world.run(agent, endComputing, refresh, result.packed);
  if (ending === "returns") await store(world, onMain, "stale", result);
  await get(world, onMain, "stale");
}

export default {
  mapSet: [5, onKey(set)],
  mapGet: [3, onKey(get)],
  mapDelete: [2, onKey(remove)],
  mapClear: [0.5, onKey(clear)],
  mapUpdate: [2, onKey(update)],
  mapGetOrInsert: [2, onKey(getOrInsert)],
  mapIncf: [2, onKey(incf)],
  cacheExpire: [1, onKey(expire)],
  cacheTouch: [1.5, onKey(touch)],
  contend: [0.5, contend],
  fetchTogether: [1.5, fetchTogether],
  refreshTogether: [1.5, refreshTogether],
};
