import { move, runtime } from "lockword";
import { expect, test } from "vitest";
import { task, withPool } from "../support/pools.js";
import { thrown } from "../support/threads.js";

/** What a job returns under `move`, and how many bytes its worker is left with. */
const moved = (make, listed = false) =>
  withPool({}, async (pool) => {
    const job = (rt, make, listed) => {
      globalThis.kept = new Uint8Array([1, 2, 3, 4]).buffer;
      return rt.move(make(globalThis.kept), listed ? [globalThis.kept] : undefined);
    };
    const result = await pool.run(task(job, runtime, task(make), listed));
    return { result, left: await pool.run(task(() => globalThis.kept.byteLength)) };
  });

test("move takes a buffer, or the whole buffer of a view, from the worker", async () => {
  const buffer = await moved((buffer) => buffer);
  expect([[...new Uint8Array(buffer.result)], buffer.left]).toEqual([[1, 2, 3, 4], 0]);
  expect(await moved((buffer) => new Uint8Array(buffer))).toEqual({
    result: new Uint8Array([1, 2, 3, 4]),
    left: 0,
  });
});

test("without a list, move copies a part of a buffer, and anything else", async () => {
  expect(await moved((buffer) => new Uint8Array(buffer, 1, 2))).toEqual({
    result: new Uint8Array([2, 3]),
    left: 4,
  });
  expect((await moved((buffer) => ({ buffer }))).left).toBe(4);
  expect(await moved(() => 5)).toEqual({ result: 5, left: 4 });
});

test("move takes the listed buffers from inside a result", async () => {
  expect(await moved((buffer) => ({ bytes: new Uint8Array(buffer) }), true)).toEqual({
    result: { bytes: new Uint8Array([1, 2, 3, 4]) },
    left: 0,
  });
});

test("an async job can move a port", () =>
  withPool({}, async (pool) => {
    const job = async (rt) => {
      const { port1, port2 } = new MessageChannel();
      port1.postMessage("hello");
      globalThis.kept = port1;
      return rt.move({ port: port2 }, [port2]);
    };
    const { port } = await pool.run(task(job, runtime));
    const { data } = await new Promise((resolve) => {
      port.onmessage = resolve;
    });
    port.close();
    expect(data).toBe("hello");
  }));

test("outside a job, move gives its value untouched; it refuses a bad list", () => {
  const bytes = new Uint8Array(4);
  expect(move(bytes)).toBe(bytes);
  expect(bytes.length).toBe(4);
  expect(thrown(() => move(bytes, bytes.buffer)).message).toContain("transfer must be an array");
  expect(thrown(() => move(bytes, [1])).message).toContain("transfer[0]");
});
