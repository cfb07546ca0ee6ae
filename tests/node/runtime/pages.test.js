// The search for runs of pages, in heaps that are large enough to use every level of its tree.

import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test.each([1, 2])("every run is put in the lowest hole that fits, with seed %i", async (seed) => {
  const program = ({ configure, heapStats, makeSharedArray }, state) => {
    configure({ heapBytes: 160 * 2 ** 20 });
    const random = (below) => {
      state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
      return Math.floor((state / 2 ** 32) * below);
    };
    const take = (pages) => {
      const array = makeSharedArray(Uint8Array, 4096 * pages - 64);
      return { array, pages, first: array.$at >> 12 };
    };
    // Handles need small blocks. With every other one of these disposed of, they take no more pages.
    const spare = Array.from({ length: 8000 }, () => makeSharedArray(Uint8Array, 0));
    for (const array of spare.filter((_, index) => index % 2)) array.dispose();
    const whole = take(heapStats().largestFree >> 12);
    whole.array.dispose();
    const used = new Uint8Array(whole.pages);
    const lowestFit = (pages) => {
      for (let start = used.indexOf(0), end; start >= 0; start = used.indexOf(0, end)) {
        end = used.indexOf(1, start);
        if (end < 0) end = used.length;
        if (end - start >= pages) return start;
      }
      return -1;
    };
    const live = [];
    const counts = { placed: 0, refused: 0 };
    const release = () => {
      const [{ array, first, pages }] = live.splice(random(live.length), 1);
      array.dispose();
      used.fill(0, first - whole.first, first - whole.first + pages);
    };
    for (let step = 0; step < 4000; step++) {
      const pages = 1 + random([4, 4, 70, 70, 200, 1200][random(6)]);
      const expected = lowestFit(pages);
      let found = -1;
      try {
        live.push(take(pages));
        found = live.at(-1).first - whole.first;
        used.fill(1, found, found + pages);
      } catch (error) {
        if (error.name !== "HeapFullError") throw error;
      }
      if (found !== expected) return { step, pages, found, expected };
      counts[found < 0 ? "refused" : "placed"]++;
      for (let count = found < 0 ? 8 : random(1.5); count > 0; count--) release();
    }
    return { placed: counts.placed > 3000, refused: counts.refused > 50, spare: spare.length };
  };
  expect(await evaluate(program, { args: [seed] })).toEqual({ placed: true, refused: true, spare: 8000 });
});
