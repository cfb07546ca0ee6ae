/** File operations that a thread has begun and not awaited. */
import { execFileSync } from "node:child_process";
import { closeSync, openSync, statSync, writeSync } from "node:fs";
import { join } from "node:path";
import {
  heapStats,
  makeActor,
  makeCache,
  makeGate,
  makeLock,
  makePool,
  makeSharedArray,
  makeThread,
  runtime,
} from "lockword";
import { expect, onTestFinished, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { LACKS_POSIX } from "../../support/posix.js";
import { runNode } from "../../support/run.js";
import { spawn, until } from "../../support/threads.js";

const BYTES = 2 ** 22;

/** A descriptor whose reads stay pending until something is written to it. */
function openPipe() {
  const path = join(folderWith({}), "pipe");
  execFileSync("mkfifo", [path]);
  const fd = openSync(path, "r+");
  onTestFinished(() => closeSync(fd));
  return fd;
}

test.skipIf(LACKS_POSIX).for(["is destroyed", "throws", "exits"])(
  "a thread that %s with a read pending gives up its locks and claims, and its memory only afterwards",
  async (how) => {
    const fd = openPipe();
    const [lock, cache, reading] = [makeLock({ important: true }), makeCache({ maxEntries: 1 }), makeGate()];
    const read = async (rt, fd, bytes, lock, cache, reading, how) => {
      const fs = await import("node:fs");
      globalThis.array = rt.makeSharedArray(Uint8Array, bytes);
      fs.read(fd, globalThis.array.view, bytes / 2, 100, null, () => {});
      lock.acquireSync();
      cache.fetch("key", () => new Promise(() => {}));
      // Operations start in order, so the read can no longer be cancelled once this one is done.
      await fs.promises.stat(".");
      reading.open();
      if (how === "throws") throw new Error("failed");
      if (how === "exits") process.exit();
      await rt.makeGate().wait();
    };
    const thread = spawn(read, runtime, fd, BYTES, lock, cache, reading, how);
    await reading.wait();
    if (how === "is destroyed") await thread.destroy();
    await expect(thread.join()).rejects.toThrow();
    expect(lock.tryAcquire().abandoned).toBe(true);
    expect(await cache.fetch("key", () => "computed here")).toBe("computed here");

    const other = makeSharedArray(Uint8Array, BYTES);
    const { used } = heapStats();
    writeSync(fd, Buffer.alloc(100, 7));
    await until(() => heapStats().used < used - BYTES / 2);
    expect(other.view.includes(7)).toBe(false);
    other.dispose();
  },
);

test.skipIf(LACKS_POSIX)(
  "a thread that runs out of memory with a read pending still ends, and gives up its lock",
  async () => {
    const [fd, lock] = [openPipe(), makeLock({ important: true })];
    const exhaust = async (fd, lock) => {
      const fs = await import("node:fs");
      fs.read(fd, Buffer.alloc(1), 0, 1, null, () => {});
      lock.acquireSync();
      await fs.promises.stat(".");
      for (const kept = []; ; ) kept.push(Array.from({ length: 1000 }, () => 0));
    };
    const resourceLimits = { maxOldGenerationSizeMb: 24, maxYoungGenerationSizeMb: 4 };
    const thread = makeThread(exhaust, { args: [fd, lock], resourceLimits, trapConditions: true });
    try {
      await expect(thread.join({ timeout: 20_000 })).rejects.toMatchObject({ name: "AbnormalExitError" });
      expect(lock.tryAcquire().abandoned).toBe(true);
    } finally {
      writeSync(fd, "x");
    }
  },
);

test("an attached worker's memory is still its own in an exit hook that it adds later", async () => {
  const cwd = folderWith({
    "main.mjs": `import { once } from "node:events";
      import { isMainThread, Worker, workerData } from "node:worker_threads";
      import { attach, heapStats, makeSharedArray, share } from "lockword";
      if (isMainThread) {
        const seen = makeSharedArray(Float64Array, 1);
        await once(new Worker(new URL(import.meta.url), { workerData: share(seen) }), "exit");
        console.log(seen.view[0] > ${BYTES}, heapStats().used < ${BYTES});
      } else {
        const seen = attach(workerData).view;
        globalThis.array = makeSharedArray(Uint8Array, ${BYTES});
        process.on("exit", () => (seen[0] = heapStats().used));
      }`,
  });
  expect(await runNode(["main.mjs"], { cwd })).toMatchObject({ stdout: "true true\n", stderr: "" });
});

/** Leaves a write, a timer and a listening socket behind. */
async function write(...args) {
  const [fs, net] = [await import("node:fs/promises"), await import("node:net")];
  setInterval(() => {}, 10);
  net.createServer().listen(0, "127.0.0.1");
  fs.writeFile(
    args.find((arg) => typeof arg === "string"),
    Buffer.alloc(2 ** 22),
  );
}

test.for([
  ["a thread ends", (path) => spawn(write, path).join()],
  [
    "a pool stops",
    (path) => {
      const pool = makePool(write, { workerCount: 1 });
      pool.push(path);
      return pool.stop();
    },
  ],
  [
    "an actor is closed",
    (path) => {
      const actor = makeActor(write);
      actor.send(path);
      actor.close();
      return actor.join();
    },
  ],
])("a write completes before %s, which a timer or a socket does not hold up", async ([, run]) => {
  const path = join(folderWith({}), "out");
  await run(path);
  expect(statSync(path).size).toBe(2 ** 22);
});
