import {
  defvar,
  makeChannel,
  makeClosure,
  makeFixnumArray,
  makePool,
  makeQueue,
  makeSharedArray,
  makeStruct,
} from "lockword";
import { describe, expect, test } from "vitest";
import { elsewhere, range, thrown } from "../support/threads.js";
import { sent } from "../support/values.js";

/** Often enough for an object's shape to be interned, and then for its builder to be compiled. */
const OFTEN = range(300);

test("shared references survive a struct in the middle of the message", () => {
  const [early, late] = [{ x: 1 }, { y: "a string that is long enough to be cut from a chunk" }];
  const words = range(20).map((i) => `word ${i}`);
  const copy = sent([early, words, makeStruct({ hits: "fixnum" }), late, late, early, [...words]]);
  expect([copy[3], copy[6]]).toEqual([late, words]);
  expect([copy[4] === copy[3], copy[5] === copy[0], copy[2].hits.value]).toEqual([true, true, 0]);
});

describe("a view of a shared array", () => {
  test.each([
    ["a queue", sent],
    ["a special variable", (value) => defvar(value).value],
    ["a closure", (value) => makeClosure((same) => same, value)()],
    ["a thread", (value) => elsewhere((same) => same, value)],
    [
      "a pool",
      async (value) => {
        const pool = makePool((same) => same, { workerCount: 1 });
        return pool.run(value).finally(() => pool.stop());
      },
    ],
  ])("is the same memory after going through %s, and outlives the sender's handle", async (_route, send) => {
    const array = makeSharedArray(Int32Array, 1000);
    const part = array.view.subarray(10, 20);
    const [copy, again, bytes] = await send([part, part, new DataView(part.buffer, part.byteOffset + 4, 4)]);
    part[1] = 7;
    expect([copy.constructor, copy.length, copy[1], copy === again]).toEqual([Int32Array, 10, 7, true]);
    expect([bytes.byteLength, bytes.getInt32(0, true)]).toEqual([4, 7]);

    array.dispose();
    const others = range(20).map(() => makeSharedArray(Int32Array, 1000));
    copy.fill(9);
    expect(others.some((other) => other.view.includes(9))).toBe(false);
  });

  test("is refused once its array is disposed of, or if it reaches outside it", () => {
    const [live, disposed] = [makeSharedArray(Uint8Array, 64), makeSharedArray(Uint8Array, 64)];
    const stale = disposed.view;
    disposed.dispose();
    for (const view of [stale, new Uint8Array(live.view.buffer, 0, 8), new Uint8Array(live.view.buffer)]) {
      const error = thrown(() => sent({ view }));
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toMatch(/shared heap.* at value\.view/);
    }
  });

  test("has a buffer that is refused, even where a SharedArrayBuffer may go", async () => {
    const pool = makePool((job) => job.byteLength, { workerCount: 1 });
    const error = await pool.run(makeSharedArray(Uint8Array, 8).view.buffer).catch((error) => error);
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(/whole shared heap/);
    expect(await pool.run(new SharedArrayBuffer(8))).toBe(8);
    await pool.stop();
  });
});

test("an element or a slot is refused once its array or struct is disposed of", () => {
  const [array, struct] = [makeFixnumArray(4), makeStruct({ hits: "fixnum" })];
  const places = [array.at(1), struct.hits];
  array.dispose();
  struct.dispose();
  const channel = makeChannel();
  for (const place of places) expect(thrown(() => channel.trySend([place])).message).toMatch(/disposed/);
  expect(channel.size).toBe(0);
});

describe("a resizable buffer", () => {
  test("stays resizable, and each view of it follows its length or not, as before", () => {
    for (const [length, maxByteLength] of [
      [8, 8],
      [8, 16],
      [8, 9],
      [2, 2],
    ]) {
      const buffer = new ArrayBuffer(length, { maxByteLength });
      new Uint8Array(buffer).set(range(length).map((i) => i + 1));
      const views = [Uint8Array, Uint16Array, DataView].flatMap((View) => {
        const count = length / (View.BYTES_PER_ELEMENT ?? 1);
        return [new View(buffer), new View(buffer, 0, count), new View(buffer, 0, count - 1)];
      });
      const [copy, ...copies] = sent([buffer, ...views]);
      expect([copy.resizable, copy.byteLength, copy.maxByteLength]).toEqual([true, length, maxByteLength]);
      for (const each of [buffer, copy])
        expect([...new Uint8Array(each)]).toEqual(range(length).map((i) => i + 1));

      const sizeOf = (view) => {
        try {
          return view.byteLength;
        } catch {
          return "out of bounds";
        }
      };
      for (const size of [maxByteLength, length - 1, 0]) {
        for (const each of [buffer, copy]) each.resize(size);
        expect(copies.map(sizeOf)).toEqual(views.map(sizeOf));
      }
    }
  });

  test("has its views refused once it no longer covers them", () => {
    const buffer = new ArrayBuffer(16, { maxByteLength: 16 });
    const views = [new Uint8Array(buffer, 8, 8), new Uint8Array(buffer, 8), new DataView(buffer, 8, 8)];
    buffer.resize(4);
    for (const view of views) expect(thrown(() => sent({ view })).message).toMatch(/bounds at value\.view/);
  });
});

