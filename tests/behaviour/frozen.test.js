import {
  attach,
  defvar,
  freeze,
  freezeJson,
  frozenId,
  heapStats,
  isFrozen,
  makeActor,
  makeCache,
  makeChannel,
  makeClosure,
  makeFixnum,
  makePool,
  makeSharedArray,
  makeSharedMap,
  makeThread,
  parallelReduce,
  runtime,
  share,
  thaw,
  trySelect,
  unshare,
} from "lockword";
import { describe, expect, test } from "vitest";
import { difference, dispose } from "../support/frozen.js";
import { withModule } from "../support/module-functions.js";
import { elsewhere, range, thrown } from "../support/threads.js";
import { nested, sent } from "../support/values.js";

const shop = () => ({
  name: "Zürich 語 \ud800",
  rows: [{ id: 1, price: 1.5 }, { id: 2, price: -0 }, null, [true, false, undefined, 2 ** 30, NaN]],
  byKey: Object.fromEntries(range(50).map((i) => [`key ${i}`, { i }])),
  7: "an integer key",
});

function depthOf(array) {
  let depth = 1;
  for (let inner = array; inner.length; inner = inner[0]) depth++;
  return depth;
}

describe("freeze", () => {
  test("gives back a primitive, and what is frozen already", () => {
    const frozen = freeze(shop());
    const { rows } = frozen;
    for (const value of [1, "a", null, undefined, 5n, Symbol.iterator, frozen, rows])
      expect(freeze(value) === value).toBe(true);
  });

  test("copies the value once, and leaves the original alone", () => {
    let reads = 0;
    const original = {
      list: [1],
      get counted() {
        return ++reads;
      },
    };
    const frozen = freeze(original);
    original.list.push(2);
    expect([frozen.list.length, frozen.counted, frozen.counted, reads]).toEqual([1, 1, 1, 1]);
  });

  test("keeps shared references and cycles, and so does thaw", () => {
    const [point, when] = [{ x: 1 }, new Date(5)];
    const original = { a: point, far: range(40).map(() => ({})), b: [point], map: new Map([[point, point]]) };
    const frozen = freeze(Object.assign(original, { self: original, dates: [when, when] }));
    expect([frozen.b[0], frozen.map.get(frozen.a)].map(frozenId)).toEqual([frozen.a, frozen.a].map(frozenId));
    expect(frozenId(frozen.self.self)).toBe(frozenId(frozen));
    const copy = thaw(frozen);
    expect([copy.b[0] === copy.a, copy.map.get(copy.a) === copy.a, copy.self === copy]).toEqual([
      true,
      true,
      true,
    ]);
    expect(copy.dates[0]).toBe(copy.dates[1]);
    expect(thrown(() => JSON.stringify(frozen))).toBeInstanceOf(TypeError);
  });

  test("copies out any other sendable value at each read", () => {
    const [counter, { view }] = [makeFixnum(3), makeSharedArray(Int32Array, 2)];
    const others = { when: new Date(9), bytes: new Float64Array([1.5]), big: -(2n ** 70n), pattern: /a/g };
    const frozen = freeze({
      ...others,
      counter,
      view,
      error: new RangeError("x"),
      add: makeClosure((n) => n + 1),
    });
    counter.dispose();
    frozen.bytes[0] = 0;
    frozen.counter.incf();
    frozen.counter.dispose();
    frozen.view[1] = 8;
    expect({ ...frozen }).toMatchObject(others);
    expect([frozen.counter.value, view[1], frozen.add(1), frozen.error.name]).toEqual([
      4,
      8,
      2,
      "RangeError",
    ]);
    expect([Object.is(frozen.when, frozen.when), isFrozen(frozen.when)]).toEqual([false, false]);
    expect([freeze(others.when), freeze({ runtime }).runtime === runtime]).toEqual([others.when, true]);
  });

  test("keeps a frozen value inside by reference", () => {
    const old = freeze({ large: range(100_000), prices: [1], twice: shop() });
    const id = frozenId(old.large);
    const before = heapStats().used;
    const next = freeze({
      ...old,
      prices: [2],
      rows: old.twice.rows,
      error: new Error("", { cause: old.prices }),
    });
    expect(heapStats().used - before).toBeLessThan(10_000);
    dispose(old);
    expect([frozenId(next.large), next.large[99_999], next.prices[0]]).toEqual([id, 99_999, 2]);
    expect([sent(next.twice.rows)[0].price, next.error.cause[0]]).toEqual([1.5, 1]);
    const copy = thaw(next);
    expect([isFrozen(copy.large), copy.rows === copy.twice.rows]).toEqual([false, true]);
  });

  test("names what it cannot take, and leaves nothing", () => {
    const before = heapStats().used;
    const messages = [
      { a: [0, { "b c": () => {} }] },
      new Map([[1, new Set([Symbol("s")])]]),
      [Object.assign(new Error(), { hook() {} })],
    ].map((value) => thrown(() => freeze(value)).message.split(":")[0]);
    expect(messages).toEqual([
      'Cannot freeze a function at value.a[1]["b c"]',
      "Cannot freeze a symbol at value.values()[0].values()[0]",
      "Cannot freeze a function at value[0].hook",
    ]);
    expect(thrown(() => freeze(() => {}))).toBeInstanceOf(TypeError);
    expect(heapStats().used).toBeLessThanOrEqual(before);
  });

  test("lets a getter freeze, and dispose of what has been met", () => {
    const inner = freeze({ text: "kept ".repeat(2000) });
    const frozen = freeze({
      inner,
      get other() {
        dispose(inner);
        return freezeJson(`{"text": "${"other".repeat(2000)}"}`);
      },
      last: "last",
    });
    expect([frozen.inner.text, frozen.other.text.length, frozen.last]).toEqual([
      "kept ".repeat(2000),
      10_000,
      "last",
    ]);
  });

  test("takes 10,000 levels and no more", () => {
    const text = (depth) => "[".repeat(depth) + "]".repeat(depth);
    for (const frozen of [freeze(nested(10_000)), freezeJson(text(10_000))])
      expect([depthOf(frozen), depthOf(thaw(frozen))]).toEqual([10_000, 10_000]);
    for (const make of [() => freeze(nested(10_001)), () => freezeJson(text(10_001))])
      expect(String(thrown(make))).toMatch(/^RangeError: .*10000 levels/);
  });
});

