import {
  defvar,
  heapStats,
  makeChannel,
  makeGate,
  makeQueue,
  makeSharedArray,
  makeThread,
  runtime,
  select,
  trySelect,
} from "lockword";
import { describe, expect, test } from "vitest";
import { DEATHS, doom } from "../../support/deaths.js";
import { HANDLES } from "../../support/handles.js";
import { growthOver, LONG, settledUse } from "../../support/heap.js";
import { evaluate } from "../../support/run.js";
import { elsewhere, failure, range, spawn, thrown, until } from "../../support/threads.js";

const MiB = 2 ** 20;

/** What per-thread caches may keep. Each test would leak several times this. */
const SLACK = MiB / 4;

const ballast = (bytes = 8 * MiB) => makeSharedArray(Uint8Array, bytes);

/** Runs `use(handle)` and disposes of the handle, so that only what `use` stored refers to the object. */
function lend(handle, use) {
  use(handle);
  handle.dispose();
}

describe("the heap stays flat", () => {
  test("over a million request channels that are made, sent and disposed", async () => {
    const requests = makeChannel({ capacity: 256 });
    const server = spawn((requests) => {
      for (const reply of requests) {
        reply.trySend("answer");
        reply.dispose();
      }
    }, requests);
    const before = await settledUse();
    let most = 0;
    for (let i = 0; i < 1_000_000; i++) {
      const reply = makeChannel();
      requests.sendSync(reply);
      reply.dispose();
      if (i % 10_000 === 0) most = Math.max(most, heapStats().used);
    }
    requests.close();
    await server.join();
    expect(most - before).toBeLessThan(4 * MiB);
  });

  test("over a stream of objects through a bounded channel", async () => {
    const channel = makeChannel({ capacity: 1000 });
    const count = LONG ? 10_000_000 : 500_000;
    const before = await settledUse();
    spawn(
      (channel, count) => {
        for (let id = 0; id < count; id++)
          channel.sendSync({ id, name: "name", tags: ["a", "b"], score: id / 3 });
        channel.close();
      },
      channel,
      count,
    );
    let [received, most] = [0, 0];
    for (const _ of channel) if (received++ % 10_000 === 0) most = Math.max(most, heapStats().used);
    expect(received).toBe(count);
    expect(most - before).toBeLessThan(4 * MiB);
  });

  test("over messages whose keys never repeat", async () => {
    const queue = makeQueue();
    let serial = 0;
    const growth = await growthOver(() => {
      for (const _ of range(50_000)) {
        queue.enqueue({ [`key ${serial++}`]: 1 });
        queue.dequeue();
      }
    });
    expect(growth).toBeLessThan(SLACK);
  });

  test.each(HANDLES)("over handles to a %s that are left to the collector", async (_kind, make) => {
    expect(await growthOver(() => void range(20_000).map(() => make({ name: "garbage" })))).toBeLessThan(
      SLACK,
    );
  });

  test(
    "over threads that are started and joined",
    async () => {
      const growth = await growthOver(async () => {
        for (const _ of range(LONG ? 2500 : 15)) await elsewhere((text) => text, "x".repeat(100_000));
      });
      expect(growth).toBeLessThan(SLACK);
    },
    LONG ? 3_600_000 : undefined,
  );

  test("over a variable's replaced values", async () => {
    const variable = defvar("");
    const growth = await growthOver(() => {
      for (const i of range(10_000)) {
        variable.value = "x".repeat(200 + (i % 100));
        variable.update((text) => `${text}!`);
      }
    });
    expect(growth).toBeLessThan(SLACK);
  });

  test("over sends that fail, in every way, with handles in them", async () => {
    const [full, closed, ready] = [makeChannel({ capacity: 0 }), makeChannel(), makeChannel()];
    closed.close();
    ready.close();
    const growth = await growthOver(async () => {
      const message = [ballast(), "x".repeat(MiB)];
      const controller = new AbortController();
      const aborted = [full.send(message, controller), select([{ send: full, value: message }], controller)];
      controller.abort();
      await Promise.all(aborted.map(failure));
      full.trySend(message);
      trySelect([ready, { send: full, value: message }]);
      await failure(full.send(message, { timeout: 1 }));
      await failure(full.sendMany([message, message], { timeout: 1 }));
      await failure(closed.send(message));
      await failure(() => full.sendMany([message, Symbol()], { timeout: 0 }));
      thrown(() => full.trySend([message, Symbol()]));
      thrown(() => trySelect([message, Symbol()].map((value) => ({ send: full, value }))));
      thrown(() => makeThread(() => {}, { args: [message, Symbol()] }));
      message[0].dispose();
    });
    expect(growth).toBeLessThan(SLACK);
  });
});

