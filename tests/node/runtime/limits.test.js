import { makeChannel } from "lockword";
import { describe, expect, test } from "vitest";
import { evaluate } from "../../support/run.js";
import { spawn } from "../../support/threads.js";

const MiB = 2 ** 20;

describe("configure", () => {
  test("sets the heap's size for every thread, and is refused after first use", async () => {
    const { here, there, late } = await evaluate(({ configure, heapStats, makeThread, runtime }) => {
      configure({ heapBytes: 32 * 2 ** 20 });
      const there = makeThread((rt) => rt.heapStats(), { args: [runtime] }).joinSync();
      try {
        configure({ heapBytes: 64 * 2 ** 20 });
      } catch (error) {
        return { here: heapStats(), there, late: error.message };
      }
    });
    expect(here.capacity).toBeGreaterThan(24 * MiB);
    expect(here.capacity).toBeLessThanOrEqual(32 * MiB);
    expect(there.capacity).toBe(here.capacity);
    expect(late).toMatch(/before/);
  });

  test("refuses a size that cannot be, and can still be called afterwards", async () => {
    const errors = await evaluate(({ configure }) => {
      const errors = [-1, 0, NaN, 2 ** 40, "large"].map((heapBytes) => {
        try {
          return configure({ heapBytes });
        } catch (error) {
          return error.name;
        }
      });
      configure({ heapBytes: 32 * 2 ** 20 });
      return errors;
    });
    expect(errors).toEqual([...Array(4).fill("RangeError"), "TypeError"]);
  });
});

describe("a full heap", () => {
  test.each([
    ["small", 20],
    ["large", 300_000],
  ])(
    "of %s messages throws, keeps what it accepted, and can then hold the largest",
    async (_size, length) => {
      const rounds = await evaluate(
        ({ configure, heapStats, makeChannel }, length) => {
          configure({ heapBytes: 32 * 2 ** 20 });
          const channel = makeChannel();
          const message = (serial) => String(serial).padEnd(length);
          return [1, 2].map(() => {
            const round = { accepted: 0, intact: 0 };
            try {
              for (; ; round.accepted++) channel.trySend(message(round.accepted));
            } catch (error) {
              round.error = `${error.name}: ${error.message}`;
            }
            round.fullness = heapStats().used / heapStats().capacity;
            while (channel.tryRecv() === message(round.intact)) round.intact++;
            for (let i = 0; i < 3; i++) channel.trySend(new Uint8Array(6 * 2 ** 20));
            round.large = channel.recvManySync(3).length;
            return round;
          });
        },
        { args: [length] },
      );
      for (const { error, accepted, intact, fullness, large } of rounds) {
        expect(error).toMatch(/^HeapFullError.*heapBytes/s);
        expect([intact, large]).toEqual([accepted, 3]);
        expect(fullness).toBeGreaterThan(0.75);
      }
    },
  );

  test("refuses every maker with the same error, lets receivers work, and recovers", async () => {
    const { errors, received, result } = await evaluate((lockword) => {
      const { configure, defvar, makeChannel, makeFixnum, makeLock, makeQueue, makeThread } = lockword;
      configure({ heapBytes: 32 * 2 ** 20 });
      const channel = makeChannel();
      channel.trySend({ counter: makeFixnum(42) });
      const made = [];
      const errors = [
        () => lockword.makeSharedArray(Uint8Array, 100_000),
        () => makeChannel({ name: "named" }),
        () => makeLock({ important: true }),
        () => defvar({ some: "value" }),
        makeQueue,
        makeFixnum,
        () => makeThread(() => {}, { args: ["x".repeat(2 ** 20)] }),
      ].map((make) => {
        try {
          for (;;) made.push(make());
        } catch (error) {
          return error.name;
        }
      });
      const received = channel.recvSync().counter.value;
      for (const handle of made) handle.dispose();
      return { errors, received, result: makeThread(() => "recovered").joinSync() };
    });
    expect({ errors, received, result }).toEqual({
      errors: Array(7).fill("HeapFullError"),
      received: 42,
      result: "recovered",
    });
  });
});

describe("a message", () => {
  test("of 50 MiB, among small ones, crosses a channel of capacity 1 whole and in order", async () => {
    const channel = makeChannel({ capacity: 1 });
    const large = Buffer.alloc(50 * MiB, "a pattern of 23 letters");
    const receiver = spawn(
      (channel) =>
        [...channel].map((message) =>
          typeof message === "string"
            ? message
            : message.equals(Buffer.alloc(50 * 2 ** 20, "a pattern of 23 letters")),
        ),
      channel,
    );
    for (const message of ["before", large, "between", large, "after"]) await channel.send(message);
    channel.close();
    expect(await receiver.join()).toEqual(["before", true, "between", true, "after"]);
  });

  test("past a quarter of the heap is refused by name, under a memory cap, however much it would unfold to", async () => {
    const { errors, used } = await evaluate(
      ({ configure, heapStats, makeQueue }) => {
        configure({ heapBytes: 32 * 2 ** 20 });
        const queue = makeQueue();
        const endless = (depth) => ({
          get left() {
            return depth < 60 ? endless(depth + 1) : "x".repeat(100);
          },
          get right() {
            return this.left;
          },
        });
        const errors = [
          new Uint8Array(9 * 2 ** 20),
          "x".repeat(9 * 2 ** 20),
          Array(100_000).fill("x".repeat(2 ** 20)),
          endless(0),
        ].map((message) => {
          try {
            return queue.enqueue(message);
          } catch (error) {
            return `${error.name}: ${error.message}`;
          }
        });
        return { errors, used: heapStats().used };
      },
      { nodeArgs: ["--max-old-space-size=128"] },
    );
    for (const error of errors) expect(error).toMatch(/^RangeError.*quarter/s);
    expect(used).toBeLessThan(4 * MiB);
  });
});

test("the 1,025th live thread is refused by an error that names the limit", async () => {
  const { live, error } = await evaluate(({ allThreads, makeGate, makeThread }) => {
    const never = makeGate();
    try {
      for (let i = 0; i < 2000; i++) makeThread((never) => never.waitSync(), { args: [never], daemon: true });
    } catch (error) {
      return { live: allThreads().length, error: `${error.name}: ${error.message}` };
    }
  });
  expect(live).toBe(1024);
  expect(error).toMatch(/^RangeError.*1,?024/s);
});
