// What the map's scenarios do to a store, which is anything with `get`, and `set` or `incf` where they write.

export const KEYS = 100_000;

/** A prime that divides no count of keys, so that steps of this size visit them all, far from the last. */
const STRIDE = 48_271;

export const keyOf = (index) => `user:${index}`;
/** Parsing makes the strings flat, as keys that came from a request or a file are. */
export const makeKeys = (count) =>
  JSON.parse(JSON.stringify(Array.from({ length: count }, (_, i) => keyOf(i))));

export const rowOf = (id) => ({
  id,
  name: `User ${id}`,
  email: `user${id}@example.com`,
  score: id / 8,
  active: true,
});

// Each loop makes `count` operations on scattered keys, and gives how many were right. Key number i holds i.

export function getNumbers(store, keys, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    at = (at + STRIDE) % keys.length;
    if (store.get(keys[at]) === at) right++;
  }
  return right;
}

export function getRows(store, keys, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    at = (at + STRIDE) % keys.length;
    if (store.get(keys[at]).id === at) right++;
  }
  return right;
}

/** One operation in ten is a write. */
export function getAndSet(store, keys, count, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    at = (at + STRIDE) % keys.length;
    if (i % 10 === 0 ? store.set(keys[at], at) : store.get(keys[at]) === at) right++;
  }
  return right;
}

/** Stores `value` under each key that it visits, and gives the last of them. */
export function setNumbers(set, keys, count, value, at = 0) {
  for (let i = 0; i < count; i++) {
    at = (at + STRIDE) % keys.length;
    set(keys[at], value);
  }
  return keys[at];
}

/** `counts` has the values that the store should hold, in the order in which the keys are visited. */
export function incfNumbers(store, keys, count, counts, at = 0) {
  let right = 0;
  for (let i = 0; i < count; i++) {
    at = (at + STRIDE) % keys.length;
    if (store.incf(keys[at]) === counts[i % keys.length]++) right++;
  }
  return right;
}

/** A thread that runs one of the loops for each count that it receives. */
export function serve(map, loop, start, counts, results) {
  const [keys, run] = [makeKeys(KEYS), { getNumbers, getAndSet }[loop]];
  for (;;) results.sendSync(run(map, keys, counts.recvSync(), start));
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