describe("an object is freed", () => {
  test("with its last handle, and not before", async () => {
    const queue = makeQueue();
    const before = await settledUse();
    lend(ballast(), (array) => queue.enqueue(array));
    const last = queue.dequeue();
    expect(heapStats().used - before).toBeGreaterThan(8 * MiB - SLACK);
    last.dispose();
    expect(heapStats().used - before).toBeLessThan(SLACK);
  });

  test.each([
    ["channel", makeChannel, (channel, value) => channel.trySend(value)],
    ["queue", makeQueue, (queue, value) => queue.enqueue(value)],
    ["variable", () => defvar(0), (variable, value) => variable.update(() => value)],
  ])("with the %s that holds the only message that refers to it", async (_kind, make, store) => {
    const growth = await growthOver(() =>
      lend(make(), (holder) => {
        for (const _ of range(100))
          lend(ballast(MiB / 8), (array) => store(holder, { array, text: "x".repeat(20_000) }));
      }),
    );
    expect(growth).toBeLessThan(SLACK);
  });

  test("at the end of a long chain of channels, without overflowing the stack", async () => {
    const growth = await growthOver(() => {
      let head = makeChannel();
      for (const _ of range(100_000)) {
        const next = makeChannel();
        lend(head, (previous) => next.trySend(previous));
        head = next;
      }
      head.dispose();
    });
    expect(growth).toBeLessThan(SLACK);
  });

  test("from a cycle of handles only once the cycle is broken", async () => {
    const channel = makeChannel();
    const before = await settledUse();
    lend(ballast(), (array) => channel.trySend([channel, array]));
    expect((await settledUse()) - before).toBeGreaterThan(8 * MiB - SLACK);
    for (const handle of [...channel.tryRecv(), channel]) handle.dispose();
    expect((await settledUse()) - before).toBeLessThan(SLACK);
  });

  test.each(DEATHS)("when the thread that held it ends by %s", async (_way, death) => {
    const before = await settledUse();
    const hoard = (rt) => {
      const queue = rt.makeQueue();
      for (let size = 1; size < 30_000; size += 97) queue.enqueue("x".repeat(size));
      for (let i = 0; i < 150; i++) queue.dequeue();
      const unsent = rt.makeChannel({ capacity: 0 }).send(new Uint8Array(2 ** 21));
      return [queue, unsent, rt.makeSharedArray(Uint8Array, 2 ** 22)];
    };
    const { victim, die } = doom(death, hoard, runtime);
    expect(heapStats().used - before).toBeGreaterThan(6 * MiB);
    die();
    await until(() => !victim.alive);
    await until(() => heapStats().used - before < SLACK);
  });
});

describe("garbage collection", () => {
  test("spares a wait whose handles nothing else refers to", async () => {
    const go = makeGate();
    const waits = (() => {
      const channel = makeChannel();
      const answer = (channel, go) => {
        go.waitSync();
        channel.sendManySync(["first", "second"]);
        return "joined";
      };
      return [
        spawn(answer, channel, go).join(),
        channel.recv(),
        select([channel]).then(({ value }) => value),
      ];
    })();
    await settledUse();
    const noise = range(1000).map(() => makeChannel());
    go.open();
    expect((await Promise.all(waits)).sort()).toEqual(["first", "joined", "second"]);
    expect(noise.filter((channel) => channel.hasMessage)).toEqual([]);
  });

  test("is told of arrays' sizes without taking real memory for it", async () => {
    const program = async (lw) => {
      lw.configure({ heapBytes: 2 ** 26 });
      const kept = [lw.makeGate()];
      const before = process.memoryUsage.rss();
      for (let i = 0; i < 400; i++) {
        const array = lw.makeSharedArray(Uint8Array, 2 ** 17);
        if (i % 2) kept.push(array);
        else array.dispose();
        if (i % 10 === 0) await new Promise(setImmediate).then(() => globalThis.gc());
      }
      return [process.memoryUsage.rss() - before, kept.length];
    };
    // The arrays that are kept take 25 MiB. Buffers that the allocator had cleared would take 125 more.
    const [growth] = await evaluate(program, { nodeArgs: ["--expose-gc"] });
    expect(growth).toBeLessThan(75 * MiB);
  });

  test.each([
    [MiB / 4, MiB / 4],
    [MiB, MiB],
    [MiB / 2, 4 * MiB],
  ])("keeps up with dropped arrays of %i bytes, between disposed ones of %i", async (dropped, disposed) => {
    const program = async (lw, dropped, disposed) => {
      lw.configure({ heapBytes: 2 ** 26 });
      let bytes = 0;
      for (; bytes < 2 ** 29; bytes += dropped) {
        lw.makeSharedArray(Uint8Array, dropped);
        lw.makeSharedArray(Uint8Array, disposed).dispose();
        await new Promise(setImmediate);
      }
      return bytes;
    };
    expect(await evaluate(program, { args: [dropped, disposed] })).toBe(2 ** 29);
  });

  test.each([0, 40])("is not outrun when it has much to mark, and %i MiB of 64 are in use", async (inUse) => {
    const program = async (lw, inUse) => {
      lw.configure({ heapBytes: 2 ** 26 });
      const kept = Array.from({ length: 2e6 }, (_, i) => ({ i }));
      kept.push(lw.makeSharedArray(Uint8Array, inUse * 2 ** 20));
      for (let i = 0; i < 400; i++) {
        lw.makeSharedArray(Uint8Array, 2 ** 19);
        await new Promise(setImmediate);
      }
      return kept.at(-1).length;
    };
    expect(await evaluate(program, { args: [inUse] })).toBe(inUse * MiB);
  });

  test("spares a shared array of which only the view is kept", async () => {
    const view = makeSharedArray(Int32Array, 16).view.fill(7);
    await settledUse();
    for (const _ of range(10_000)) makeSharedArray(Int32Array, 16).view.fill(-1);
    expect([...view]).toEqual(Array(16).fill(7));
  });
});
