import { makeBarrier, makeGate, makeLock, makeRwLock, runtime } from "lockword";
import { expect, test } from "vitest";
import { asleep, spawn } from "../../support/threads.js";

const { threadStates } = runtime[Symbol.for("lockword.internal")].forInspect;

/** For each thread: the places in `threads` of those that block it, and whether it is deadlocked. */
function graphOf(threads) {
  const all = threadStates();
  const states = threads.map((thread) => all.find(({ name }) => name === thread.name));
  const ids = states.map(({ id }) => id);
  return states.map(({ blockedBy, deadlocked }) => [blockedBy.map((id) => ids.indexOf(id)), deadlocked]);
}

test("a cycle through a lock, a reader and a join is a deadlock, and a thread behind it is only blocked", async () => {
  const [lock, table, all] = [makeLock({ name: "lock" }), makeRwLock({ name: "table" }), makeBarrier(3)];
  const locker = spawn((lock, all) => all.waitSync() + lock.acquireSync(), lock, all);
  const read = (table, all, locker) => table.withReadSync(() => all.waitSync() + locker.joinSync());
  const reader = spawn(read, table, all, locker);
  const write = (lock, table, all) => lock.withLockSync(() => all.waitSync() + table.withWriteSync(() => {}));
  const writer = spawn(write, lock, table, all);
  const behind = spawn((writer) => writer.joinSync(), writer);
  const patient = spawn((writer) => writer.joinSync({ timeout: 1e6 }), writer);
  const unrelated = spawn((gate) => gate.waitSync(), makeGate());
  await Promise.all([asleep(locker, '"lock"'), asleep(reader, "THREAD"), asleep(writer, '"table"')]);
  await Promise.all([behind, patient, unrelated].map((thread) => asleep(thread)));
  const threads = [locker, reader, writer, behind, patient, unrelated];
  expect(graphOf(threads)).toEqual([
    [[2], true],
    [[0], true],
    [[1], true],
    [[2], false],
    [[], false],
    [[], false],
  ]);
  await Promise.all(threads.map((thread) => thread.destroy()));
});
