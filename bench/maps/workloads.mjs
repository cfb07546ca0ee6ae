// What the map's scenarios do to a store, which is anything with `get`, and `set` or `incf` where they write.

export const KEYS = 100_000;

/** A prime that divides no count of keys, so that steps of this size visit them all, each far from the last. */
const STRIDE = 48_271;

export const keyOf = (index) => `user:${index}`;

export const rowOf = (id) => ({
  id,
  name: `User ${id}`,
  email: `user${id}@example.com`,
  score: id / 8,
  active: true,
});

/** Parsing makes the keys new, flat strings that lie side by side, as keys that came in a request or a file do. */
const requestsFor = (ids) => ({ ids, keys: JSON.parse(JSON.stringify(Array.from(ids, keyOf))) });

/** The keys to ask for, in an order that is unrelated to the one in which they were stored; `ids` has their numbers. */
export const makeRequests = (size, length = size) =>
  requestsFor(Int32Array.from({ length }, (_, step) => (step * STRIDE) % size));

// Each loop makes `count` operations, and gives how many were right. Key number i holds i, or the row of that id.

export function getNumbers(store, { ids, keys }, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    if (++at === keys.length) at = 0;
    if (store.get(keys[at]) === ids[at]) right++;
  }
  return right;
}

export function getRows(store, { ids, keys }, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    if (++at === keys.length) at = 0;
    if (store.get(keys[at]).id === ids[at]) right++;
  }
  return right;
}

/** One operation in ten is a write. */
export function getAndSet(store, { ids, keys }, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    if (++at === keys.length) at = 0;
    if (i % 10 === 0 ? store.set(keys[at], ids[at]) : store.get(keys[at]) === ids[at]) right++;
  }
  return right;
}

/** `counts` has the value that the store should hold for each of the keys. */
export function incfNumbers(store, { keys }, count, counts, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    if (++at === keys.length) at = 0;
    if (store.incf(keys[at]) === counts[at]++) right++;
  }
  return right;
}

/** Stores `value` under `count` keys, and gives the last of them. */
export function setNumbers(set, { keys }, count, value, at = 0) {
  for (let i = 0; i < count; i++) {
    if (++at === keys.length) at = 0;
    set(keys[at], value);
  }
  return keys[at];
}

/**
 * A thread that runs one of the loops for each count that it receives. Its keys are drawn at random from its own seed.
 * If two threads went through them in one order, each would find in the processor's cache what the other had just read.
 */
export function serve(map, loop, seed, counts, results) {
  const ids = Int32Array.from({ length: 4 * KEYS }, () => {
    seed = (seed * 48_271) % (2 ** 31 - 1);
    return seed % KEYS;
  });
  const run = { getNumbers, getAndSet }[loop];
  const requests = requestsFor(ids);
  for (;;) results.sendSync(run(map, requests, counts.recvSync()));
}

/** The same `length` draws on every run. The key of rank r is drawn in proportion to 1 / r^exponent. */
export function zipfTrace(keys, length, exponent) {
  let total = 0;
  const sums = Float64Array.from(keys, (_, rank) => (total += (rank + 1) ** -exponent));
  let seed = 1;
  return Array.from({ length }, () => {
    seed = (seed * 48_271) % (2 ** 31 - 1);
    const draw = (seed / 2 ** 31) * total;
    let [low, high] = [0, keys.length - 1];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (sums[middle] < draw) low = middle + 1;
      else high = middle;
    }
    return keys[low];
  });
}

/** A new key comes into use at every fourth request, and demand for it then fades over the next few hundred keys. */
export function recencyTrace(keys, length) {
  let seed = 1;
  return Array.from({ length }, (_, at) => {
    seed = (seed * 48_271) % (2 ** 31 - 1);
    const age = -400 * Math.log(seed / 2 ** 31);
    return keys.at(Math.floor(at / 4 - age) % keys.length);
  });
}
