// What a thread can still do between its end and its worker's exit. On process.exit(), a user's exit hook runs after the
// thread has given up its record, which may by then be another's.
import { makeChannel, makeSharedMap, wasmImports } from "lockword";
import { expect, test } from "vitest";
import { layout } from "../../explorer/engine/layout.mjs";
import { core } from "../../support/guests.js";
import { failure, spawn, until } from "../../support/threads.js";

const TEXT = "written too late";
const NUMBER = 1234.56789;

function useAtExit(map, channel, refused, text, number) {
  const late = `${text}!`;
  const uses = [() => map.has(late), () => channel.trySend([late]), () => channel.sendManySync([-number])];
  process.on("exit", () => {
    for (const use of uses) {
      try {
        use();
      } catch (error) {
        if (error.name === "UnsupportedError") Atomics.add(refused, 0, 1);
      }
    }
  });
  process.exit(1);
}

test("a thread that has ended writes no key, message or batch to its former record", async () => {
  const [map, channel] = [makeSharedMap(), makeChannel()];
  const refused = new Int32Array(new SharedArrayBuffer(4));
  await failure(spawn(useAtExit, map, channel, refused, TEXT, NUMBER).join());
  await until(() => Atomics.load(refused, 0) === 3);
  const { buffer } = wasmImports(core).env.memory;
  const records = Buffer.from(buffer).subarray(layout.RECORDS + layout.RECORD_BYTES, layout.BITSETS);
  // The thread's arguments passed through records too, so what it wrote late differs from them.
  const found = [`${TEXT}!`, Buffer.from(Float64Array.of(-NUMBER).buffer)].map((bytes) =>
    records.includes(bytes),
  );
  expect(found).toEqual([false, false]);
});

test("a receive that a thread has left pending takes no message while its worker exits", async () => {
  const leavePending = async (channel, hasEnded) => {
    channel.recv();
    await new Promise(setImmediate);
    // This runs after all exit hooks, and holds the worker's exit up.
    const { reallyExit } = process;
    process.reallyExit = (code) => {
      Atomics.store(hasEnded, 0, 1);
      Atomics.wait(hasEnded, 0, 1);
      reallyExit(code);
    };
  };
  const [channel, hasEnded] = [makeChannel({ capacity: 0 }), new Int32Array(new SharedArrayBuffer(4))];
  const thread = spawn(leavePending, channel, hasEnded);
  await until(() => Atomics.load(hasEnded, 0));
  const wasTaken = channel.trySend("message");
  Atomics.store(hasEnded, 0, 2);
  Atomics.notify(hasEnded, 0);
  await thread.join();
  expect(wasTaken).toBe(false);
});
