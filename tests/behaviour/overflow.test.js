import { makeChannel, makeLock, makeRwLock, makeSemaphore, makeThread } from "lockword";
import { describe, expect, test } from "vitest";

/** Engines differ in the class of the error, and in its words. */
function expectOverflow(recurse) {
  let message = "it did not throw";
  try {
    recurse();
  } catch (error) {
    message = error.message;
  }
  expect(message).toMatch(/call stack|recursion/);
}

/** Recurses to the end of the stack, and on the way back makes the call at each depth until it goes through. */
function atTheEndOfTheStack(call) {
  let isDone = false;
  let result;
  const descend = () => {
    try {
      descend();
    } catch {
      // This is the end.
    }
    if (isDone) return;
    result = call();
    isDone = true;
  };
  descend();
  return result;
}

// An engine compiles a function again once it has run often, and the checks for room must outlast that.
describe.each([
  ["at first", 0],
  ["after many calls", 1_000_000],
])("a stack overflow %s", (_, calls) => {
  test("leaves no lock held", () => {
    const lock = makeLock();
    for (let call = 0; call < calls; call++) lock.tryAcquire().release();
    const recurse = () => {
      const guard = lock.tryAcquire();
      try {
        recurse();
      } finally {
        guard.release();
      }
    };
    expectOverflow(recurse);
    expect(lock.count).toBe(0);
  });

  test("leaves no reader and takes no permit", () => {
    const [lock, semaphore] = [makeRwLock(), makeSemaphore({ count: 1e6 })];
    const recurse = () => {
      const guard = lock.tryRead();
      try {
        semaphore.tryWait();
        try {
          recurse();
        } finally {
          semaphore.signal();
        }
      } finally {
        guard.release();
      }
    };
    expectOverflow(recurse);
    expect([String(lock), semaphore.count]).toEqual(['#<RW-LOCK "Anon" Unlocked>', 1e6]);
  });

  test("neither loses nor repeats a message, nor a wake-up", async () => {
    const [requests, replies] = [makeChannel(), makeChannel()];
    const echo = (requests, replies) => {
      for (const request of requests) replies.sendSync(request);
    };
    const thread = makeThread(echo, { args: [requests, replies] });
    for (let round = 0; round < 3; round++) {
      atTheEndOfTheStack(() => requests.trySend({ round, parts: new Set([["text"]]) }));
      replies.trySend(await replies.recv());
      expect(atTheEndOfTheStack(() => replies.tryRecv())).toEqual({ round, parts: new Set([["text"]]) });
    }
    requests.close();
    await thread.join();
    expect(replies.size).toBe(0);
  });
});
