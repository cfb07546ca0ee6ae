// The kernels of examples/wasm.

import { join } from "node:path";
import fc from "fast-check";
import { loadGuest, makeSharedArray, parallelFor } from "lockword";
import { expect, test } from "vitest";
import { blur } from "../../../bench/contestants/loop-jobs.mjs";
import { compile } from "../../../examples/wasm/compile.mjs";
import * as sorting from "../../../examples/wasm/sort.mjs";
import { runs } from "../../support/properties.js";
import { ROOT } from "../../support/run.js";
import { faultsIn, KINDS, makeNumbers, SPECIALS } from "../../support/sorting.js";

const load = async (name, flags) =>
  loadGuest(await compile("assemblyscript", join(ROOT, `examples/wasm/${name}.ts`), flags));
const kernel = await load("sort");

async function expectToSort(numbers) {
  expect(await faultsIn(sorting, kernel, numbers)).toEqual([]);
}

test("the sort orders any doubles as the engine does, and keeps equal ones in order", async () => {
  const double = fc.oneof(fc.double(), fc.constantFrom(...SPECIALS), fc.integer({ min: -3, max: 3 }));
  await fc.assert(
    fc.asyncProperty(fc.array(double, { maxLength: 120, size: "max" }), expectToSort),
    runs(40),
  );
  const made = fc.tuple(
    fc.constantFrom(...Object.keys(KINDS)),
    fc.nat(20_000),
    fc.integer({ min: 1, max: 1e9 }),
  );
  await fc.assert(
    fc.asyncProperty(made, (args) => expectToSort(makeNumbers(...args))),
    runs(40),
  );
});

test.each(Object.keys(KINDS))("the sort shares out %s numbers in several chunks", (kind) =>
  expectToSort(makeNumbers(kind, 140_001, 1)),
);

test("the sort refuses what is not shared or does not fit, and an aborted order changes no value", async () => {
  const { order, sort } = sorting;
  const [values, indexes] = [Float64Array, Uint32Array].map((type) => makeSharedArray(type, 2).view);
  values.set([2, -1]);
  await expect(sort(kernel, new Float64Array(2))).rejects.toThrow("shared array");
  await expect(sort(kernel, indexes)).rejects.toThrow("Float64Array");
  await expect(order(kernel, values, new Uint32Array(2))).rejects.toThrow("shared array");
  await expect(order(kernel, values, indexes.subarray(1))).rejects.toThrow(RangeError);
  await expect(order(kernel, values, indexes, { signal: AbortSignal.abort("no") })).rejects.toBe("no");
  expect([...values]).toEqual([2, -1]);
});

test("the blur gives what JavaScript's does, at any size", async () => {
  const rows = (await load("blur", ["--memoryBase", "65536"])).fn("rows");
  const pixels = fc.uint8Array({ minLength: 250, maxLength: 250 });
  const agrees = async (width, height, pixels) => {
    const [from, to] = [0, 1].map(() => makeSharedArray(Uint8Array, width * height).view);
    from.set(pixels.subarray(0, from.length));
    const expected = new Uint8Array(from.length);
    blur(0, height, from, expected, width);
    await parallelFor(height, rows, { args: [from, to, width, height] });
    expect([...to]).toEqual([...expected]);
  };
  const sizes = [fc.integer({ min: 1, max: 50 }), fc.integer({ min: 1, max: 5 })];
  await fc.assert(fc.asyncProperty(...sizes, pixels, agrees), runs(100));
});
