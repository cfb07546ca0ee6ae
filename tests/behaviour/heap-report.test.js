import * as lw from "lockword";
import { describe, expect, test } from "vitest";
import { TOOLS } from "../support/small-guests.js";

const { heapReport, heapStats, makeSharedArray } = lw;
const KiB = 1024;
const DISPOSE = Symbol.dispose ?? Symbol.for("Symbol.dispose");
const me = () => lw.currentThread().name;

const bytes = (count) => new Uint8Array(count);
const linesNamed = (name) => heapReport().filter((line) => line.name === name);
const bytesOf = (kind) => heapReport().reduce((sum, line) => sum + (line.kind === kind ? line.bytes : 0), 0);
/** The unnamed lines of about that size. */
const linesOf = (size) =>
  heapReport().filter((line) => !line.name && line.bytes >= size && line.bytes < size + 12 * KiB);

function repeat(count, step) {
  for (let index = 0; index < count; index++) step(index);
}

describe("heapReport", () => {
  test.each([
    ["shared-map", (name) => lw.makeSharedMap([], { name }), (map, i, value) => map.set(i, value)],
    [
      "cache",
      (name) => lw.makeCache({ name, maxEntries: 9000, ttl: 1e6 }),
      (cache, i, value) => cache.set(i, value),
    ],
    ["channel", (name) => lw.makeChannel({ name }), (channel, _, value) => channel.trySend(value)],
    ["topic", (name) => lw.makeTopic({ name, capacity: 2000 }), (topic, _, value) => topic.publish(value)],
    ["queue", (name) => lw.makeQueue({ name }), (queue, _, value) => queue.enqueue(value)],
  ])("a %s has the bytes of what it holds, however uneven", (kind, make, put) => {
    const before = heapStats().used;
    const holder = make("uneven");
    repeat(3000, (index) => put(holder, index, index === 2500 ? bytes(900 * KiB) : `value ${index}`));
    const grown = heapStats().used - before;
    const [line, ...others] = linesNamed("uneven");
    expect([line.kind, line.heldBy, others]).toEqual([kind, [me()], []]);
    expect(Math.abs(line.bytes - grown)).toBeLessThan(grown / 50);
    holder.dispose();
    expect(linesNamed("uneven")).toEqual([]);
  });

  test.each([
    ["lock", lw.makeLock],
    ["rw-lock", lw.makeRwLock],
    ["semaphore", lw.makeSemaphore],
    ["condition", lw.makeCondition],
    ["gate", lw.makeGate],
    ["barrier", (options) => lw.makeBarrier(2, options)],
    ["special", (options) => lw.defvar(1, options)],
  ])("a named %s has a line, however small", (kind, make) => {
    const handle = make({ name: "small" });
    expect(linesNamed("small").map((line) => [line.kind, line.bytes < KiB])).toEqual([[kind, true]]);
    handle.dispose();
  });

  test.each([
    ["shared-array", (size) => makeSharedArray(Uint8Array, size)],
    ["fixnum-array", (size) => lw.makeFixnumArray(size / 8)],
    ["ring", (size) => lw.makeRing(Uint8Array, size)],
    ["frozen", (size) => lw.freeze({ text: "x".repeat(size) })],
    ["closure", (size) => lw.makeClosure((data) => data, bytes(size))],
  ])("a large %s has a line with no name", (kind, make) => {
    const value = make(777 * KiB);
    expect(linesOf(777 * KiB).map((line) => [line.kind, line.heldBy])).toEqual([[kind, [me()]]]);
    value[DISPOSE]();
  });

  test("a guest has the stacks of its instances", async () => {
    const guest = await lw.loadGuest(TOOLS, { name: "deep", stackBytes: 600 * KiB });
    guest.call.add(1, 2);
    const lines = linesNamed("deep");
    expect(lines.map((line) => [line.kind, Math.floor(line.bytes / (600 * KiB))])).toEqual([["guest", 1]]);
    guest.dispose();
  });

  test("small unnamed objects are summed by kind", () => {
    const before = bytesOf("word-array");
    const arrays = Array.from({ length: 500 }, () => lw.makeWordArray(8));
    expect(heapReport().filter(({ kind }) => kind === "word-array")).toHaveLength(1);
    expect(bytesOf("word-array") - before).toBe(500 * 128);
    for (const array of arrays) array.dispose();
  });

  test("what two maps share counts once: by itself while a thread holds it, and then for one of them", () => {
    const array = makeSharedArray(Uint8Array, 555 * KiB);
    const maps = [0, 1].map(() => lw.makeSharedMap([["array", array]], { name: "sharing" }));
    const large = () => linesNamed("sharing").map((line) => line.bytes > 555 * KiB);
    expect([large(), linesOf(555 * KiB).length]).toEqual([[false, false], 1]);
    array.dispose();
    expect([large(), linesOf(555 * KiB).length]).toEqual([[true, false], 0]);
    for (const map of maps) map.dispose();
  });

  test("a map that only holds itself is found, and has no thread", () => {
    const outer = lw.makeSharedMap();
    outer.set("self", outer).set("data", bytes(333 * KiB));
    outer.dispose();
    expect(linesOf(333 * KiB).map((line) => [line.kind, line.heldBy])).toEqual([["shared-map", []]]);
  });

  test("what share() keeps is of the kind share", () => {
    const before = bytesOf("share");
    const token = lw.share(bytes(444 * KiB));
    expect(bytesOf("share") - before).toBeGreaterThan(444 * KiB);
    lw.unshare(token);
    expect(bytesOf("share")).toBe(before);
  });

  test.each([["keeper"], [null]])(
    "heldBy has a blocked thread with the name %s, until it has ended",
    async (name) => {
      const [map, started, stop] = [lw.makeSharedMap([], { name: "held" }), lw.makeGate(), lw.makeGate()];
      const body = (map, started, stop) => {
        started.open();
        stop.waitSync();
        return map.size;
      };
      const thread = lw.makeThread(body, { name, args: [map, started, stop] });
      await started.wait();
      map.dispose();
      expect(linesNamed("held").map((line) => line.heldBy)).toEqual([[thread.name]]);
      expect(linesNamed(thread.name).map((line) => line.kind)).toEqual(["thread"]);
      stop.open();
      await thread.join();
      expect(linesNamed("held").flatMap((line) => line.heldBy)).toEqual([]);
    },
  );

  test.each([
    ["pool", () => lw.makePool(([gate]) => gate.waitSync(), { name: "busy", workerCount: 1 }), "run", "stop"],
    ["actor", () => lw.makeActor((_, gate) => gate.waitSync(), { name: "busy" }), "ask", "close"],
  ])("the jobs that wait count for their %s", async (kind, make, submit, stop) => {
    const gate = lw.makeGate();
    const owner = make();
    const jobs = Array.from({ length: 21 }, () => owner[submit]([gate, bytes(100 * KiB)]));
    const lines = linesNamed("busy").filter((line) => line.kind === kind);
    expect(lines.map((line) => line.bytes > 2000 * KiB && line.bytes < 2300 * KiB)).toEqual([true]);
    gate.open();
    await Promise.all(jobs);
    await owner[stop]();
    owner.dispose();
  });

  test("it is sorted, and adds up to what is used with little left over", () => {
    const frozen = lw.freeze({ text: "x".repeat(500 * KiB) });
    const queue = lw.makeQueue();
    const map = lw.makeSharedMap([["queue", queue]]);
    const other = bytesOf("other");
    repeat(5000, (index) => {
      map.set(`key ${index}`, { frozen, index });
      queue.enqueue([frozen, map]);
    });
    const sizes = heapReport().map((line) => line.bytes);
    expect(sizes).toEqual([...sizes].sort((one, other) => other - one));
    expect(Math.abs(sizes.reduce((sum, size) => sum + size) - heapStats().used)).toBeLessThan(16 * KiB);
    expect(bytesOf("other") - other).toBeLessThan(16 * KiB);
    map.clear();
    for (const handle of [frozen, queue, map]) handle[DISPOSE]();
  });
});
