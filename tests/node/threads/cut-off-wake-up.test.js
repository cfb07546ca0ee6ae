// A thread that is killed while it wakes others leaves their wake-up half done, and only reaping it makes up for that.
// So the supervisor must notice a death with no help from a wait list. Each test writes the half-done state itself,
// since a real kill lands there about once in a thousand.
import { Worker } from "node:worker_threads";
import { AbnormalExitError, makeGate, wasmImports } from "lockword";
import { describe, expect, test } from "vitest";
import { layout as L } from "../../explorer/engine/layout.mjs";
import { DEATHS, doom } from "../../support/deaths.js";
import { core } from "../../support/guests.js";
import { asleep, failure, PATIENTLY, spawn, until } from "../../support/threads.js";

const words = new Int32Array(wasmImports(core).env.memory.buffer);

/** The index of the word that has a bit for each thread whose promises wait on this thread's list. */
const watchersOf = (thread) => (thread.$at + L.WAITERS + 4) >> 2;

function takeOffList(thread) {
  Atomics.store(words, watchersOf(thread), 0);
}

function markWithoutNotifying(thread) {
  const watchers = Atomics.load(words, watchersOf(thread));
  for (let slot = 1; slot < 32; slot++) {
    if (watchers & (1 << slot)) Atomics.or(words, (L.RECORDS + slot * L.RECORD_BYTES + L.R_NOTIFIED) >> 2, 1);
  }
}

async function startOnOwnWorker() {
  const worker = new Worker(new URL("../fixtures/exposes.mjs", import.meta.url));
  const victim = await asleep(spawn({ worker: () => worker, export: "pass" }, makeGate()));
  // The supervisor watches it, and so does this thread, which has the lowest slot.
  await until(() => Atomics.load(words, watchersOf(victim)) >> 2 !== 0);
  return { victim, worker };
}

describe.each([
  ["taken off the wait list", takeOffList],
  ["marked as woken", markWithoutNotifying],
])("a thread whose watchers were %s and never notified", (_state, cutOff) => {
  test("is reaped when it runs out of memory", async () => {
    const { victim, die } = doom(new Map(DEATHS).get("running out of memory"), () => {});
    cutOff(victim);
    die();
    const error = await failure(() => victim.joinSync(PATIENTLY));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.message).toMatch(/memory/);
  });

  test("is reaped when its own worker is terminated", async () => {
    const { victim, worker } = await startOnOwnWorker();
    cutOff(victim);
    await worker.terminate();
    expect(await failure(victim.join(PATIENTLY))).toBeInstanceOf(AbnormalExitError);
    expect(victim.alive).toBe(false);
  });
});

test("a thread that is killed as it announces its own end wakes its joiners before its worker's exit is heard", async () => {
  const { victim, worker } = await startOnOwnWorker();
  const awaitEnd = async (victim) => {
    await victim.join().catch(() => {});
    return victim.alive;
  };
  const joiner = await asleep(spawn(awaitEnd, victim));
  takeOffList(victim);
  Atomics.or(words, (victim.$at + L.FLAGS) >> 2, L.ENDED);
  worker.terminate();
  // Only this thread's event loop can hear of the exit, and this blocks it.
  expect(joiner.joinSync(PATIENTLY)).toBe(false);
});
