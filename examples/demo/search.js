// The module of the grid's pool. A query is one job, which shares out its work and gives the rows to show.

import { currentJob, freeze, makeSharedArray, parallelReduce } from "./lockword.js";
import { makeOrders } from "./orders.js";
import { order } from "./sort.mjs";

export { filterRange } from "./orders.js";

/** A cancelled query stops within this many rows. */
const GRAIN = 4096;

export const load = (count) => freeze(makeOrders(count));

/** Gives `shown`, a shared array of the matching rows' indexes in their order, and the time of each step. */
export async function search(pool, kernel, orders, query) {
  const { signal } = currentJob();
  const began = performance.now();
  const { length } = orders.rows;
  const arrays = [Uint32Array, Float64Array].map((type) => makeSharedArray(type, length));
  const [found, keys] = arrays.map(({ view }) => view);
  // The ranges' results come in order, so each can be moved up to the one before it.
  const closeGap = (count, [start, end]) => {
    found.copyWithin(count, start, end);
    keys.copyWithin(count, start, end);
    return count + end - start;
  };
  try {
    const options = { pool, args: [orders, query, found, keys], grain: GRAIN, initial: 0, signal };
    const count = await parallelReduce(length, "filterRange", closeGap, options);
    const filtered = performance.now();

    const shown = makeSharedArray(Uint32Array, count);
    const indexes = shown.view;
    await order(kernel, keys.subarray(0, count), indexes, { signal });
    for (let i = 0; i < count; i++) indexes[i] = found[indexes[i]];
    return { shown, filterMs: filtered - began, sortMs: performance.now() - filtered };
  } finally {
    for (const array of arrays) array.dispose();
  }
}
