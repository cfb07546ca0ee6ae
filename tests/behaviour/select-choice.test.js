// Which case a select takes, and when it may say that none is ready.

import { makeChannel, makeGate, runtime, select, trySelect } from "lockword";
import { describe, expect, test } from "vitest";
import { elsewhere, range, spawn } from "../support/threads.js";

describe("trySelect finds a case if one is ready at every instant", () => {
  /** Puts a message on the next channel before it takes one from the last. */
  const moveMessage = ([from, to], moving, done) => {
    for (moving.open(); !done.isOpen; [from, to] = [to, from]) {
      to.trySend(1);
      while (!from.tryRecv());
    }
  };

  test.each([
    ["receives alone", []],
    ["receives and a send", [0]],
  ])("a message that moves, among %s", async (_, sendCapacities) => {
    const channels = [makeChannel(), makeChannel()];
    const cases = [
      ...channels,
      ...sendCapacities.map((capacity) => ({ send: makeChannel({ capacity }), value: 1 })),
    ];
    const [moving, done] = [makeGate(), makeGate()];
    channels[0].trySend(1);
    const mover = spawn(moveMessage, channels, moving, done);
    await moving.wait();
    let misses = 0;
    for (let tries = 0; tries < 200_000; tries++) {
      const selected = trySelect(cases);
      if (selected) channels[selected.index].trySend(1);
      else misses++;
    }
    done.open();
    await mover.join();
    expect(misses).toBe(0);
  });
});

// Each bound is more than seven standard deviations from an even split.
describe.each([0, 1])("two cases on one channel of capacity %d are taken about equally", (capacity) => {
  test("by a select that waits to receive", async () => {
    const channel = makeChannel({ capacity });
    const taken = [0, 0];
    for (const value of range(400)) {
      const selected = select([channel, channel]);
      await channel.send(value);
      taken[(await selected).index]++;
    }
    expect(Math.min(...taken)).toBeGreaterThan(125);
  });

  test("by a select that sends", async () => {
    const channel = makeChannel({ capacity });
    const taken = [0, 0];
    for (const _ of range(400)) {
      const selected = select([0, 1].map((value) => ({ send: channel, value })));
      const value = await channel.recv();
      expect((await selected).index).toBe(value);
      taken[value]++;
    }
    expect(Math.min(...taken)).toBeGreaterThan(125);
  });
});

test("threads choose independently, among receives and among sends", async () => {
  const choose = (rt) => {
    const channels = [rt.makeChannel(), rt.makeChannel()];
    const choices = (cases) => Array.from({ length: 64 }, () => rt.trySelect(cases).index).join("");
    for (const channel of channels) channel.sendManySync(Array(64).fill(1));
    return [choices(channels), choices(channels.map((send) => ({ send, value: 1 })))];
  };
  // One after another, so that they are likely to have the same slot.
  const [first, second] = [await elsewhere(choose, runtime), await elsewhere(choose, runtime)];
  expect(first[0]).not.toBe(second[0]);
  expect(first[1]).not.toBe(second[1]);
});
