// The maps of core.wasm, beside TypeScript's and without it.
import { once } from "node:events";
import { addressOf, heapStats, makeCache, makeChannel, makeSharedMap, wasmImports } from "lockword";
import { describe, expect, test } from "vitest";
import { core, instanceOver, LW, newMemory, plainWorker } from "../../support/guests.js";
import { range } from "../../support/threads.js";

const { env, lockword: lw } = wasmImports(core);
const [KEY, VALUE] = [0, 65536];
const memory = new Uint8Array(env.memory.buffer);

/** Puts text or bytes in the guests' memory, and gives their address and length. */
function place(at, contents) {
  const bytes = Buffer.from(contents);
  memory.set(bytes, at);
  return [at, bytes.length];
}
const keyIn = (map, key) => [addressOf(map), ...place(KEY, key)];
const withStatus = (result) => [result, lw.lw_status()];

describe("a guest and TypeScript", () => {
  test("know an entry by the same text", () => {
    const letters = ["x", "\0", "é", "\u07ff", "語", "\uffff", "😀", "\u{10ffff}"];
    const keys = [
      "",
      "aé語😀",
      ...[1, 7, 8, 64, 128, 129, 5000].flatMap((n) => letters.map((c) => c.repeat(n))),
    ];
    const [ours, theirs] = [makeSharedMap(keys.map((key, index) => [key, index])), makeSharedMap()];
    for (const [index, key] of keys.entries()) {
      expect(lw.lw_map_get_number(...keyIn(ours, key))).toBe(index);
      expect(lw.lw_map_set_number(...keyIn(theirs, key), index)).toBe(LW.OK);
    }
    expect(new Map(theirs)).toEqual(new Map(ours));
  });

  test("keep all keys apart that are not UTF-8", () => {
    const edges = [0, 0x7f, 0x80, 0x8f, 0x90, 0xa0, 0xb2, 0xc0, 0xc2, 0xe0, 0xed, 0xf0, 0xf4, 0xf8, 0xff];
    const longer = (keys) => keys.flatMap((key) => edges.map((byte) => [...key, byte]));
    const keys = range(4).reduce((all) => [[], ...longer(all)], [[]]);
    const map = makeSharedMap();
    for (const key of keys) lw.lw_map_add(...keyIn(map, key), 1);
    expect(map.size).toBe(keys.length);
    expect([map.get("\udcff\x7f"), map.get("\udced\udcb2\udc80"), map.get("\udcc0\udc80")]).toEqual([
      1, 1, 1,
    ]);
  });

  test("read each other's bytes, and a buffer that is too small is left alone", () => {
    const map = makeSharedMap([
      ["view", Uint8Array.of(9, 1, 2, 3).subarray(1)],
      ["buffer", Buffer.of(1, 2, 3)],
      ["whole", Uint8Array.of(1, 2, 3).buffer],
    ]);
    expect(lw.lw_map_set_bytes(...keyIn(map, "guest"), ...place(VALUE, [1, 2, 3]))).toBe(LW.OK);
    expect(map.get("guest")).toEqual(Uint8Array.of(1, 2, 3));
    for (const key of map.keys()) {
      const read = (capacity) => [
        lw.lw_map_get_bytes(...keyIn(map, key), VALUE, capacity),
        ...memory.subarray(VALUE, VALUE + 4),
      ];
      place(VALUE, [7, 7, 7, 7]);
      expect([read(2), read(3)]).toEqual([
        [3, 7, 7, 7, 7],
        [3, 1, 2, 3, 7],
      ]);
    }
  });

  test("lose no count that both add to", async () => {
    const map = makeSharedMap();
    const count = (lw, map) => {
      lw.lw_join();
      for (let i = 0; i < 50_000; i++) lw.lw_map_add(map, 0, i % 100, 1);
      lw.lw_leave();
    };
    place(KEY, "x".repeat(100));
    const worker = plainWorker(env.memory, count, addressOf(map));
    const exited = once(worker, "exit");
    await once(worker, "online");
    for (let i = 0; i < 50_000; i++) map.incf("x".repeat(i % 100));
    await exited;
    expect([...map.values()]).toEqual(range(100).map(() => 1000));
  });
});

