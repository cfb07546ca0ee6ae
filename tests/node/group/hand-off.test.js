// Each program has a process of its own, in which every thread's first large transfer tries a hand-off.

import { fileURLToPath } from "node:url";
import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

const HELPERS = fileURLToPath(new URL("../fixtures/hand-offs.cjs", import.meta.url));

test("buffers go straight between a caller and a worker once they have met, and again after a replacement", async () => {
  const program = async ({ makePool, runtime }, helpers) => {
    const echo = ({ rt, bytes }, { state }) => rt.move({ bytes, routes: [...state] }, [bytes.buffer]);
    const routes = require(helpers).watchRoutes();
    const setup = { module: helpers, export: "watchRoutes" };
    const pool = makePool(echo, { workerCount: 1, maxJobsPerWorker: 3, setup });
    const echoes = [];
    for (let n = 0; n < 6; n++) {
      await pool.ready();
      const bytes = Buffer.alloc(2 ** 20, n);
      const result = pool.runSync({ rt: runtime, bytes }, { transfer: [bytes.buffer] });
      echoes.push([bytes.length, result.bytes.equals(Buffer.alloc(2 ** 20, n)), result.routes]);
    }
    return { routes, echoes };
  };
  const { routes, echoes } = await evaluate(program, { args: [HELPERS] });
  const ofOneWorker = ["supervisor", "direct", "direct"];
  expect(routes).toEqual([...ofOneWorker, ...ofOneWorker]);
  expect(echoes).toEqual([0, 1, 2, 0, 1, 2].map((earlier) => [0, true, ofOneWorker.slice(0, earlier)]));
});

test("a job that no worker takes at once gets its buffer while its caller blocks", async () => {
  const program = async ({ makeChannel, makeGate, makePool }) => {
    const [gate, lengths] = [makeGate(), makeChannel()];
    const body = ({ gate, lengths, buffer }) => (gate ? gate.waitSync() : lengths.trySend(buffer.byteLength));
    const pool = makePool(body, { workerCount: 1 });
    pool.push({ gate });
    for (let n = 1; n <= 5; n++) {
      const buffer = new ArrayBuffer(n * 2 ** 20);
      pool.push({ lengths, buffer }, { transfer: [buffer] });
    }
    gate.open();
    return Array.from({ length: 5 }, () => lengths.recvSync() / 2 ** 20);
  };
  expect(await evaluate(program)).toEqual([1, 2, 3, 4, 5]);
});

const OUTCOMES = [
  ["is destroyed", 2 ** 20],
  ["exits after it posts", 2 ** 20],
  ["exits before it posts", "AbnormalExitError"],
];

test.each(OUTCOMES)("a result whose worker %s in its hand-off gives %s", async (mishap, outcome) => {
  const program = async ({ makePool, runtime }, helpers, mishap) => {
    const body = ({ rt, helpers, mishap }) => {
      if (mishap) require(helpers).atNextPost(mishap, rt);
      return rt.move(new ArrayBuffer(2 ** 20));
    };
    const setup = { module: helpers, export: "watchRoutes" };
    const pool = makePool(body, { workerCount: 1, setup, onError() {} });
    await pool.run({ rt: runtime });
    const result = await pool.run({ rt: runtime, helpers, mishap }).catch((error) => error);
    await pool.destroy();
    return result.byteLength ?? result.name;
  };
  expect(await evaluate(program, { args: [HELPERS, mishap] })).toBe(outcome);
});

test.each(OUTCOMES)("a job whose sender %s in its hand-off gives %s", async (mishap, outcome) => {
  const program = async ({ makeChannel, makePool, makeThread, runtime }, helpers, mishap) => {
    const outcomes = makeChannel();
    const body = ({ outcomes, buffer }) => outcomes?.trySend(buffer.byteLength);
    const pool = makePool(body, { workerCount: 1, onError: (error) => outcomes.trySend(error.name) });
    const push = (rt, pool, outcomes, helpers, mishap) => {
      const [first, second] = [new ArrayBuffer(2 ** 20), new ArrayBuffer(2 ** 20)];
      require(helpers).watchRoutes();
      pool.runSync({ buffer: first }, { transfer: [first] });
      require(helpers).atNextPost(mishap, rt);
      pool.push({ outcomes, buffer: second }, { transfer: [second] });
      for (;;);
    };
    const sender = makeThread(push, {
      args: [runtime, pool, outcomes, helpers, mishap],
      trapConditions: true,
    });
    await sender.join().catch(() => {});
    return outcomes.recv();
  };
  expect(await evaluate(program, { args: [HELPERS, mishap] })).toBe(outcome);
});

test.each([2 ** 10, 2 ** 20])(
  "%i bytes are transferred though structuredClone is a stand-in",
  async (length) => {
    const program = async ({ makePool }, length) => {
      globalThis.structuredClone = (value) => JSON.parse(JSON.stringify(value));
      const buffer = new ArrayBuffer(length);
      return [await makePool((job) => job.byteLength).run(buffer, { transfer: [buffer] }), buffer.byteLength];
    };
    expect(await evaluate(program, { args: [length] })).toEqual([length, 0]);
  },
);

test("a first result arrives though its worker has exited before the caller fetches it", async () => {
  const program = async ({ makeChannel, makePool, runtime }, helpers) => {
    const workers = makeChannel();
    const body = ({ rt, workers }) => {
      workers.trySend(rt.currentThread());
      return rt.move(new ArrayBuffer(2 ** 20));
    };
    const setup = { module: helpers, export: "watchRoutes" };
    const pool = makePool(body, { workerCount: 1, maxJobsPerWorker: 1, setup });
    const { postMessage } = MessagePort.prototype;
    MessagePort.prototype.postMessage = function (message, transfer) {
      if (message.type === "fetch") {
        workers.recvSync().joinSync();
        // The replacement starts only after the supervisor has seen the exit.
        pool.readySync();
      }
      postMessage.call(this, message, transfer);
    };
    return pool.runSync({ rt: runtime, workers }).byteLength;
  };
  expect(await evaluate(program, { args: [HELPERS] })).toBe(2 ** 20);
});