describe("a view", () => {
  test("reads like the original", () => {
    const [frozen, original] = [freeze(shop()), shop()];
    expect(difference(frozen, original)).toBe(undefined);
    expect(frozen).toEqual(original);
    expect(original).toStrictEqual(frozen);
    expect(frozen).not.toEqual({ ...original, rows: [] });
    expect(JSON.stringify({ frozen }, null, 1)).toBe(JSON.stringify({ frozen: original }, null, 1));
    const {
      rows: [first, ...rest],
      ...others
    } = frozen;
    expect([{ ...first }, rest.length, Object.keys(others)]).toEqual([
      original.rows[0],
      3,
      ["7", "name", "byKey"],
    ]);
    expect(["rows", "toString", "nothing", "toJSON"].map((key) => key in frozen)).toEqual([
      true,
      true,
      false,
      false,
    ]);
    expect([Array.isArray(frozen.rows), Array.isArray(frozen), `${frozen.rows[3]}`]).toEqual([
      true,
      false,
      `${original.rows[3]}`,
    ]);
    expect(["4", "-1", "01", "1.0", " 1", ""].map((key) => frozen.rows[key])).toEqual(
      range(6).fill(undefined),
    );
  });

  test("keeps holes, named fields of arrays, and the lack of a prototype", () => {
    const sparse = Object.assign([], { 1: "a", 4000000000: "b" });
    const original = { sparse, match: /(?<x>b)/.exec("ab"), odd: Object.assign(new Array(1), { x: 1 }) };
    const frozen = freeze(original);
    expect([difference(frozen, original), difference(thaw(frozen), original)]).toEqual([
      undefined,
      undefined,
    ]);
    expect([frozen.match.groups.toString, frozen.match.groups.toJSON]).toEqual([undefined, undefined]);
  });

  test("of an instance has its own fields, as a message would", () => {
    class Point {
      x = 1;
    }
    expect(difference(freeze(new Point()), { x: 1 })).toBe(undefined);
  });

  test("builds ordinary arrays", () => {
    const { rows } = freeze(shop());
    const built = [
      rows.map(String),
      rows.filter(Boolean),
      rows.slice(1),
      rows.concat(rows),
      rows.flat(),
      [...rows],
    ];
    expect(built.map((array) => isFrozen(array) || array.push(0))).toEqual([5, 4, 4, 9, 9, 5]);
  });

  test("refuses every write, and says to thaw", () => {
    const frozen = freeze({ list: [], map: new Map(), set: new Set(), x: 1 });
    const writes = [
      ...["x", "y", "__proto__", Symbol.iterator].map((key) => () => Reflect.set(frozen, key, 1)),
      ...[0, "length"].map((key) => () => Reflect.set(frozen.list, key, 0)),
      ..."copyWithin fill pop push reverse shift sort splice unshift"
        .split(" ")
        .map((name) => () => frozen.list[name]()),
      ...["set", "delete", "clear"].map((name) => () => frozen.map[name](1)),
      ...["add", "delete", "clear"].map((name) => () => frozen.set[name](1)),
      () => delete frozen.x,
      () => Array.prototype.push.call(frozen.list, 1),
      () => Object.defineProperty(frozen, "y", { value: 1 }),
      () => Object.setPrototypeOf(frozen, null),
      () => Object.freeze(frozen),
    ];
    for (const write of writes) expect(String(thrown(write))).toMatch(/^TypeError: .*thaw\(\)/);
    expect(thaw(frozen)).toEqual({ list: [], map: new Map(), set: new Set(), x: 1 });
  });

  test("is new at each read, but searches and frozenId compare parts", async () => {
    const [a, b] = [{}, {}];
    const frozen = freeze({ a, b, list: [b, a, a, 1] });
    const { list } = frozen;
    expect(Object.is(frozen.a, frozen.a)).toBe(false);
    expect([list.indexOf(frozen.a), list.lastIndexOf(frozen.a), list.includes(frozen.b)]).toEqual([
      1,
      2,
      true,
    ]);
    expect([list.includes(frozen.b, 1), list.includes(freeze({})), list.includes(a)]).toEqual([
      false,
      false,
      false,
    ]);
    expect(freeze([0, frozen.b]).indexOf(list[0])).toBe(1);
    expect(await elsewhere((rt, { list }) => rt.frozenId(list[1]), runtime, frozen)).toBe(frozenId(frozen.a));
    expect(new Set([frozen, frozen.a, frozen.b, list, freeze(a), freeze(a)].map(frozenId)).size).toBe(6);
    expect(thrown(() => frozenId(a))).toBeInstanceOf(TypeError);
  });

  test("is told from what wraps, inherits from or copies one", () => {
    const frozen = freeze({ list: [1], map: new Map() });
    const others = [
      { ...frozen },
      Object.create(frozen),
      new Proxy(frozen, {}),
      Object.freeze({}),
      thaw(frozen),
      1,
      null,
    ];
    expect([frozen, frozen.list, frozen.map].map(isFrozen)).toEqual([true, true, true]);
    expect(others.filter((other) => isFrozen(other) || thaw(other) !== other).length).toBe(0);
    expect(frozen.list.map.call([4], (n) => n + 1)).toEqual([5]);
  });

  test("never shows what an earlier value had at its address", () => {
    for (const [key, other] of ["ab", "ba", "ca"]) {
      const frozen = freeze({ [key]: key, [other]: other });
      expect([frozen.a, Object.keys(frozen), thaw(frozen)[key]]).toEqual(["a", [key, other], key]);
      dispose(frozen);
    }
  });
});

