import * as lw from "lockword";
import { describe, expect, test } from "vitest";
import { TOOLS } from "../support/small-guests.js";

/** What `step` warns of. Whatever it gives is stopped and disposed of. */
async function warningsOf(step) {
  const { warn } = console;
  const warnings = [];
  console.warn = (text) => warnings.push(text);
  try {
    const made = await step();
    await (made instanceof lw.Thread ? made.join() : (made?.stop ?? made?.close)?.call(made));
    made?.dispose?.();
  } finally {
    console.warn = warn;
  }
  return warnings;
}

class Point {}

const idle = () => {};
const pool = (options) => lw.makePool(idle, { idleTimeout: 1, ...options });
const modulePool = (options) =>
  lw.makeModulePool({ module: "file:///unused.js" }, { idleTimeout: 1, ...options });
const cache = (options) => lw.makeCache({ maxEntries: 10, ...options });

describe("an unknown option", () => {
  test.each([
    ["makeLock", "recursivep", "recursive", lw.makeLock],
    ["makeRwLock", "importent", "important", lw.makeRwLock],
    ["makeSemaphore", "permits", "count", lw.makeSemaphore],
    ["makeCondition", "label", "name", lw.makeCondition],
    ["makeGate", "isOpen", "open", lw.makeGate],
    ["makeBarrier", "toString", "name", (options) => lw.makeBarrier(2, options)],
    ["makeChannel", "Capacity", "capacity", lw.makeChannel],
    ["makeQueue", "capacity", "name", lw.makeQueue],
    ["makeTopic", "capasity", "capacity", lw.makeTopic],
    ["makeRing", "nam", "name", (options) => lw.makeRing(Uint8Array, 8, options)],
    ["makeSharedMap", "ttl", "name", (options) => lw.makeSharedMap([], options)],
    ["makeCache", "max", "maxEntries", cache],
    ["makeCache", "stalefor", "staleFor", cache],
    ["defvar", "nmae", "name", (options) => lw.defvar(1, options)],
    ["freezeJson", "line", "lines", (options) => lw.freezeJson("1", options)],
    ["loadGuest", "stackSize", "stackBytes", (options) => lw.loadGuest(TOOLS, options)],
    ["registerClass", "encoder", "encode", (options) => lw.registerClass(Point, options)],
    ["makePool", "maxThreads", "workerCount", pool],
    ["makePool", "minThreads", "minWorkers", pool],
    ["makePool", "concurrentTasksPerWorker", "concurrencyPerWorker", pool],
    ["makePool", "metric", "metrics", pool],
    ["makeModulePool", "maxThreads", "workerCount", modulePool],
    ["makeThread", "transferList", "transfer", (options) => lw.makeThread(idle, options)],
    ["makeActor", "workerdata", "workerData", (options) => lw.makeActor(idle, options)],
    ["a parallel loop", "grainSize", "grain", (options) => lw.parallelFor(0, idle, options)],
  ])("of %s, %s, is warned of once, with %s", async (what, key, nearest, make) => {
    expect(await warningsOf(() => make({ [key]: 1 }))).toEqual([
      `lockword: ${what} ignores the unknown option "${key}". The nearest that it knows is "${nearest}"`,
    ]);
    expect(await warningsOf(() => make({ [key]: 1 }))).toEqual([]);
  });

  test("is not read, and the known ones beside it work", async () => {
    let reads = 0;
    const options = {
      capacity: 3,
      get size() {
        return ++reads;
      },
    };
    const warnings = await warningsOf(() => {
      expect(lw.makeChannel(options).capacity).toBe(3);
    });
    expect(warnings).toHaveLength(1);
    expect(reads).toBe(0);
  });

  test("fails no call, though the options hide their keys or the console throws", async () => {
    const refuse = () => {
      throw new Error("refused");
    };
    expect(lw.makeLock(new Proxy({ name: "hidden" }, { ownKeys: refuse })).name).toBe("hidden");
    await warningsOf(() => {
      console.warn = refuse;
      expect(lw.makeLock({ name: "loud", odd: 1 }).name).toBe("loud");
    });
  });
});