describe("a guest", () => {
  test("is told of a missing key and of a value of another type", () => {
    const map = makeSharedMap(Object.entries({ nan: Number.NaN, text: "text", none: undefined }));
    const codes = (key) => [
      withStatus(lw.lw_map_get_number(...keyIn(map, key))),
      lw.lw_map_get_bytes(...keyIn(map, key), VALUE, 10),
      withStatus(lw.lw_map_add(...keyIn(map, key), 1)),
    ];
    const [nan, wrong] = [LW.OK, LW.WRONG_TYPE].map((code) => [Number.NaN, code]);
    expect(codes("nan")).toEqual([nan, LW.WRONG_TYPE, nan]);
    for (const key of ["text", "none"]) expect(codes(key)).toEqual([wrong, LW.WRONG_TYPE, wrong]);
    expect(codes("new")).toEqual([[Number.NaN, LW.NOT_FOUND], LW.NOT_FOUND, [0, LW.OK]]);
    expect(range(2).map(() => lw.lw_map_delete(...keyIn(map, "text")))).toEqual([LW.OK, LW.NOT_FOUND]);
    expect([lw.lw_map_size(addressOf(map)), lw.lw_map_clear(addressOf(map)), map.size]).toEqual([
      3,
      LW.OK,
      0,
    ]);
  });

  test("is refused bad arguments, and leaks nothing for them", () => {
    const [map, channel, cache] = [makeSharedMap(), makeChannel(), makeCache({ maxEntries: 1 })];
    const [at, long] = [addressOf(map), keyIn(map, "x".repeat(1000))];
    const before = heapStats().used;
    expect([
      ...[0, addressOf(channel), addressOf(cache)].map((other) => lw.lw_map_set_number(other, KEY, 1, 1)),
      lw.lw_map_set_number(at, KEY, -1, 1),
      lw.lw_map_delete(at, LW.GUEST_BYTES - 1, 2),
      lw.lw_map_set_bytes(...long, -8, 4),
      lw.lw_map_get_bytes(...long, VALUE, -1),
    ]).toEqual(range(7).map(() => LW.BAD_ARGUMENT));
    expect([lw.lw_map_delete(at, KEY, 2 ** 30), lw.lw_map_set_bytes(...long, VALUE, 2 ** 30)]).toEqual([
      LW.OVER_LIMIT,
      LW.OVER_LIMIT,
    ]);
    expect([map.size, heapStats().used <= before]).toEqual([0, true]);
  });

  test("can fill a heap of its own with a map, go on reading, and get it all back", () => {
    const own = newMemory();
    const [lw, key] = [instanceOver(own), new Int32Array(own.buffer, KEY, 1)];
    lw.lw_set_up();
    lw.lw_join();
    const fill = (map) => {
      for (key[0] = 0; lw.lw_map_set_bytes(map, KEY, 4, VALUE, 900) === LW.OK; ) key[0]++;
      return key[0];
    };
    const map = lw.lw_make_map(1n, 2n);
    const count = fill(map);
    expect([count > 15_000, lw.lw_map_size(map)]).toEqual([true, count]);
    expect(lw.lw_map_set_bytes(map, KEY, 4, VALUE, 900)).toBe(LW.HEAP_FULL);
    key[0] = 5;
    expect([lw.lw_map_get_bytes(map, KEY, 4, VALUE, 900), lw.lw_map_delete(map, KEY, 4)]).toEqual([
      900,
      LW.OK,
    ]);
    expect(lw.lw_release(map)).toBe(LW.OK);
    expect(fill(lw.lw_make_map(3n, 4n))).toBeGreaterThan(0.99 * count);
  });
});
