import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

const MiB = 2 ** 20;

/** Fills a heap with counters, keeps one in `every`, and then asks for an array. */
function askAfterFilling({ configure, heapStats, makeFixnum, makeSharedArray }, every) {
  configure({ heapBytes: 4 * 2 ** 20 });
  const counters = [];
  try {
    for (;;) counters.push(makeFixnum());
  } catch {}
  for (const [index, counter] of counters.entries()) if (index % every) counter.dispose();
  try {
    makeSharedArray(Uint8Array, 100_000);
  } catch ({ name, message }) {
    return { name, message, ...heapStats(), counters: counters.length };
  }
}

test("a heap that a few survivors fragment says so", async () => {
  const { name, message, used, largestFree } = await evaluate(askAfterFilling, { args: [20] });
  expect([name, used < MiB / 4, largestFree < 100_000]).toEqual(["HeapFullError", true, true]);
  expect(message).toMatch(/fragmented for 100064 more/);
});

test("a heap that is used up does not blame fragmentation, and keeps its reserve", async () => {
  const { message, used, capacity, largestFree } = await evaluate(askAfterFilling, { args: [1] });
  expect(message).toMatch(/is full/);
  expect([capacity, used > 0.9 * capacity, used <= capacity, largestFree]).toEqual([4 * MiB, true, true, 0]);
});

test("largestFree is the longest stretch between allocations", async () => {
  const seen = await evaluate(({ configure, heapStats, makeSharedArray }) => {
    configure({ heapBytes: 4 * 2 ** 20 });
    const pages = (count) => makeSharedArray(Uint8Array, 4096 * count - 64);
    const arrays = [1, 70, 1, 200, 1].map(pages);
    const rest = pages(heapStats().largestFree / 4096);
    const largest = [heapStats().largestFree];
    for (const index of [1, 3, 2]) largest.push(arrays[index].dispose() ?? heapStats().largestFree / 4096);
    return rest.length && largest;
  });
  expect(seen).toEqual([0, 70, 200, 271]);
});

test("at a full heap, errors and dumps still name threads and locks", async () => {
  const [message, dump] = await evaluate(
    async ({ configure, dumpThreads, makeFixnum, makeGate, makeLock, makeThread }) => {
      configure({ heapBytes: 2 ** 20 });
      const [lock, held, finish] = [makeLock({ name: "db" }), makeGate(), makeGate()];
      const hold = (lock, held, finish) =>
        lock.withLockSync(() => {
          held.open();
          finish.waitSync();
        });
      const thread = makeThread(hold, { name: "writer", args: [lock, held, finish] });
      await held.wait();
      const counters = [];
      try {
        for (;;) counters.push(makeFixnum());
      } catch {}
      const seen = [];
      try {
        lock.release();
      } catch (error) {
        seen.push(String(error), dumpThreads());
      }
      finish.open();
      await thread.join();
      return seen;
    },
  );
  expect(message).toMatch(/^LockError: .*"db".*"writer"/);
  expect(dump).toMatch(/"writer".*holds #<LOCK "db">/);
});