describe.each([0, 100])("a Map or Set with %i more keys", (more) => {
  const part = { x: 1 };
  const keys = [
    1,
    "1",
    NaN,
    0,
    1.5,
    null,
    undefined,
    true,
    10n ** 30n,
    "語",
    part,
    ...range(more).map((i) => `k${i}`),
  ];

  test("is read in place", () => {
    for (const some of [keys, keys.slice(0, 6), keys.slice(6)]) {
      const original = { map: new Map(some.map((key, i) => [key, [i]])), set: new Set(some), part };
      const { map, set, part: view } = freeze(original);
      for (const key of [...keys, -0, "absent", 2, {}]) {
        const asked = key === part ? view : key;
        expect([map.has(asked), set.has(asked)]).toEqual([original.map.has(key), original.set.has(key)]);
        expect(map.get(asked)).toEqual(original.map.get(key));
      }
      for (const [frozen, plain] of [
        [map, original.map],
        [set, original.set],
      ]) {
        const visited = [];
        frozen.forEach((value, key) => void visited.push([key, value]));
        const reads = (each) => [
          each.size,
          [...each],
          [...each.keys()],
          [...each.values()],
          JSON.stringify(each),
        ];
        expect([reads(frozen), visited, thaw(frozen)]).toEqual([reads(plain), [...plain.entries()], plain]);
        expect([frozen instanceof plain.constructor, frozen.has(part)]).toEqual([true, false]);
      }
    }
  });

  test("takes views of one part of another value for one key", () => {
    const other = freeze({ part });
    const set = freeze(new Set([...range(more), other.part, other.part]));
    expect([set.size, set.has(other.part), set.has(other)]).toEqual([more + 1, true, false]);
    if (Set.prototype.union) expect(set.union(new Set([other.part, "new"])).size).toBe(more + 2);
    if (Set.prototype.union) expect(() => set.union(["not a set"])).toThrow(TypeError);
  });
});

