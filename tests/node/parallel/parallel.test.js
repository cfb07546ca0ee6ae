import { parallelFor, parallelReduce, parallelReduceSync } from "lockword";
import { expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { evaluate } from "../../support/run.js";
import { failure } from "../../support/threads.js";

const add = (a, b) => a + b;

test("a source may be a module's export, in both forms", async () => {
  const folder = folderWith({
    "ranges.mjs":
      "export default (start, end) => end - start; export const scaled = (s, e, by) => (e - s) * by;",
  });
  const module = `${folder}/ranges.mjs`;
  expect(await parallelReduce(100, { module }, add)).toBe(100);
  expect(parallelReduceSync(100, { module, export: "scaled" }, add, { args: [3] })).toBe(300);
  expect((await failure(parallelFor(1, { module, export: "absent" }))).message).toContain('"absent"');
  expect((await failure(parallelFor(1, { module: `${folder}/absent.mjs` }))).message).toContain("absent.mjs");
});

test("blocking loops leave nothing in the heap, though their thread never collects a handle", async () => {
  const program = ({ heapStats, makeFixnum, makeSharedArray, parallelReduceSync }) => {
    const args = [{ counter: makeFixnum(), views: new Set([makeSharedArray(Int32Array, 4).view]) }];
    const usedAfter = (loops) => {
      for (let i = 0; i < loops; i++) parallelReduceSync(4, () => 1, Math.max, { args, threads: 1 });
      return heapStats().used;
    };
    const before = usedAfter(500);
    return usedAfter(4000) - before;
  };
  expect(await evaluate(program)).toBeLessThan(100_000);
});

test("a loop keeps the process alive until it ends, and its threads do not", async () => {
  const program = ({ parallelReduce }) => {
    const slow = (start, end) => new Promise((resolve) => setTimeout(resolve, 50, end - start));
    return parallelReduce(4, slow, (a, b) => a + b);
  };
  expect(await evaluate(program)).toBe(4);
});

test("a range that exits its thread fails the loop, and the next loop works", async () => {
  const program = async ({ parallelFor, parallelReduce }) => {
    const error = await parallelFor(1, () => process.exit(3)).catch((error) => error);
    return [
      error.name,
      await parallelReduce(
        9,
        (start, end) => end - start,
        (a, b) => a + b,
      ),
    ];
  };
  expect(await evaluate(program)).toEqual(["AbnormalExitError", 9]);
});

test("at a full heap a loop throws HeapFullError, and works again once there is room", async () => {
  const program = async ({ configure, makeSharedArray, parallelReduce, parallelReduceSync }) => {
    configure({ heapBytes: 2 ** 24 });
    const sums = [parallelReduce, parallelReduceSync].map(
      (reduce) => async () =>
        reduce(
          9,
          (start, end) => end - start,
          (a, b) => a + b,
        ),
    );
    await sums[0]();
    const ballast = [];
    for (let bytes = 2 ** 20; bytes >= 8; bytes /= 2) {
      try {
        for (;;) ballast.push(makeSharedArray(Uint8Array, bytes));
      } catch {}
    }
    const outcomes = [];
    for (const sum of sums) outcomes.push(await sum().catch((error) => error.name));
    for (const array of ballast) array.dispose();
    for (const sum of sums) outcomes.push(await sum());
    return outcomes;
  };
  expect(await evaluate(program)).toEqual(["HeapFullError", "HeapFullError", 9, 9]);
});

test("a promise that a blocking loop refuses goes on, and its rejection ends no thread", async () => {
  const program = async ({ makeFixnum, makeGate, parallelForSync, sleep }) => {
    const [gate, written] = [makeGate(), makeFixnum()];
    const source = (_start, _end, gate, written) =>
      gate.wait().then(() => {
        written.incf();
        throw new Error("too late");
      });
    let thrown;
    try {
      parallelForSync(1, source, { args: [gate, written] });
    } catch (error) {
      thrown = [error.name, written.value];
    }
    gate.open();
    while (!written.value) await sleep(1);
    return [thrown, written.value];
  };
  expect(await evaluate(program)).toEqual([["TypeError", 0], 1]);
});
