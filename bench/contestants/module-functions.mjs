// The module that bench/scenarios/module-pool.mjs calls.

/** @param {number} x */
export const increment = (x) => x + 1;

/** @param {{ id: number }} row */
export const nextId = (row) => row.id + 1;

/** @param {number} count */
export function* numbers(count) {
  for (let i = 0; i < count; i++) yield i;
}
