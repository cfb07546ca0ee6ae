import { Worker } from "node:worker_threads";
import { makeGate } from "lockword";
import { expect, test } from "vitest";
import { withPool } from "../../support/pools.js";
import { evaluate } from "../../support/run.js";
import { elsewhere, PATIENTLY, thrown } from "../../support/threads.js";

test("a queued job keeps its buffer, and gets its port closed, if the port's other end closes meanwhile", () => {
  const body = ({ gate, port, buffer }) =>
    gate ? gate.waitSync() : new Promise((resolve) => port.on("close", () => resolve(buffer.byteLength)));
  const use = async (pool) => {
    const [gate, { port1, port2 }, buffer] = [makeGate(), new MessageChannel(), new ArrayBuffer(8)];
    pool.push({ gate });
    const result = pool.run({ port: port2, buffer }, { transfer: [port2, buffer] });
    port1.close();
    // The supervisor's event loop turns many times while it sees a thread through.
    await elsewhere(() => {});
    gate.open();
    expect(await result).toBe(8);
  };
  return withPool({}, use, body);
});

test("a worker that is killed while it blocks for a thread's result loses its job, and does not fail it", () => {
  const worker = () => new Worker(new URL("../fixtures/killed-in-fetch.mjs", import.meta.url));
  // Only this thread can terminate that worker, which therefore runs on for as long as this one blocks.
  const use = (pool) =>
    expect(thrown(() => pool.runSync(0, PATIENTLY)).message).toMatch(/lost.*was destroyed/);
  return withPool({}, use, { worker });
});

test("no promise path blocks its thread to fetch what only postMessage can carry", async () => {
  const program = async ({ makeActor, makeModulePool, makePool, makeThread }) => {
    // A blocking fetch takes its answer off the port with this function, and nothing else does.
    const forbid = () => {
      require("node:worker_threads").receiveMessageOnPort = () => {
        throw new Error("a fetch blocked");
      };
    };
    forbid();
    const memory = new SharedArrayBuffer(8);
    const module = "data:text/javascript,export async function* items(memory) { yield memory; }";
    const results = [
      await makeThread((memory) => memory, { args: [memory] }).join(),
      await makePool((memory) => memory, { workerCount: 1, setup: forbid }).run(memory),
      await makeActor((_state, memory) => memory).ask([memory]),
      (await makeModulePool({ module }, { workerCount: 1, setup: forbid }).stream.items(memory).next()).value,
    ];
    return results.map((result) => result?.byteLength);
  };
  expect(await evaluate(program)).toEqual([8, 8, 8, 8]);
});

test("large transfers that no worker takes at once arrive in order while their sender blocks", async () => {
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

test("a small buffer is transferred though structuredClone is a stand-in", async () => {
  const program = async ({ makePool }) => {
    globalThis.structuredClone = (value) => JSON.parse(JSON.stringify(value));
    const buffer = new ArrayBuffer(1024);
    const pool = makePool((job) => job.byteLength, { workerCount: 1 });
    return [await pool.run(buffer, { transfer: [buffer] }), buffer.byteLength];
  };
  expect(await evaluate(program)).toEqual([1024, 0]);
});

test("a moved result arrives though its worker has exited before the caller fetches it", async () => {
  const program = async ({ makeChannel, makePool, runtime }) => {
    const workers = makeChannel();
    const body = ({ rt, workers }) => {
      workers.trySend(rt.currentThread());
      return rt.move(new ArrayBuffer(2 ** 20));
    };
    const pool = makePool(body, { workerCount: 1, maxJobsPerWorker: 1 });
    const result = pool.run({ rt: runtime, workers });
    workers.recvSync().joinSync();
    return (await result).byteLength;
  };
  expect(await evaluate(program)).toBe(2 ** 20);
});

test("an actor on a pool that is destroyed while its message is being fetched does not get the message", async () => {
  const program = async ({ makeActor, makeGate, makePool }) => {
    // The worker's fetch is answered only once `resume` has been called.
    const setup = (fetching) => {
      const { on } = MessagePort.prototype;
      MessagePort.prototype.on = function (event, listener) {
        const hold = (message) => {
          globalThis.resume = () => listener(message);
          fetching.open();
        };
        return on.call(this, event, event === "message" ? hold : listener);
      };
    };
    const resume = async () => {
      globalThis.resume();
      await new Promise(setImmediate);
      return globalThis.hasRun ?? false;
    };
    const fetching = makeGate();
    const pool = makePool(resume, { workerCount: 1, setup, args: [fetching] });
    const actor = makeActor(() => Object.assign(globalThis, { hasRun: true }).hasRun, { pool });
    actor.ask([new SharedArrayBuffer(8)]).catch(() => {});
    await fetching.wait();
    await actor.destroy();
    return pool.run(0);
  };
  expect(await evaluate(program)).toBe(false);
});
