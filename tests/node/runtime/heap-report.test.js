import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test("at a full heap the error names the largest holders, and the report works", async () => {
  const seen = await evaluate((lw) => {
    lw.configure({ heapBytes: 8 * 2 ** 20 });
    const array = lw.makeSharedArray(Uint8Array, 2 ** 20);
    const counters = Array.from({ length: 4000 }, () => lw.makeFixnum());
    const fill = (put) => {
      try {
        for (let index = 0; ; index++) put(index);
      } catch (error) {
        return error.message;
      }
    };
    const [map, queue] = [lw.makeSharedMap([], { name: "sessions" }), lw.makeQueue({ name: "backlog" })];
    const first = fill((index) => map.set(index, `session ${index}`));
    const [top] = lw.heapReport();
    map.clear();
    const second = fill(() => queue.enqueue(new Uint8Array(900)));
    return { first, second, top, kept: [array.length, counters.length] };
  });
  const others = String.raw`\(7\d%\), one shared-array \(13%\), many of the kind fixnum \(6%\); heapReport`;
  expect(seen.first).toMatch(new RegExp(`holders: shared-map "sessions" ${others}`));
  expect(seen.second).toMatch(new RegExp(`holders: queue "backlog" ${others}`));
  expect(seen.top).toMatchObject({ kind: "shared-map", name: "sessions", heldBy: ["main"] });
});

test("a flood of errors walks the heap once", async () => {
  const walks = await evaluate((lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    const queue = lw.makeQueue({ name: "backlog" });
    const value = new Uint8Array(900);
    // Each walk ends by sorting its lines.
    const { sort } = Array.prototype;
    let walks = 0;
    Array.prototype.sort = function (compare) {
      if (this[0]?.heldBy) walks++;
      return sort.call(this, compare);
    };
    for (let errors = 0; errors < 1000; ) {
      try {
        queue.enqueue(value);
      } catch ({ message }) {
        if (!message.includes('"backlog"')) return message;
        errors++;
      }
    }
    return walks;
  });
  expect(walks).toBe(1);
});

test("a request that is too large for an empty heap names no holder", async () => {
  const message = await evaluate((lw) => {
    lw.configure({ heapBytes: 2 ** 20 });
    try {
      lw.makeSharedArray(Uint8Array, 2 ** 21);
    } catch (error) {
      return error.message;
    }
  });
  expect(message).toMatch(/are needed\. Receive/);
});

test("an object that a report has seen is freed at once, even where a map's entry was", async () => {
  const failures = await evaluate((lw) => {
    lw.configure({ heapBytes: 2 ** 21 });
    const failures = [];
    for (let size = 1; size <= 100; size++) {
      // This leaves hazards that name entries. With keys this long, each of those starts a page, as an array does.
      const map = lw.makeSharedMap();
      for (let index = 0; index < size; index++) map.set("k".repeat(3000) + index, index);
      map.dispose();
      try {
        for (let round = 0; round < 2; round++) {
          const array = lw.makeSharedArray(Uint8Array, 1.2e6);
          // The report that an error makes leaves this thread's other hazards as they are.
          try {
            lw.makeSharedArray(Uint8Array, 1.2e6);
          } catch {}
          array.dispose();
        }
      } catch {
        failures.push(size);
      }
    }
    return failures;
  });
  expect(failures).toEqual([]);
});

test("the table of objects fits after the largest heap", async () => {
  const kinds = await evaluate((lw) => {
    lw.configure({ heapBytes: 2 ** 31 - 2 ** 25 });
    const lock = lw.makeLock({ name: "kept" });
    return [lw.heapStats().capacity, lw.heapReport().find(({ name }) => name === lock.name).kind];
  });
  expect(kinds).toEqual([2 ** 31 - 2 ** 25, "lock"]);
});
