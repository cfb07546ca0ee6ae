// lockword/sync, by itself and beside the main entry point.

import { describe, expect, test } from "vitest";
import { runScript } from "../../support/run.js";

/** Runs `program(sync, load)` in a new process that has loaded only lockword/sync. `load` imports by name. */
async function withSyncOnly(program, options) {
  const { stdout, stderr, exitCode } = await runScript(
    `import * as sync from "lockword/sync";
    console.log(JSON.stringify(await (${program})(sync, (name) => import(name))));`,
    options,
  );
  expect({ exitCode, stderr }).toMatchObject({ exitCode: 0 });
  return JSON.parse(stdout);
}

describe("each export is the very object that lockword exports", () => {
  test.for([
    ["lockword/sync", "lockword"],
    ["lockword", "lockword/sync"],
  ])("%s first", async (order) => {
    const { stdout } = await runScript(`import { createRequire } from "node:module";
      const loaded = {};
      for (const name of ${JSON.stringify(order)}) loaded[name] = await import(name);
      const { "lockword/sync": sync, lockword } = loaded;
      const required = createRequire(import.meta.url)("lockword/sync");
      const same = Object.keys(sync).filter((name) => sync[name] === lockword[name] && sync[name] === required[name]);
      console.log(JSON.stringify([Object.keys(sync), same]));`);
    const [names, same] = JSON.parse(stdout);
    expect(names).toEqual(
      expect.arrayContaining(["makeLock", "makeChannel", "atomicIncf", "attach", "LockError"]),
    );
    expect(names).not.toContain("makeThread");
    expect(same).toEqual(names);
  });
});

test("what was made, held and awaited before lockword was loaded goes on working", async () => {
  const seen = await withSyncOnly(async ({ makeChannel, makeFixnum, makeLock }, load) => {
    const [channel, counter, lock] = [makeChannel(), makeFixnum(1), makeLock()];
    lock.acquireSync();
    const message = channel.recv();
    const { makePool, makeSharedMap } = await load("lockword");
    const pool = makePool(
      ({ channel, counter, lock, map }) =>
        channel.sendSync([counter.incf(), !lock.tryAcquire(), map.get("key")]),
      { workerCount: 1 },
    );
    await pool.run({ channel, counter, lock, map: makeSharedMap().set("key", "value") });
    lock.release();
    return [await message, counter.value];
  });
  expect(seen).toEqual([[1, true, "value"], 2]);
});

describe("isSupported", () => {
  test("is true here, and leaves the heap to be configured", async () => {
    const seen = await withSyncOnly(({ configure, heapStats, isSupported }) => {
      const before = isSupported();
      configure({ heapBytes: 2 ** 20 });
      return [before, heapStats().capacity, isSupported()];
    });
    expect(seen).toEqual([true, 2 ** 20, true]);
  });

  test("is false without WebAssembly, where any other use says why", async () => {
    const program = ({ isSupported, makeLock }) => {
      delete globalThis.WebAssembly;
      try {
        return makeLock();
      } catch (error) {
        return [isSupported(), String(error)];
      }
    };
    expect(await withSyncOnly(program)).toEqual([
      false,
      expect.stringMatching(/^UnsupportedError.*--jitless/),
    ]);
  });
});
