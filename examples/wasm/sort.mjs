// A parallel, stable radix sort of a shared Float64Array, for Node and browsers. `kernel` is the guest of sort.ts.
// The order is that of Float64Array.prototype.sort: -0 before 0, and NaN last.

import { makeSharedArray, parallelFor } from "lockword";

/**
 * @typedef {import("lockword").Guest} Guest
 * @typedef {{ keys: BigInt64Array | Float64Array, indexes: Uint32Array | 0 }} Part
 * @typedef {{ kernel: Guest, limit: number, signal?: AbortSignal | undefined }} Sorting
 */

/** A split that all threads share has at most CHUNKS ranges, of at least LEAST_GRAIN keys. */
const CHUNKS = 32;
const LEAST_GRAIN = 2 ** 16;
/** It aims at bins of 2 ** BIN_BITS keys, which a thread sorts in its cache. More than 2 ** MOST_BITS bins are slow to fill. */
const BIN_BITS = 12;
const MOST_BITS = 12;

/** Calls `use` with a function that makes shared arrays, and disposes of them when it has finished. */
async function withArrays(use) {
  const arrays = [];
  try {
    await use((type, length) => {
      arrays.push(makeSharedArray(type, length));
      return arrays.at(-1).view;
    });
  } finally {
    for (const array of arrays) array.dispose();
  }
}

/** @param {Sorting} sorting @param {string} name @param {number} count @param {unknown[]} args @param {number} [grain] */
function loop({ kernel, signal }, name, count, args, grain) {
  return parallelFor(count, kernel.fn(name), { args, grain, signal });
}

/** @param {Part} part @param {number} start @param {number} end @returns {Part} */
function slice({ keys, indexes }, start, end) {
  return { keys: keys.subarray(start, end), indexes: indexes ? indexes.subarray(start, end) : 0 };
}

/** Turns each chunk's count for each bin into the place where its keys go. @param {Uint32Array} table @param {number} bins */
function countsToPlaces(table, bins) {
  for (let bin = 0, place = 0; bin < bins; bin++) {
    for (let at = bin; at < table.length; at += bins) {
      const count = table[at];
      table[at] = place;
      place += count;
    }
  }
}

/**
 * Splits a part into bins in `spare`, and sorts each into its share of `result`, which may be the memory of either.
 * @param {Sorting} sorting @param {Part} part @param {Part} spare @param {Float64Array | Uint32Array} result
 */
function sortPart(sorting, part, spare, result) {
  const { keys, indexes } = part;
  const grain = Math.max(Math.ceil(keys.length / CHUNKS), LEAST_GRAIN);
  const chunks = Math.ceil(keys.length / grain);
  const eachChunk = (name, ...args) => loop(sorting, name, keys.length, [grain, keys, ...args], grain);
  return withArrays(async (make) => {
    const bounds = make(BigInt64Array, 2 * chunks);
    await eachChunk("boundChunk", bounds);
    const [low, high] = [bounds.sort()[0], bounds.at(-1)];
    if (low === high) return loop(sorting, "deliver", keys.length, [keys, indexes, result]);

    const bits = Math.min(Math.max(32 - Math.clz32(keys.length) - BIN_BITS, 1), MOST_BITS);
    const bins = 2 ** bits;
    const table = make(Uint32Array, chunks * bins);
    const binning = [low, Math.max((high - low).toString(2).length - bits, 0), table, bins];
    await eachChunk("countChunk", ...binning);
    countsToPlaces(table, bins);
    await eachChunk("scatterChunk", ...binning, indexes, spare.keys, spare.indexes);

    // The last chunk's places have advanced to the ends of the bins.
    const ends = table.subarray(-bins);
    const args = [ends, sorting.limit, spare.keys, spare.indexes, keys, indexes, result];
    await loop(sorting, "finishBins", bins, args, Math.ceil(bins / chunks / 16));
    for (let bin = 0, start = 0; bin < bins; start = ends[bin++]) {
      const end = ends[bin];
      if (end - start > sorting.limit)
        await sortPart(
          sorting,
          slice(spare, start, end),
          slice(part, start, end),
          result.subarray(start, end),
        );
    }
  });
}

/** @param {Guest} kernel @param {Float64Array} values @param {Uint32Array | 0} indexes @param {AbortSignal} [signal] */
function run(kernel, values, indexes, signal) {
  const { length } = values;
  // One thread sorts a bin of up to this many keys. All share a larger one, or the others would wait for it.
  const sorting = { kernel, signal, limit: Math.max(Math.ceil(length / CHUNKS), LEAST_GRAIN) };
  return withArrays(async (make) => {
    const part = { keys: indexes ? make(BigInt64Array, length) : values, indexes };
    const spare = { keys: make(BigInt64Array, length), indexes: indexes && make(Uint32Array, length) };
    await loop(sorting, "makeKeys", length, [values, part.keys, indexes]);
    if (length) await sortPart(sorting, part, spare, indexes || values);
  });
}

/** @param {unknown} array @param {Function} type @param {string} name */
function check(array, type, name) {
  if (!(array instanceof type)) throw new TypeError(`${name} must be a shared array's view, a ${type.name}`);
}

/**
 * Sorts in place. Until it has succeeded the array holds keys and not its numbers, which is why it takes no signal.
 * @param {Guest} kernel @param {Float64Array} values a view of a shared array
 */
export async function sort(kernel, values) {
  check(values, Float64Array, "values");
  await run(kernel, values, 0);
}

/**
 * Fills `indexes` with those of `values`, from the lowest value to the highest. Equal values keep their order.
 * @param {Guest} kernel @param {Float64Array} values a view of a shared array, which is only read
 * @param {Uint32Array} indexes another, of the same length @param {{ signal?: AbortSignal }} [options]
 */
export async function order(kernel, values, indexes, { signal } = {}) {
  check(values, Float64Array, "values");
  check(indexes, Uint32Array, "indexes");
  if (indexes.length !== values.length) throw new RangeError("indexes must be as long as values");
  await run(kernel, values, indexes, signal);
}
