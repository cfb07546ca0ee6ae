// Doubles to sort. A radix sort's speed depends on how their bits are spread, so there are several kinds.

/** @type {Record<string, { title: string, next: (random: () => number) => number }>} */
export const DOUBLES = {
  normal: {
    title: "normally distributed",
    next: (random) => Math.sqrt(-2 * Math.log(1 - random())) * Math.cos(2 * Math.PI * random()),
  },
  prices: {
    title: "prices, with many repeats",
    next: (random) => Math.round(100 * Math.exp(4 * random() + 4 * random())) / 100,
  },
};

/** The same numbers every time, from 53 random bits each. @param {string} kind @param {number} length */
export function makeDoubles(kind, length) {
  let state = 0;
  const bits = () => {
    state = (state + 0x9e3779b9) | 0;
    const mixed = Math.imul(state ^ (state >>> 16), 0x21f0aaad);
    const again = Math.imul(mixed ^ (mixed >>> 15), 0x735a2d97);
    return (again ^ (again >>> 15)) >>> 0;
  };
  const random = () => (bits() * 2 ** 21 + (bits() >>> 11)) / 2 ** 53;
  const { next } = DOUBLES[kind];
  return new Float64Array(length).map(() => next(random));
}