describe("sending", () => {
  const viaPool = async (value) => {
    const pool = makePool((job) => job, { workerCount: 1 });
    try {
      return await pool.run(value);
    } finally {
      await pool.stop();
    }
  };
  const throughChannel = (receive) => (value) => {
    const channel = makeChannel();
    channel.trySend(value);
    return receive(channel);
  };
  const ROUTES = {
    "a queue": sent,
    "a channel": throughChannel((channel) => channel.recv()),
    "a select": throughChannel((channel) => trySelect([channel]).value),
    "a thread": (value) => elsewhere((value) => value, value),
    "a thread's error": (value) =>
      makeThread((cause) => new Error("", { cause }), { args: [value] })
        .join()
        .then(({ cause }) => cause),
    "a pool": viaPool,
    "a module pool": (value) => withModule({ workerCount: 1 }, (pool) => pool.call.later(value)),
    async "an actor"(value) {
      const actor = makeActor((_self, message) => message);
      try {
        return await actor.ask([value]);
      } finally {
        actor.close();
      }
    },
    "a loop": (value) =>
      parallelReduce(
        2,
        (_start, _end, value) => value,
        (first) => first,
        { args: [value], grain: 1 },
      ),
    "a closure": (value) => makeClosure((value) => value, value)(),
    "a map": (value) => makeSharedMap([["key", value]]).get("key"),
    "a cache": (value) => makeCache({ maxBytes: 4096 }).getOrInsert("key", value),
    "a special variable": (value) => defvar(value).value,
    "a token"(value) {
      const token = share(value);
      const attached = attach(token);
      unshare(token);
      return attached;
    },
  };

  test.each(Object.keys(ROUTES))("by %s copies nothing", async (route) => {
    const frozen = freeze({ list: range(100_000), map: new Map([[1, 2]]) });
    const [whole, { parts }] = [
      await ROUTES[route](frozen),
      await ROUTES[route]({ parts: [frozen.list, frozen.map] }),
    ];
    expect([whole, ...parts].map(frozenId)).toEqual([frozen, frozen.list, frozen.map].map(frozenId));
    expect([whole.list[7], parts[0].at(-1), parts[1].get(1)]).toEqual([7, 99_999, 2]);
  });

  test("a part keeps the whole allocated", () => {
    const frozen = freeze(shop());
    const rows = sent(frozen.rows);
    dispose(frozen);
    freeze(range(2000).map(String));
    expect(rows).toEqual(shop().rows);
  });
});

describe("disposal", () => {
  test("frees the value, and every later use is a TypeError", () => {
    const before = heapStats().used;
    const frozen = freeze({ ...shop(), large: range(100_000), map: new Map([[1, 2]]), when: new Date() });
    const { rows, map } = frozen;
    const [elements, entries, { toJSON }] = [rows.values(), map.entries(), rows];
    const { get } = Object.getOwnPropertyDescriptor(frozen, "when");
    dispose(rows);
    expect(rows.length).toBe(4);
    dispose(frozen);
    dispose(frozen);
    expect(heapStats().used).toBeLessThanOrEqual(before);
    const uses = [
      ...[thaw, frozenId, sent, Object.keys, JSON.stringify].flatMap((use) =>
        [frozen, rows, map].map((view) => () => use(view)),
      ),
      ...[
        () => frozen.name,
        () => "name" in frozen,
        () => rows[0],
        () => rows.length,
        () => [...rows],
        () => map.size,
      ],
      ...[() => elements.next(), () => entries.next(), () => freeze([rows]), toJSON, get],
    ];
    for (const use of uses) expect(String(thrown(use))).toMatch(/^TypeError: .*disposed of/);
  });

  test.each(["forEach", "map", "filter", "some", "reduce", "find"])(
    "in the callback of %s ends the loop",
    (name) => {
      const list = freeze(range(1000));
      expect(String(thrown(() => list[name](() => dispose(list), 0)))).toMatch(/^TypeError: .*disposed of/);
    },
  );

  test("by an argument's valueOf, or by a getter of a message, is noticed", () => {
    const [list, other] = [freeze([1, 2]), freeze([[]])];
    const message = {
      part: other[0],
      get later() {
        return dispose(other);
      },
    };
    for (const use of [() => list.indexOf(2, { valueOf: () => dispose(list) }), () => sent(message)])
      expect(String(thrown(use))).toMatch(/^TypeError: .*disposed of/);
  });

  test("of a received view leaves the others alone", () => {
    const frozen = freeze(shop());
    const [first, second] = [sent(frozen.rows), sent(frozen.rows)];
    dispose(first);
    expect(thrown(() => first[0])).toBeInstanceOf(TypeError);
    expect([second[0].id, frozen.rows[0].id]).toEqual([1, 1]);
  });
});
