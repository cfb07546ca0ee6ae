import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test("a read that runs out of heap among its handles leaves none of them behind", async () => {
  const { error, leaked, length } = await evaluate((lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const { view } = lw.makeSharedArray(Uint8Array, 8);
    const make = [() => lw.makeFixnum(), () => lw.makeClosure(() => 1), () => view.subarray(1)];
    const variable = lw.defvar(Array.from({ length: 300 }, (_, i) => make[i % 3]()));
    const ballast = [];
    try {
      for (;;) ballast.push(lw.makeFixnum());
    } catch {
      for (const handle of ballast.splice(-50)) handle.dispose();
    }
    const before = lw.heapStats().used;
    try {
      variable.value;
    } catch ({ name }) {
      const leaked = lw.heapStats().used - before;
      for (const handle of ballast) handle.dispose();
      return { error: name, leaked, length: variable.value.length };
    }
  });
  expect([error, leaked, length]).toEqual(["HeapFullError", 0, 300]);
});

test("a short string that is kept does not keep its large message", async () => {
  const bytesEach = await evaluate(
    ({ makeQueue }) => {
      const queue = makeQueue();
      const lines = Array.from({ length: 10_000 }, (_, i) => `line ${i} `.padEnd(100, "."));
      const used = () => gc() ?? process.memoryUsage().heapUsed + process.memoryUsage().external;
      const keepOne = () => {
        queue.enqueue(lines);
        return queue.dequeue()[5000];
      };
      for (let i = 0; i < 5; i++) keepOne();
      const before = used();
      const kept = Array.from({ length: 50 }, keepOne);
      return (used() - before) / kept.length;
    },
    { nodeArgs: ["--expose-gc"] },
  );
  // A message's text is a million bytes.
  expect(bytesEach).toBeLessThan(50_000);
});

test("endless new shapes leave memory level, and arrive whole after the shared table is full", async () => {
  const { wrong, growth } = await evaluate(
    ({ makeQueue }) => {
      const queue = makeQueue();
      let wrong = 0;
      const send = (from, to) => {
        for (let i = from; i < to; i++) {
          const rows = Array.from({ length: 12 }, (_, id) => ({ [`key ${i}`]: i, id }));
          queue.enqueue(rows);
          if (JSON.stringify(queue.dequeue()) !== JSON.stringify(rows)) wrong++;
        }
        gc();
        return process.memoryUsage().heapUsed;
      };
      const before = send(0, 12_000);
      return { growth: send(12_000, 36_000) - before, wrong };
    },
    { nodeArgs: ["--expose-gc"] },
  );
  expect(wrong).toBe(0);
  expect(growth).toBeLessThan(2 ** 21);
});

test.each([
  ["code cannot be generated", ["--disallow-code-generation-from-strings"], false],
  ["Object.prototype is frozen", [], true],
])("rows arrive where %s", async (_where, nodeArgs, freeze) => {
  const same = await evaluate(
    ({ makeQueue }, freeze) => {
      const rows = Array.from({ length: 500 }, (_, id) => ({
        id,
        toString: id,
        inner: { [`k${id}`]: 1, valueOf: 2 },
      }));
      const queue = makeQueue();
      if (freeze) Object.freeze(Object.prototype);
      queue.enqueue(rows);
      return JSON.stringify(queue.dequeue()) === JSON.stringify(rows);
    },
    { nodeArgs, args: [freeze] },
  );
  expect(same).toBe(true);
});

test("the base class of handles keeps the form in which V8 can optimize the making of one", async () => {
  const isFast = await evaluate(({ Handle }) => new Function("o", "return %HasFastProperties(o)")(Handle), {
    nodeArgs: ["--allow-natives-syntax"],
  });
  expect(isFast).toBe(true);
});
