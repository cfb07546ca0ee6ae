import {
  heapStats,
  makeBarrier,
  makeClosure,
  makeFixnum,
  makeGate,
  makeSharedMap,
  SharedMap,
} from "lockword";
import { describe, expect, test } from "vitest";
import { ascending, elsewhere, joinAll, range, spawn, thrown } from "../support/threads.js";

/** Runs `work(map, id)` on each of `count` threads, which start together. */
function race(count, map, work) {
  const start = makeBarrier(count);
  const run = (start, work) => {
    start.waitSync();
    return work();
  };
  return joinAll(range(count).map((id) => spawn(run, start, makeClosure(work, map, id))));
}

describe("a shared map", () => {
  test("gets, sets and deletes as a Map does", () => {
    const map = makeSharedMap([["a", 1]], { name: "tally" });
    expect([map instanceof SharedMap, map.name, map.size]).toEqual([true, "tally", 1]);
    expect(map.set("b", undefined)).toBe(map);
    expect([map.get("a"), map.get("b"), map.get("c")]).toEqual([1, undefined, undefined]);
    expect([map.has("a"), map.has("b"), map.has("c")]).toEqual([true, true, false]);
    expect(String(map)).toBe('#<SHARED-MAP "tally" 2 entries>');
    expect([map.delete("b"), map.delete("b"), map.size]).toEqual([true, false, 1]);
    map.clear();
    expect([map.size, map.has("a"), [...map]]).toEqual([0, false, []]);
  });

  test("compares keys as a Map does, and gives them back unchanged", () => {
    const otherNaN = new Float64Array(new BigUint64Array([0x7ff8000000000001n]).buffer)[0];
    const lengths = [...range(20), 47, 48, 49, 127, 128, 129, 255, 256, 257, 5000];
    const keys = [
      ...[1, "1", 0, -0, "0", Number.NaN, otherNaN, "NaN", Infinity, -Infinity, 0.1, 2 ** 53],
      ...["é", "e\u0301", "\u0100", "\0\u0001", "\u0001\0", "\ud800", "\udc00", "😀", "__proto__"],
      ...lengths.flatMap((length) => ["\0", "x", "\xff", "語"].map((letter) => letter.repeat(length))),
      ...lengths.map((length) => `${"x".repeat(length)}語`),
    ];
    const entries = keys.map((key, index) => [key, index]);
    const [map, model] = [makeSharedMap(entries), new Map(entries)];
    expect(map.size).toBe(model.size);
    expect(keys.map((key) => map.get(key))).toEqual(keys.map((key) => model.get(key)));
    const byValue = (a, b) => a[1] - b[1];
    expect([...map].sort(byValue)).toEqual([...model].sort(byValue));
    expect(keys.map((key) => map.delete(key))).toEqual(keys.map((key) => model.delete(key)));
  });

  test("copies a value in, and out at each read", () => {
    const values = [
      null,
      true,
      false,
      Number.NaN,
      -0,
      7n,
      "text",
      new Date(5),
      new Map([[1, new Uint8Array(9000)]]),
    ];
    const map = makeSharedMap(values.entries());
    expect(values.map((_, index) => map.get(index))).toEqual(values);
    const row = { tags: ["a"] };
    map.set("row", row);
    row.tags.push("b");
    map.get("row").tags.push("c");
    expect(map.get("row")).toEqual({ tags: ["a"] });
  });

  test("keeps the objects alive that its values refer to", async () => {
    const [map, counter] = [makeSharedMap(), makeFixnum(1)];
    map.set("inner", makeSharedMap([["counter", counter]]));
    counter.dispose();
    await elsewhere((map) => void map.get("inner").get("counter").incf(), map);
    expect(map.get("inner").get("counter").value).toBe(2);
  });

  test("refuses bad arguments, and changes nothing", () => {
    const map = makeSharedMap([["a", "text"]]);
    for (const key of [undefined, null, true, 1n, {}, Symbol("key")]) {
      for (const method of ["get", "has", "set", "delete", "getOrInsert", "incf"]) {
        expect(() => map[method](key, 1)).toThrow(/key must be a string or a number/);
      }
    }
    for (const mistake of [
      () => map.set("a", () => {}),
      () => map.update("a", () => Symbol("value")),
      () => map.update("a", 1),
      () => map.incf("b", "1"),
      () => map.forEach(),
      () => makeSharedMap({ name: "first" }),
      () => makeSharedMap(["ab"]),
      () => makeSharedMap([], { name: 1 }),
    ]) {
      expect(mistake).toThrow(TypeError);
    }
    expect([...map]).toEqual([["a", "text"]]);
  });

  test("incf starts from 0, gives the value before, and refuses what is not a number", () => {
    const map = makeSharedMap([], { name: "tally" });
    expect([map.incf("a"), map.incf("a", 0.5), map.incf("a", Number.NaN), map.incf("a")]).toEqual([
      0,
      1,
      1.5,
      Number.NaN,
    ]);
    for (const value of ["1", 1n, undefined, null, true, [1]]) {
      const error = thrown(() => map.set("b", value).incf("b"));
      expect([error.name, map.get("b")]).toEqual(["TypeError", value]);
      expect(error.message).toMatch('"b" in #<SHARED-MAP "tally">');
    }
  });

  test("getOrInsert keeps a value that is there, even undefined", () => {
    const map = makeSharedMap([["a", undefined]]);
    expect([map.getOrInsert("a", 1), map.getOrInsert("b", [2]), map.getOrInsert("b", [3])]).toEqual([
      undefined,
      [2],
      [2],
    ]);
  });

  test("update runs its function again after another write, and stores nothing if that throws", () => {
    const map = makeSharedMap();
    const seen = [];
    const result = map.update("a", (old) => {
      if (seen.push(old) < 3) map.set("a", [seen.length]);
      return [...(old ?? []), "last"];
    });
    expect([seen, result]).toEqual([
      [undefined, [1], [2]],
      [2, "last"],
    ]);
    expect(() => map.update("a", () => JSON.parse("{"))).toThrow(SyntaxError);
    expect(map.get("a")).toEqual([2, "last"]);
  });

  test("lets a value's getter use the map, or dispose of it", () => {
    const map = makeSharedMap();
    const twin = makeSharedMap([["map", map]]).get("map");
    map.set("outer", {
      get field() {
        map.set("inner", { field: 2 }).dispose();
        return 1;
      },
    });
    expect(Object.fromEntries(twin)).toEqual({ outer: { field: 1 }, inner: { field: 2 } });
    expect(() => map.get("outer")).toThrow(/disposed/);
  });

  test("iterates in every way, and meets each lasting entry once while it is changed", () => {
    const map = makeSharedMap(range(500).map((key) => [key, `value ${key}`]));
    const visited = [];
    map.forEach(function (value, key, whole) {
      this.push([key, value, whole === map]);
    }, visited);
    expect(visited).toEqual([...map.entries()].map((entry) => [...entry, true]));
    expect([...map.values()]).toEqual([...map.keys()].map((key) => `value ${key}`));
    const met = [];
    for (const key of map.keys()) {
      if (typeof key === "string") continue;
      met.push(key);
      if (key % 2) map.delete(key);
      for (const copy of range(8)) map.set(`${key} ${copy}`, 0);
    }
    expect(ascending(met)).toEqual(range(500));
  });

  test("frees what is replaced, deleted or cleared, and the rest when it is disposed of", () => {
    const before = heapStats().used;
    const map = makeSharedMap();
    const fill = () => range(1000).map((key) => map.set(key, "x".repeat(1000)));
    fill();
    const full = heapStats().used;
    expect(full - before).toBeGreaterThan(900_000);
    fill();
    expect(heapStats().used).toBeLessThanOrEqual(full);
    for (const key of range(500)) map.delete(key);
    map.clear();
    expect(heapStats().used - before).toBeLessThan(20_000);
    fill();
    map.dispose();
    expect(heapStats().used).toBeLessThanOrEqual(before);
  });
});

