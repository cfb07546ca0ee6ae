// A { worker } source whose launch fails after its worker has been made.

import { MessagePort, Worker } from "node:worker_threads";
import { AbnormalExitError, makeFixnum } from "lockword";
import { afterEach, expect, test, vi } from "vitest";
import { failure, spawn, thrown } from "../../support/threads.js";

const newWorker = () => new Worker(new URL("../fixtures/exposes.mjs", import.meta.url));
const refusal = new Error("cannot post");

afterEach(() => vi.restoreAllMocks());

test("a worker that the supervisor cannot be told of gets no start message, and is ended", async () => {
  const worker = newWorker();
  const exited = new Promise((resolve) => worker.once("exit", resolve));
  const toWorker = vi.spyOn(worker, "postMessage");
  const { postMessage } = MessagePort.prototype;
  vi.spyOn(MessagePort.prototype, "postMessage").mockImplementation(function (message, transfer) {
    if (message?.made) throw refusal;
    postMessage.call(this, message, transfer);
  });
  const counter = makeFixnum(0);
  expect(thrown(() => spawn({ worker: () => worker }, counter))).toBe(refusal);
  expect(toWorker.mock.calls.length).toBe(0);
  vi.restoreAllMocks();
  await exited;
  expect([await spawn({ worker: newWorker }, counter).join(), counter.value]).toEqual([0, 1]);
});

test("a worker that cannot be sent its start message fails its join with the cause", async () => {
  const worker = newWorker();
  worker.postMessage = () => {
    throw refusal;
  };
  const error = await failure(spawn({ worker: () => worker }).join());
  expect(error).toBeInstanceOf(AbnormalExitError);
  expect(error.cause.message).toBe(refusal.message);
});