test("an error has a message of its own only if it had one", () => {
  const hasMessage = (error) => Object.hasOwn(sent(error), "message");
  expect([new Error(), new TypeError(), new Error(""), new Error("x")].map(hasMessage)).toEqual([
    false,
    false,
    true,
    true,
  ]);
});

test("an instance is sent as its fields whatever its tag, and does not change how others are sent", () => {
  class Tagged {
    x = 1;
  }
  Object.defineProperty(Tagged.prototype, Symbol.toStringTag, { value: "Tagged" });
  class Day extends Date {
    get [Symbol.toStringTag]() {
      return "Day";
    }
  }
  expect(sent([new Tagged(), Object.create(Date.prototype), new Date(5), new Day(6)])).toEqual([
    { x: 1 },
    {},
    new Date(5),
    new Date(6),
  ]);
});

describe.each([3, 63, 64, 1000])("an array of %i elements", (length) => {
  const keysAndValues = (array) => [array.length, Object.entries(array)];

  test("keeps its numbers, holes and named fields", () => {
    const changes = [
      () => {},
      (array) => array.fill(0.5, 1, 2),
      (array) => array.fill(-0, -1),
      (array) => array.fill("text", -1),
      (array) => array.fill(undefined, -1),
      (array) => delete array[0],
      (array) => delete array[length - 1],
      (array) => Object.assign(array, { named: 1, "-1": 2, 1.5: 3, "01": 4 }),
      (array) => delete array[1] && Object.assign(array, { named: 1 }),
      (array) => Object.defineProperty(array, "__proto__", { value: 1, enumerable: true }),
      (array) => Object.assign(Object.defineProperty(array, 1, { enumerable: false }), { a: 1, b: 2 }),
      (array) => Object.assign(Object.defineProperty(array, 1, { enumerable: false }), { a: "named" }),
      (array) => Object.defineProperty(array, 1, { enumerable: false }),
      (array) => Object.assign(array, { length: 2 ** 32 - 1 }),
    ];
    for (const change of changes) {
      const array = range(length);
      change(array);
      expect(keysAndValues(sent(array))).toEqual(keysAndValues(array));
    }
  });

  test("runs each getter once", () => {
    for (const keys of [[1], [1, "named"]]) {
      for (const hasHole of [false, true]) {
        const array = range(length);
        let calls = 0;
        for (const key of keys)
          Object.defineProperty(array, key, { enumerable: true, get: () => `call ${++calls}` });
        if (hasHole) delete array[0];
        const copy = sent(array);
        expect([calls, ...keys.map((key) => copy[key])]).toEqual([
          keys.length,
          ...keys.map((_, i) => `call ${i + 1}`),
        ]);
      }
    }
  });
});

test("an object of many keys keeps their order and its cycle, and loses a field that a getter deletes", () => {
  const entries = range(100).map((i) => [`${"long ".repeat(i % 20)}key ${i}`, `値 ${i}`]);
  const object = {
    get first() {
      delete this.second;
      return this;
    },
    second: 2,
    third: undefined,
    ...Object.fromEntries(entries),
  };
  const copy = sent(object);
  expect(copy.first).toBe(copy);
  expect(Object.entries(copy).slice(1)).toEqual([["third", undefined], ...entries]);
});

test.each(["é", "値"])("long text of %s arrives whole from any place in a message", (character) => {
  for (const before of range(8)) {
    const value = ["x".repeat(before), ...[255, 256, 257, 70_000].map((length) => character.repeat(length))];
    expect(sent(value)).toEqual(value);
  }
});

describe("an object that is sent often", () => {
  test("runs each getter once, and loses the fields that a getter deletes", () => {
    for (const _ of OFTEN) {
      let calls = 0;
      const object = {
        get first() {
          delete this.second;
          this.added = true;
          return ++calls;
        },
        second: 2,
        third: undefined,
      };
      expect(Object.entries(sent(object))).toEqual([
        ["first", 1],
        ["third", undefined],
      ]);
    }
  });

  test("keeps keys that look like code, or are inherited, as plain fields", () => {
    const keys = [
      "__proto__",
      "constructor",
      '"]=globalThis.injected=1;//',
      "\\",
      "\u2028",
      "\ud800",
      "`",
      "語",
      "7",
    ];
    for (const extra of [0, 30, 100]) {
      const text = JSON.stringify(
        Object.fromEntries([...keys, ...range(extra).map((i) => `k${i}`)].map((key) => [key, { key }])),
      );
      for (const _ of OFTEN) {
        const copy = sent(JSON.parse(text));
        expect([JSON.stringify(copy), Object.getPrototypeOf(copy) === Object.prototype]).toEqual([
          text,
          true,
        ]);
      }
    }
    expect(globalThis.injected).toBe(undefined);
  });

  test("does not gain the enumerable fields that it inherits", () => {
    const object = Object.assign(Object.create({ inherited: 1 }), { own: 2 });
    for (const _ of OFTEN) expect(Object.keys(sent(object))).toEqual(["own"]);
  });
});

