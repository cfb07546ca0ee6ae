// The bodies of the benchmark's loops. Every contestant runs these same functions.

/** @param {number} start @param {number} end @param {Int32Array} sums */
export function hashRange(start, end, sums) {
  for (let i = start; i < end; i++) {
    let hash = i + 1;
    for (let round = 0; round < 64; round++) hash = Math.imul(hash ^ (hash >>> 15), 0x2c1b3c6d);
    sums[i] = (sums[i] + hash) | 0;
  }
}

/** A 3 × 3 Gaussian blur of some rows of a grey image. */
export function blur(start, end, from, to, width) {
  for (let y = start; y < end; y++) {
    const row = y * width;
    const above = Math.max(row - width, 0);
    const below = Math.min(row + width, from.length - width);
    for (let x = 0; x < width; x++) {
      const left = x > 0 ? x - 1 : x;
      const right = x < width - 1 ? x + 1 : x;
      const corners = from[above + left] + from[above + right] + from[below + left] + from[below + right];
      const sides = from[above + x] + from[below + x] + from[row + left] + from[row + right];
      to[row + x] = (corners + 2 * sides + 4 * from[row + x] + 8) >> 4;
    }
  }
}

export function makeImage(width, height) {
  return Uint8Array.from({ length: width * height }, (_, i) => (i % width) ^ Math.floor(i / width));
}

/** Linear in the elements, and sensitive to their order. */
export function checksum(array) {
  let sum = 0;
  for (let i = 0; i < array.length; i++) sum = (Math.imul(sum, 31) + array[i]) | 0;
  return sum;
}

const JOBS = { hashRange, blur };

/** Piscina's task. */
export default ([name, ...args]) => JOBS[name](...args);
