// Views of shared arrays, on engines that can clone the memory's buffer and on those that cannot.

import { makeChannel, makePool, makeSharedArray } from "lockword";
import { expect, test } from "vitest";
import { elsewhere, thrown } from "../support/threads.js";
import { sent } from "../support/values.js";

const DERIVED = [
  ["the view", (view) => view],
  ["a subarray of a subarray", (view) => view.subarray(2).subarray(2, 6)],
  ["a DataView", (view) => new DataView(view.buffer, view.byteOffset + 4, 4)],
  ["a view of another type", (view) => new Int32Array(view.buffer, view.byteOffset + 4, 1)],
];

const bytesOf = (view) => new Uint8Array(view.buffer, view.byteOffset, view.byteLength);

test.each(DERIVED)("%s is shared with another thread", async (_, derive) => {
  const array = makeSharedArray(Uint8Array, 8);
  const fill = (view) => void new Uint8Array(view.buffer, view.byteOffset, view.byteLength).fill(7);
  await elsewhere(fill, derive(array.view));
  expect([...array.view.subarray(4)]).toEqual([7, 7, 7, 7]);
});

test.each(DERIVED)("%s, once sent, outlives the handle that it came from", (_, derive) => {
  const array = makeSharedArray(Uint8Array, 8);
  const channel = makeChannel();
  channel.trySend(derive(array.view.fill(7)));
  array.dispose();
  const others = Array.from({ length: 100 }, () => makeSharedArray(Uint8Array, 8));
  const received = bytesOf(channel.tryRecv());
  expect(received.every((byte) => byte === 7)).toBe(true);
  received.fill(9);
  expect(others.some(({ view }) => view.includes(9))).toBe(false);
});

test.each(DERIVED)("%s cannot be sent once its array is disposed of", (_, derive) => {
  const array = makeSharedArray(Uint8Array, 8);
  const view = derive(array.view);
  array.dispose();
  expect(thrown(() => sent(view))).toBeInstanceOf(TypeError);
});

test("a view that reaches past its array cannot be sent", () => {
  const { view } = makeSharedArray(Uint8Array, 8);
  expect(thrown(() => sent(new Uint8Array(view.buffer, view.byteOffset - 8, 16)))).toBeInstanceOf(TypeError);
});

test("a heap's worth of arrays, one for each job, leaves room for more", async () => {
  const pool = makePool(({ view }) => view[0], { workerCount: 1 });
  let sum = 0;
  for (let job = 0; job < 160; job++) {
    const array = makeSharedArray(Uint8Array, 2 ** 23);
    array.view[0] = 1;
    sum += await pool.run(array);
    array.dispose();
  }
  await pool.stop();
  expect(sum).toBe(160);
});
