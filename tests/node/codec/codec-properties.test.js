// The long form, with another seed:
// LOCKWORD_LONG=1 LOCKWORD_SEED=7 npx vitest run --project node tests/node/codec/codec-properties.test.js

import { deepStrictEqual } from "node:assert";
import fc from "fast-check";
import { makeChannel, makeFixnum, makeQueue } from "lockword";
import { expect, test } from "vitest";
import { growthOver } from "../../support/heap.js";
import { runs } from "../../support/properties.js";
import { spawn, thrown } from "../../support/threads.js";
import { sent } from "../../support/values.js";

/** Any sequence of UTF-16 code units, well-formed or not. */
const text = fc.oneof(
  fc.string(),
  fc.string({ unit: "binary" }),
  fc.string({ unit: fc.nat(0xffff).map((unit) => String.fromCharCode(unit)), size: "medium" }),
);
const key = fc.oneof(
  text,
  fc.constantFrom("__proto__", "constructor", "length", "0", "4294967295", "id", "name"),
);

const sendable = fc.anything({
  key,
  values: [
    text,
    fc.double(),
    fc.integer(),
    fc.maxSafeInteger(),
    fc.bigInt(),
    fc.constantFrom(null, undefined, true, false, /a/gy, /\p{L}/u),
    fc.date({ noInvalidDate: true }),
    fc.uint8Array().map(({ buffer }) => buffer),
    fc.uint8Array().map(({ buffer }) => new DataView(buffer)),
  ],
  withBoxedValues: true,
  withMap: true,
  withSet: true,
  withNullPrototype: true,
  withSparseArray: true,
  withTypedArray: true,
});

test("a value arrives as structuredClone would copy it", () => {
  fc.assert(
    fc.property(sendable, (value) => deepStrictEqual(sent(value), structuredClone(value))),
    runs(3000),
  );
});

test("a long table of rows arrives as structuredClone would copy it, with its keys in order", () => {
  // Long enough for shapes to be interned, for text to fill several chunks, and for rows to share their cells.
  const cell = fc.oneof(text, fc.double(), fc.integer(), sendable);
  const table = fc.record({
    shapes: fc.array(fc.array(key), { minLength: 1, maxLength: 3 }),
    cells: fc.array(cell, { minLength: 1 }),
    picks: fc.array(fc.nat(), { maxLength: 300, size: "max" }),
  });
  fc.assert(
    fc.property(table, ({ shapes, cells, picks }) => {
      const cellAt = (pick) => cells[pick % cells.length];
      const rowOf = (pick) =>
        Object.fromEntries(shapes[pick % shapes.length].map((key, i) => [key, cellAt(pick + i)]));
      const value = [picks.map(rowOf), picks.map(cellAt)];
      const [copy, clone] = [sent(value), structuredClone(value)];
      deepStrictEqual(copy, clone);
      deepStrictEqual(copy[0].map(Object.keys), clone[0].map(Object.keys));
      deepStrictEqual(new Set(copy[1]).size, new Set(clone[1]).size);
    }),
    runs(100),
  );
});

test("a value comes back from another thread as structuredClone would copy it", async () => {
  const [there, back] = [makeChannel(), makeChannel()];
  const echo = spawn(
    (there, back) => {
      for (const value of there) back.sendSync(value);
    },
    there,
    back,
  );
  fc.assert(
    fc.property(sendable, (value) => {
      there.sendSync(value);
      deepStrictEqual(back.recvSync({ timeout: 30_000 }), structuredClone(value));
    }),
    runs(1000),
  );
  there.close();
  await echo.join();
});

test("a graph keeps its shape, with every cycle and shared node", () => {
  const KINDS = [
    { make: () => [], link: (node, child) => node.push(child), children: (node) => node },
    {
      make: () => new Map(),
      link: (node, child) => node.set(node.size, child),
      children: (node) => [...node.values()],
    },
    {
      make: () => ({}),
      link: (node, child) => Reflect.set(node, `k${Object.keys(node).length}`, child),
      children: Object.values,
    },
  ];
  const graph = fc.array(fc.record({ kind: fc.constantFrom(...KINDS), edges: fc.array(fc.nat()) }), {
    maxLength: 60,
    size: "max",
  });
  fc.assert(
    fc.property(graph, (plan) => {
      const nodes = plan.map(({ kind }) => kind.make());
      for (const [i, { kind, edges }] of plan.entries()) {
        for (const edge of edges) kind.link(nodes[i], nodes[edge % nodes.length]);
      }
      const edgesOf = (nodes) =>
        plan.map(({ kind }, i) => kind.children(nodes[i]).map((child) => nodes.indexOf(child)));
      expect(edgesOf(sent(nodes))).toEqual(edgesOf(nodes));
    }),
    runs(300),
  );
});

test("a send that fails part-way sends nothing, leaks nothing and spoils no later message", async () => {
  const queue = makeQueue();
  const poison = fc.constantFrom(Symbol("poison"), () => {}, new WeakSet());
  const growth = await growthOver(() =>
    fc.assert(
      fc.property(sendable, poison, (value, bad) => {
        const counter = makeFixnum();
        expect(thrown(() => queue.enqueue([value, "x".repeat(2000), counter, { bad }]))).toBeInstanceOf(
          TypeError,
        );
        counter.dispose();
        queue.enqueue(value);
        deepStrictEqual([queue.dequeue(), queue.size], [structuredClone(value), 0]);
      }),
      runs(500),
    ),
  );
  expect(growth).toBeLessThan(2 ** 18);
});
