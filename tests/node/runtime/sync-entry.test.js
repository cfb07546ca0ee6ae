// lockword/sync, by itself and beside the main entry point.

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { makeChannel, makeFixnum, makeGate, makeSharedMap, share, unshare } from "lockword";
import { describe, expect, test } from "vitest";
import { runScript } from "../../support/run.js";

/** Runs `program(sync, load)` in a new process that has loaded only lockword/sync. `load` imports by name. */
async function withSyncOnly(program, options) {
  const { stdout, stderr, exitCode } = await runScript(
    `import * as sync from "lockword/sync";
    console.log(JSON.stringify(await (${program})(sync, (name) => import(name))));`,
    options,
  );
  expect(exitCode, stderr).toBe(0);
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

test("a lock names its holder in errors and in print, and its owner needs lockword", async () => {
  const seen = await withSyncOnly(async ({ makeLock }, load) => {
    const lock = makeLock({ name: "door", recursive: false });
    const outcome = (step) => Promise.resolve().then(step).catch(String);
    lock.acquireSync();
    const before = [String(lock), await outcome(() => lock.acquireSync()), await outcome(() => lock.owner)];
    await load("lockword");
    return [...before, lock.owner.name];
  });
  expect(seen).toEqual([
    expect.stringContaining('"main"'),
    expect.stringMatching(/^DeadlockError: "main" would block/),
    expect.stringMatching(/^UnsupportedError.*import "lockword"/),
    "main",
  ]);
});

describe("a handle of another kind", () => {
  /** Runs in a plain worker. It fails to receive twice, and then, if told to, loads lockword and receives all. */
  async function receiver({ attach, select }, { token, form, loads }, report) {
    const { channel, failed } = attach(token);
    const forms = {
      recvSync: () => channel.recvSync(),
      recv: () => channel.recv(),
      recvMany: () => channel.recvMany(1),
      iterator: () => channel[Symbol.asyncIterator]().next(),
      select: () => select([channel]),
    };
    const fail = () =>
      Promise.resolve()
        .then(forms[form])
        .then(() => "received", String);
    const errors = [await fail(), await fail()];
    if (loads) require("lockword");
    const size = loads && channel.recvSync().map.size;
    failed.open();
    report({ errors, size });
  }

  async function run(options) {
    const { capacity, loads } = options;
    const shared = { channel: makeChannel({ capacity }), failed: makeGate() };
    const [counter, map] = [makeFixnum(7), makeSharedMap().set("key", 1)];
    const token = share(shared);
    const script = `const { workerData, parentPort } = require("node:worker_threads");
      (${receiver})(require("lockword/sync"), workerData, (it) => parentPort.postMessage(it));`;
    const report = once(new Worker(script, { eval: true, workerData: { ...options, token } }), "message");
    await shared.channel.send({ counter, map });
    if (capacity) await shared.channel.send("next");
    shared.channel.close();
    await shared.failed.wait();
    const [{ errors, size }] = await report;
    unshare(token);
    expect(errors).toEqual(Array(2).fill(expect.stringMatching(/^UnsupportedError.*import "lockword"/)));
    if (loads) expect(size).toBe(1);
    else {
      const message = shared.channel.recvSync();
      expect([message.counter.value, message.map.equals(map)]).toEqual([7, true]);
    }
    expect([...shared.channel]).toEqual(capacity ? ["next"] : []);
  }

  test.for(["recvSync", "recv", "recvMany", "iterator", "select"])(
    "is refused by %s, and stays for another thread",
    (form) => Promise.all([0, 2].map((capacity) => run({ form, capacity, loads: false }))),
  );

  test("is received after the import", () => run({ form: "recv", capacity: 2, loads: true }));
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