test("many strings keep their characters, however they fall into chunks", () => {
  const pieces = ["a", "é", "Ã©", "語", "\ud83e", "\uddf5", "\ufeff", "\x80"];
  for (const step of [1, 7, 100]) {
    const strings = range(600).map((i) => pieces[Math.floor(i / step) % pieces.length].repeat(i % 270));
    const queue = makeQueue();
    queue.enqueue(strings);
    expect(queue.dequeue()).toEqual(strings);
  }
});

test("objects keep their identity at every distance between their two places", () => {
  const objects = range(80).map((id) => ({ id }));
  for (const distance of range(40)) {
    const order = range(80).flatMap((i) => [i, Math.max(i - distance, 0)]);
    const copy = sent(order.map((i) => objects[i]));
    expect([copy.map(({ id }) => id), new Set(copy).size]).toEqual([order, 80]);
  }
});

test("a pattern or a boxed value is sent as it is, whatever its subclass says", () => {
  class Pattern extends RegExp {
    get source() {
      return "(";
    }
  }
  class Amount extends Number {
    valueOf() {
      return {};
    }
  }
  const tail = {};
  const [pattern, amount, ...tails] = sent([new Pattern("a", "g"), new Amount(5), tail, tail]);
  expect([String(pattern), amount.valueOf(), tails[0] === tails[1]]).toEqual(["/a/g", 5, true]);
});

test("a long key arrives whole among strings that share its chunk", () => {
  const keyOf = (i) => `${i % 3 ? "k" : "語"}${i}`.padEnd(i % 300, "-");
  const object = Object.fromEntries(range(900).map((i) => [keyOf(i), `value ${i}`]));
  expect(Object.entries(sent(object))).toEqual(Object.entries(object));
});

// Small buffers are copied and then detached, and large ones go by postMessage.
describe.each([16, 2 ** 20])("a transfer of %i bytes", (length) => {
  function echo(job, transfer) {
    const pool = makePool((same) => same, { workerCount: 1 });
    return pool.run(job, { transfer }).finally(() => pool.stop());
  }

  test("detaches what is listed, and keeps the views of one buffer together", async () => {
    const [buffer, unused] = [new ArrayBuffer(length), new ArrayBuffer(8)];
    const job = [new Uint8Array(buffer, 4, 4).fill(7), new DataView(buffer, 2), buffer];
    const result = echo(job, [buffer, unused]);
    expect([buffer.byteLength, unused.byteLength]).toEqual([0, 0]);
    const [bytes, view, whole] = await result;
    expect([bytes.buffer === whole, view.buffer === whole, whole.byteLength]).toEqual([true, true, length]);
    expect([bytes.byteOffset, ...bytes]).toEqual([4, 7, 7, 7, 7]);
  });

  test("that is refused takes nothing from the sender", async () => {
    const buffer = new ArrayBuffer(length);
    for (const [job, transfer] of [
      [[buffer, Symbol()], [buffer]],
      [buffer, [buffer, buffer]],
    ]) {
      expect(await echo(job, transfer).catch((error) => error)).toBeInstanceOf(TypeError);
      expect(buffer.byteLength).toBe(length);
    }
  });

  test("takes nothing if a getter stops the pool, or disposes of a handle in the job", async () => {
    const pool = makePool((same) => same, { workerCount: 1 });
    const buffer = new ArrayBuffer(length);
    const queue = makeQueue();
    for (const [handle, meddle, name] of [
      [queue, () => queue.dispose(), "TypeError"],
      [undefined, () => void pool.stop(), "ClosedError"],
    ]) {
      const job = Object.defineProperty({ buffer, handle }, "last", { enumerable: true, get: meddle });
      const error = await pool.run(job, { transfer: [buffer] }).catch((error) => error);
      expect([error.name, buffer.byteLength]).toEqual([name, length]);
    }
    await pool.stop();
  });
});

test("long Latin-1 text keeps every character, even where it starts like a byte order mark", () => {
  const starts = [...range(256).map((code) => String.fromCharCode(code)), "ï»¿", "ÿþ", "þÿ"];
  const texts = starts.flatMap((start) => [300, 5000, 5001, 5002].map((length) => start.padEnd(length, "x")));
  expect(texts.filter((text) => sent(text) !== text)).toEqual([]);
});