describe("a map that threads share", () => {
  test("loses no incf and no update while it grows", async () => {
    const map = makeSharedMap();
    await race(3, map, (map, id) => {
      for (let i = 0; i < 20_000; i++) {
        map.incf(`word ${i}`);
        if (i % 100 === 0) map.update("log", (log = []) => [...log, id]);
      }
    });
    expect(map.size).toBe(20_001);
    expect([...map.values()].filter((value) => value === 3).length).toBe(20_000);
    expect(ascending(map.get("log"))).toEqual(range(600).map((index) => Math.floor(index / 200)));
  });

  test("gives all who race in getOrInsert the same value", async () => {
    const map = makeSharedMap();
    const seen = await race(3, map, (map, id) =>
      Array.from({ length: 5000 }, (_, key) => map.getOrInsert(key, `from ${id}`)).join(),
    );
    expect(seen).toEqual(
      range(3).map(() =>
        range(5000)
          .map((key) => map.get(key))
          .join(),
      ),
    );
  });

  test("shows readers only whole values, and iterators every lasting key, while a writer churns", async () => {
    const map = makeSharedMap(range(50).map((key) => [key, [key, 0, 0]]));
    const [started, stop] = [makeGate(), makeFixnum()];
    const churn = (map, started, stop) => {
      for (let i = 1; !stop.value; i++) {
        map.set(i % 50, [i % 50, ...Array(2 + (i % 40)).fill(i)]);
        map.set(`passing ${i}`, [i]).delete(`passing ${i - 30}`);
        if (i === 100) started.open();
      }
    };
    const writer = spawn(churn, map, started, stop);
    await started.wait();
    try {
      for (let round = 0; round < 300; round++) {
        const lasting = [...map].filter(([key]) => typeof key === "number");
        expect(ascending(lasting.map(([key]) => key))).toEqual(range(50));
        expect(lasting.filter(([key, [first, ...rest]]) => first !== key || new Set(rest).size > 1)).toEqual(
          [],
        );
      }
    } finally {
      stop.incf();
    }
    await writer.join();
    expect(map.size).toBe([...map].length);
  });
});
