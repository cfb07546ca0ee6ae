// What loops keep allocated, and which clock they go by. Each program has a process of its own.
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test.each([
  ["", "bytes"],
  ["Sync", "bytes"],
  ["", "shared arrays"],
])("parallelReduce%s holds back ranges whose results are %s, until they are folded", async (form, kind) => {
  const program = async ({ configure, runtime: rt }, form, kind) => {
    configure({ heapBytes: 2 ** 26 });
    const made = rt.makeFixnum();
    const source = (_start, _end, rt, made, kind) => {
      made.incf();
      return kind === "bytes" ? new Uint8Array(2 ** 18) : rt.makeSharedArray(Uint8Array, 2 ** 18);
    };
    let mostAhead = 0;
    const combine = (folded) => {
      // The helpers get time to run ahead, if nothing stops them.
      if (folded % 20 === 0) rt.sleepSync(50);
      mostAhead = Math.max(mostAhead, made.value - folded);
      return folded + 1;
    };
    const options = { grain: 1, threads: 2, initial: 0, args: [rt, made, kind] };
    await rt.parallelFor(2, () => {});
    return [await rt[`parallelReduce${form}`](100, source, combine, options), mostAhead];
  };
  const [folded, mostAhead] = await evaluate(program, { args: [form, kind] });
  expect(folded).toBe(100);
  // A 32nd of the heap is 8 results, and each thread may have made two more.
  expect(mostAhead).toBeLessThanOrEqual(12);
});

test.each(["is destroyed", "is interrupted"])(
  "helpers that are held back leave a reduction whose caller %s",
  async (end) => {
    const program = async ({ configure, runtime: rt }, end) => {
      configure({ heapBytes: 2 ** 26 });
      const call = (rt) => {
        const combine = () => rt.makeGate().waitSync();
        return rt
          .parallelReduce(100, () => new Uint8Array(2 ** 22), combine, { grain: 1, initial: 0 })
          .catch(() => {});
      };
      const isHeldBack = () => rt.dumpThreads().includes("the caller of a reduction");
      const caller = rt.makeThread(call, { args: [rt] });
      while (!isHeldBack()) await rt.sleep(5);
      if (end === "is destroyed") await caller.destroy();
      else {
        caller.interrupt();
        await caller.join();
      }
      while (isHeldBack()) await rt.sleep(5);
      return rt.parallelReduce(
        10,
        (start, end) => end - start,
        (a, b) => a + b,
      );
    };
    expect(await evaluate(program, { args: [end] })).toBe(10);
  },
);

test("a helper that has left a loop keeps none of its arguments reachable", async () => {
  const program = async ({ parallelFor, parallelReduce, makeSharedArray, makeSharedMap }) => {
    const note = (_start, _end, ...args) => {
      globalThis.noted = args.map((arg) => new WeakRef(arg));
    };
    await parallelFor(1, note, { args: [makeSharedMap(), makeSharedArray(Uint8Array, 8), {}] });
    const count = async () => {
      await new Promise((resolve) => setTimeout(resolve));
      globalThis.gc();
      return [globalThis.noted?.filter((ref) => ref.deref()).length];
    };
    for (;;) {
      const [kept] = await parallelReduce(1, count, () => {});
      if (kept !== undefined) return kept;
    }
  };
  expect(await evaluate(program, { nodeArgs: ["--expose-gc"] })).toBe(0);
});

test("a loop's time-out does not go by Date.now", async () => {
  const program = async ({ parallelFor }) => {
    await parallelFor(10, () => {}, { timeout: 60_000 });
    return parallelFor(2 ** 50, () => {}, { grain: 1, timeout: 10 }).catch(({ name }) => name);
  };
  const fake =
    "data:text/javascript,if (!process.getBuiltinModule('worker_threads').threadId) Date.now = () => 0";
  expect(await evaluate(program, { nodeArgs: ["--import", fake] })).toBe("TimeoutError");
});
