// Checks of examples/wasm/sort.mjs against the engine's own sort. They run in Node and on pages.

import { makeSharedArray } from "lockword";

/** A NaN with its sign set, whose bits are below those of every number. */
const [NEGATIVE_NAN] = new Float64Array(new BigInt64Array([-1n]).buffer);
export const SPECIALS = [
  NaN,
  NEGATIVE_NAN,
  0,
  -0,
  Infinity,
  -Infinity,
  5e-324,
  -5e-324,
  Number.MAX_VALUE,
  -Number.MAX_VALUE,
];

/** Ways to make the number at an index, each of which takes other paths through the sort. */
export const KINDS = {
  uniform: (random) => random(),
  signed: (random) => random() - 0.5,
  anySize: (random) => (random() - 0.5) * 2 ** (2100 * random() - 1075),
  few: (random) => Math.floor(5 * random()),
  specials: (random) => SPECIALS[Math.floor(SPECIALS.length * random())],
  same: () => -7,
  descending: (_, index) => -index,
  // Most are near 1 at every scale, so the bins nest as deeply as they can.
  clustered: (random) => (random() < 0.01 ? NaN : 1 + random() ** 40),
  neighbours: (random) => 1 + Math.floor(300 * random()) * Number.EPSILON,
};

export function makeNumbers(kind, length, seed) {
  let state = seed;
  const random = () => {
    state = (state * 48_271) % 2_147_483_647;
    return state / 2_147_483_647;
  };
  return new Float64Array(length).map((_, index) => KINDS[kind](random, index));
}

/** What is wrong with how `numbers` are ordered and sorted, if anything. The views have an element on either side. */
export async function faultsIn({ order, sort }, kernel, numbers) {
  const { length } = numbers;
  const expected = Float64Array.from(numbers).sort();
  const arrays = [Float64Array, Uint32Array].map((type) => makeSharedArray(type, length + 2));
  const [values, indexes] = arrays.map(({ view }) => view.fill(9).subarray(1, -1));
  values.set(numbers);
  const holds = {};
  await order(kernel, values, indexes);
  holds["order only reads"] = values.every((value, i) => Object.is(value, numbers[i]));
  holds.ordered = indexes.every((index, i) => Object.is(numbers[index], expected[i]));
  holds.stable = indexes.every(
    (index, i) => !Object.is(expected[i - 1], expected[i]) || indexes[i - 1] < index,
  );
  await sort(kernel, values);
  holds.sorted = values.every((value, i) => Object.is(value, expected[i]));
  holds["within bounds"] = arrays.every(({ view }) => view[0] === 9 && view.at(-1) === 9);
  for (const array of arrays) array.dispose();
  return Object.keys(holds).filter((name) => !holds[name]);
}
