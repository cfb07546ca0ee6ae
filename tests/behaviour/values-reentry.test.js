// Users' code that runs in the middle of encoding or decoding.

import { defvar, heapStats, makeCache, makeFixnum, makeQueue, makeSharedMap } from "lockword";
import { describe, expect, test } from "vitest";
import { range, thrown } from "../support/threads.js";
import { sent } from "../support/values.js";

/** Runs `step`, and calls `meddle` whenever it decodes a Set of one element. */
function meddling(meddle, step) {
  const { add } = Set.prototype;
  Set.prototype.add = function (element) {
    if (element === "trap") meddle();
    return add.call(this, element);
  };
  try {
    return step();
  } finally {
    Set.prototype.add = add;
  }
}

const trap = new Set(["trap"]);
const recordOf = (letter) => ({ trap, text: letter.repeat(6000), counter: makeFixnum(letter.charCodeAt(0)) });
const summary = ({ text, counter }) => [[...new Set(text)].join(""), text.length, counter.value];

/** Takes whatever memory has just been freed, and writes over it. */
function overwrite() {
  heapStats();
  const queue = makeQueue();
  for (const _ of range(20)) queue.enqueue(recordOf("z"));
  queue.dispose();
}

const inMap = (map) => ({ handle: map, read: () => map.get("key"), write: (value) => map.set("key", value) });

describe.each([
  ["a map", () => inMap(makeSharedMap())],
  ["a cache", () => inMap(makeCache({ maxEntries: 10, ttl: 1e6 }))],
  [
    "a special variable",
    () => {
      const handle = defvar(undefined);
      return { handle, read: () => handle.value, write: (value) => (handle.value = value) };
    },
  ],
])("a value in %s", (_what, make) => {
  test("is read whole, at any depth of reads that replace it meanwhile", () => {
    const { read, write } = make();
    const letters = ["b", "c", "d"];
    const seen = [];
    const meddle = () => {
      const letter = letters.shift();
      write(recordOf(letter ?? "e"));
      if (letter) seen.push(summary(read()));
      overwrite();
    };
    write(recordOf("a"));
    seen.push(summary(meddling(meddle, read)));
    expect(seen).toEqual(["d", "c", "b", "a"].map((letter) => [letter, 6000, letter.charCodeAt(0)]));
  });

  test("is read whole even if its last handle is disposed of meanwhile", () => {
    const { handle, read, write } = make();
    write(recordOf("a"));
    const meddle = () => {
      handle.dispose();
      overwrite();
    };
    expect(summary(meddling(meddle, read))).toEqual(["a", 6000, 97]);
  });

  test("is freed after reads that throw, one inside the other", () => {
    const { handle, read, write } = make();
    const before = heapStats().used;
    write({ trap, text: "a".repeat(2 ** 22) });
    let depth = 0;
    const meddle = () => {
      if (++depth < 3) read();
      throw "from the hook";
    };
    expect(thrown(() => meddling(meddle, read))).toBe("from the hook");
    handle.dispose();
    expect(heapStats().used - before).toBeLessThan(2 ** 21);
  });
});

test("an update of a special variable is not misled by the version of another that is read meanwhile", () => {
  const [variable, other] = [defvar({ trap, count: 0 }), defvar("other")];
  let meddled = false;
  const meddle = () => {
    if (meddled) return;
    meddled = true;
    // Both are then at the version after the one that the update read.
    variable.value = { count: 10 };
    other.value = "changed";
    other.value;
  };
  meddling(meddle, () => variable.update(({ count }) => ({ count: count + 1 })));
  expect(variable.value.count).toBe(11);
});

test("a getter that throws, or disposes of the variable, leaves no message, string or object behind", () => {
  const shared = {
    words: range(20).map((i) => `secret ${i}`),
    handle: makeFixnum(),
    bulk: "x".repeat(2 ** 22),
  };
  const before = heapStats().used;
  const ending = (get) => Object.defineProperty({ shared }, "last", { enumerable: true, get });
  const variable = defvar(0);
  expect(thrown(() => variable.update(() => ending(() => variable.dispose()))).message).toMatch(/disposed/);
  expect(thrown(() => sent(ending(() => sent(ending(Symbol))))).message).toMatch(/a symbol/);
  const next = [range(20).map((i) => `public ${i}`), shared.words];
  expect(sent(next)).toEqual(next);
  expect(heapStats().used - before).toBeLessThan(2 ** 21);
});
