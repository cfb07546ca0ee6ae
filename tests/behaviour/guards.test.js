// A guard or a permit is given back even if the handle that it came from is disposed of first.

import { defvar, makeCondition, makeLock, makeRwLock, makeSemaphore } from "lockword";
import { describe, expect, test } from "vitest";
import { elsewhere, FORMS, turn } from "../support/threads.js";

/** Another handle to the same object. */
const twinOf = (handle) => defvar(handle).value;

const isUnlocked = (lock) => `${lock}`.includes("Unlocked");

/** Each has the method that holds the object around a function, a way to keep others out, and a test of the end. */
const HOLDS = [
  ["a lock", "withLock", makeLock, (lock) => lock.acquire(), (lock) => !lock.locked],
  ["a read lock", "withRead", makeRwLock, (lock) => lock.write(), isUnlocked],
  ["a write lock", "withWrite", makeRwLock, (lock) => lock.read(), isUnlocked],
  [
    "a permit",
    "withPermit",
    () => makeSemaphore({ count: 1 }),
    (semaphore) => semaphore.wait().then(() => ({ release: () => semaphore.signal() })),
    (semaphore) => semaphore.count === 1,
  ],
];

describe.each(HOLDS)("%s is given back", (_, method, make, occupy, isFree) => {
  test.each(FORMS)("%s: if its handle is disposed of in the body", async (_, form) => {
    const object = make();
    const run = (twin, method) => twin[method](() => twin.dispose() ?? "result");
    expect(await elsewhere(run, object, method + form)).toBe("result");
    expect(isFree(object)).toBe(true);
  });

  test("if its handle is disposed of during the wait", async () => {
    const object = make();
    const [twin, held] = [twinOf(object), await occupy(object)];
    const pending = twin[method](() => "result");
    await turn();
    twin.dispose();
    held.release();
    expect([await pending, isFree(object)]).toEqual(["result", true]);
  });
});

test.each([
  ["acquire", makeLock, (lock) => !lock.locked],
  ["tryAcquire", makeLock, (lock) => !lock.locked],
  ["read", makeRwLock, isUnlocked],
  ["tryWrite", makeRwLock, isUnlocked],
])("the guard from %s() releases after its handle is disposed of", async (method, make, isFree) => {
  const lock = make();
  const twin = twinOf(lock);
  const guard = await twin[method]();
  twin.dispose();
  expect(`${lock}`).not.toContain("Unlocked");
  guard.release();
  expect(isFree(lock)).toBe(true);
});

test("a wait on a condition ends holding its lock, though both handles were disposed of", async () => {
  const [lock, condition] = [makeLock(), makeCondition()];
  const twins = [twinOf(lock), twinOf(condition)];
  const guard = await twins[0].acquire();
  const waiting = twins[1].wait(guard);
  for (const twin of twins) twin.dispose();
  condition.notify();
  expect([await waiting, lock.locked]).toEqual([true, true]);
  guard.release();
  expect(lock.locked).toBe(false);
});
