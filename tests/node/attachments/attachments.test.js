import { Worker } from "node:worker_threads";
import { makeGate } from "lockword";
import { expect, test } from "vitest";
import { withPool } from "../../support/pools.js";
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
