// These run with no gc(), so only the engine's own collections keep the heap from filling.

import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

const MiB = 2 ** 20;

test.each([
  ["disposes of", 2 * MiB, 100, true],
  ["drops", 2 * MiB, 100, false],
  ["drops", 40_000, 4000, false],
])(
  "a caller that %s an array of %i bytes for each job never fills the heap",
  async (_, bytes, jobs, disposes) => {
    const program = async ({ configure, makePool, makeSharedArray }, bytes, jobs, disposes) => {
      configure({ heapBytes: 64 * 2 ** 20 });
      const pool = makePool(({ view }) => view[0], { workerCount: 2 });
      let sum = 0;
      for (let job = 0; job < jobs; job++) {
        const array = makeSharedArray(Uint8Array, bytes);
        array.view[0] = 1;
        sum += await pool.run(array);
        if (disposes) array.dispose();
      }
      return sum;
    };
    expect(await evaluate(program, { args: [bytes, jobs, disposes] })).toBe(jobs);
  },
);

test("an array that comes with every message is weighed once", async () => {
  const growth = await evaluate(({ makeQueue, makeSharedArray }) => {
    const [queue, array] = [makeQueue(), makeSharedArray(Uint8Array, 2 ** 24)];
    const before = process.memoryUsage().arrayBuffers;
    const copies = Array.from({ length: 20 }, () => queue.enqueue(array) ?? queue.dequeue());
    return [copies.length, process.memoryUsage().arrayBuffers - before < 2 ** 24];
  });
  expect(growth).toEqual([20, true]);
});
