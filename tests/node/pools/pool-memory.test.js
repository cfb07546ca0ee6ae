import { makeActor, makeGate, makePool } from "lockword";
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";
import { range, turn } from "../../support/threads.js";

test("calls complete though nothing else refers to their pool or actor", async () => {
  const gate = makeGate();
  const calls = [
    makePool((gate) => gate.wait().then(() => "job"), { workerCount: 1 }).run(gate),
    makeActor((_self, gate) => gate.wait().then(() => "message")).ask([gate]),
    (() => {
      const actor = makeActor((self, gate) => gate.wait().then(() => self.close() ?? "joined"));
      actor.send(gate);
      return actor.join();
    })(),
  ];
  for (const _ of range(3)) {
    globalThis.gc();
    await turn();
  }
  gate.open();
  expect(await Promise.all(calls)).toEqual(["job", "message", "joined"]);
});

test("pools and actors leave nothing in the heap, however their work ends", async () => {
  const [first, growth] = await evaluate(
    async (lockword) => {
      const { closeAndJoin, heapStats, makeActor, makeChannel, makePool, runtime } = lockword;
      const { Worker } = require("node:worker_threads");
      const body = (...args) => {
        const { rt, text } = args.find((arg) => arg.text);
        if (text === "throw") throw new Error(text);
        return rt ? rt.currentThread().destroy() : text;
      };
      const jobs = [
        { text: "x".repeat(5000) },
        { text: "throw" },
        { rt: runtime, text: "die" },
        { text: "y" },
      ];
      const round = async () => {
        const pool = makePool(body, { workerCount: 1, onError() {} });
        const own = makePool(
          { worker: () => new Worker("./tests/node/fixtures/pool-worker.mjs") },
          { workerCount: 1 },
        );
        const state = makeChannel();
        state.trySend("x".repeat(100_000));
        const actors = [undefined, pool].map((pool) => makeActor(body, { pool, state, onError: "restart" }));
        for (const job of jobs) {
          await pool.run(job).catch(() => {});
          await pool.run(jobs[0], { timeout: 0 }).catch(() => {});
          for (const actor of actors) await actor.ask([job]).catch(() => {});
        }
        await closeAndJoin(...actors);
        for (const job of [jobs[0], jobs[1], jobs[0]]) pool.push(job);
        await Promise.all([pool.stop({ drain: false }), own.stop()]);
      };
      // The supervisor lets go a moment after a stop has returned.
      const useOnceBelow = async (bound) => {
        for (const end = Date.now() + 20_000; heapStats().used > bound && Date.now() < end; ) {
          gc();
          await lockword.sleep(10);
        }
        return heapStats().used;
      };
      await round();
      const before = await useOnceBelow(50_000);
      await round();
      return [before, (await useOnceBelow(before)) - before];
    },
    { nodeArgs: ["--expose-gc"] },
  );
  expect(first).toBeLessThan(50_000);
  expect(growth).toBeLessThanOrEqual(0);
});

test("a full heap refuses jobs and messages, loses none that was accepted, and recovers", async () => {
  const result = await evaluate(async ({ configure, makeActor, makeGate, makePool, makeQueue, runtime }) => {
    configure({ heapBytes: 2 ** 20 });
    const body = (...args) => {
      const { gate, rt, size = 0 } = args.find((arg) => "size" in arg);
      gate?.waitSync();
      return rt ? rt.currentThread().destroy() : "x".repeat(size);
    };
    const pool = makePool(body, { workerCount: 1 });
    const actor = makeActor(body, { onError: "restart", name: "a" });
    const name = (error) => error.name;
    const report = [];
    for (const call of [(job) => pool.run(job), (job) => actor.ask([job])]) {
      await call({ size: 0 });
      const gate = makeGate();
      const ballast = makeQueue();
      const calls = [{ gate, size: 200_000 }, { size: 1 }, { rt: runtime, size: 0 }, { size: 2 }];
      const pending = calls.map((job) => call(job).catch(name));
      for (let size = 2 ** 16; size >= 1; size /= 2) {
        try {
          for (;;) ballast.enqueue("x".repeat(size));
        } catch {}
      }
      const refused = await call({ size: 0, text: "x".repeat(100_000) }).catch(name);
      gate.open();
      const [large, , fatal] = await Promise.all(pending.slice(0, 3));
      ballast.dispose();
      report.push([refused, large, /Error$/.test(fatal), await pending[3], await call({ size: 3 })]);
    }
    await pool.stop();
    return report;
  });
  expect(result).toEqual(range(2).map(() => ["HeapFullError", "HeapFullError", true, "xx", "xxx"]));
});

test("10,000 actors on a pool of two take under 4 KiB each when idle", async () => {
  const bytes = await evaluate(
    async ({ heapStats, makeActor, makeBarrier, makePool }) => {
      const COUNT = 10_000;
      const pool = makePool((barrier) => barrier.waitSync(), { workerCount: 2 });
      const both = makeBarrier(2);
      await Promise.all([pool.run(both), pool.run(both)]);
      // Four threads answer: this one, the supervisor and the two workers.
      const measure = () =>
        new Promise((resolve) => {
          const channel = new BroadcastChannel("heap");
          const sizes = [];
          channel.onmessage = ({ data }) => {
            if (sizes.push(data) < 4) return;
            channel.close();
            resolve({ shared: heapStats().used, js: sizes.reduce((a, b) => a + b) });
          };
          channel.postMessage("?");
        });
      const before = await measure();
      const each = async () =>
        Object.entries(await measure()).map(([key, now]) => [key, (now - before[key]) / COUNT]);
      const add = (self, n) => {
        self.state += n;
        return self.state;
      };
      const actors = Array.from({ length: COUNT }, (_, state) => makeActor(add, { pool, state }));
      const check = async (sent) => {
        const sums = await Promise.all(actors.map((actor) => actor.ask([0])));
        if (sums.some((sum, i) => sum !== i + sent)) throw new Error("a message was lost");
      };
      await check(0);
      const fresh = await each();
      // Enough for a mailbox to outgrow its first two segments.
      for (const actor of actors) for (let i = 0; i < 40; i++) actor.send(1);
      await check(40);
      const used = await each();
      await pool.stop();
      return [fresh, used];
    },
    { nodeArgs: ["--expose-gc", "--require", "./tests/node/fixtures/tells-heap.cjs"] },
  );
  for (const parts of bytes)
    expect(
      parts.reduce((sum, [, part]) => sum + part, 0),
      `${parts}`,
    ).toBeLessThan(4096);
});
