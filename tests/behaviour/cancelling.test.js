// A wait that is given up has taken nothing, and leaves nothing pending.

import { dumpThreads, makeChannel } from "lockword";
import { describe, expect, test } from "vitest";
import { range, turn } from "../support/threads.js";

const DONE = { done: true, value: undefined };

describe.each([0, 1, Infinity])("the async iterator of a channel of capacity %d", (capacity) => {
  test.each([[true], [false]])("return() cancels each pending next(), asleep: %s", async (sleeps) => {
    const channel = makeChannel({ name: "iterated", capacity });
    const iterator = channel[Symbol.asyncIterator]();
    const pending = range(3).map(() => iterator.next());
    if (sleeps) await turn();
    const returned = iterator.return();
    expect(channel.trySend("kept")).toBe(capacity > 0);
    expect(await Promise.all([...pending, returned, iterator.next()])).toEqual(Array(5).fill(DONE));
    expect(channel.tryRecv()).toBe(capacity ? "kept" : undefined);
    expect(dumpThreads()).not.toContain("iterated");
  });

  test("loses no message that was sent just before return()", async () => {
    const channel = makeChannel({ capacity });
    const iterator = channel[Symbol.asyncIterator]();
    const pending = iterator.next();
    expect(channel.trySend("sent")).toBe(true);
    iterator.return();
    expect([(await pending).value, channel.tryRecv()].filter(Boolean)).toEqual(["sent"]);
  });
});
