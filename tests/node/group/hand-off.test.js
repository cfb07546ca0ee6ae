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

test.each(["run", "runSync"])(
  "%s learns of a worker that is killed while it hands a result over",
  async (form) => {
    const program = async ({ makePool, runtime }, form, helpers) => {
      const body = ({ rt, helpers }) => {
        if (helpers) require(helpers).dieAtPost(rt);
        return rt.move(new ArrayBuffer(2 ** 20));
      };
      const pool = makePool(body, { workerCount: 1 });
      const error = await (async () => pool[form]({ rt: runtime, helpers }))().catch((error) => error);
      return [error.name, (await pool.run({ rt: runtime })).byteLength];
    };
    expect(await evaluate(program, { args: [form, HELPERS] })).toEqual(["AbnormalExitError", 2 ** 20]);
  },
);

test("a worker reports a job whose sender is killed while it hands the buffer over, and goes on", async () => {
  const program = async ({ makeChannel, makePool, makeThread, runtime }, helpers) => {
    const errors = makeChannel();
    const onError = (error) => errors.trySend(error.name);
    const pool = makePool((job) => job.byteLength, { workerCount: 1, onError });
    const push = (rt, pool, helpers) => {
      const buffer = new ArrayBuffer(2 ** 20);
      require(helpers).dieAtPost(rt);
      pool.push(buffer, { transfer: [buffer] });
    };
    makeThread(push, { args: [runtime, pool, helpers] });
    return [await errors.recv(), await pool.run(new ArrayBuffer(8))];
  };
  expect(await evaluate(program, { args: [HELPERS] })).toEqual(["AbnormalExitError", 8]);
});
