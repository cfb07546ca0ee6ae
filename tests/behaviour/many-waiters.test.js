// Many promises of one thread, pending on one object. How long they take is shown by bench/scaling.mjs.

import { makeChannel, makeCondition, makeLock, makeSemaphore, select } from "lockword";
import { describe, expect, test } from "vitest";
import { ascending, range, spawn, turn } from "../support/threads.js";

const COUNT = 600;
const isAborted = (index) => index % 7 === 0 || index % 11 < 3;
const kept = range(COUNT).filter((index) => !isAborted(index));

/** Starts COUNT waits, and aborts some from all over the queue. Gives the promises of the rest. */
async function pendingWaits(wait) {
  const controllers = range(COUNT).map(() => new AbortController());
  const waits = controllers.map(({ signal }, index) => wait({ signal }, index));
  const aborted = range(COUNT)
    .map((index) => (index * 1009) % COUNT)
    .filter(isAborted);
  await turn();
  for (const index of aborted) controllers[index].abort();
  await Promise.allSettled(aborted.map((index) => waits[index]));
  return kept.map((index) => waits[index]);
}

describe.each([0, 1])(
  "on a channel of capacity %d, those that are not aborted are served in order",
  (capacity) => {
    test("receives", async () => {
      const channel = makeChannel({ capacity });
      const waits = await pendingWaits((options) => channel.recv(options));
      const sender = spawn((channel, values) => channel.sendManySync(values), channel, kept);
      expect(await Promise.all(waits)).toEqual(kept);
      await sender.join();
    });

    test("sends", async () => {
      const channel = makeChannel({ capacity });
      channel.trySend(-1);
      const waits = await pendingWaits((options, index) => channel.send(index, options));
      const receiver = spawn((channel) => [...channel].filter((value) => value >= 0), channel);
      await Promise.all(waits);
      channel.close();
      expect(await receiver.join()).toEqual(kept);
    });

    test("selects, with a sender on each case", async () => {
      const channels = [makeChannel({ capacity }), makeChannel({ capacity: 1 - capacity })];
      const waits = await pendingWaits((options) => select(channels, options));
      const shares = [0, 1].map((side) => kept.filter((value) => value % 2 === side));
      const send = (channel, values) => channel.sendManySync(values);
      const senders = shares.map((values, side) => spawn(send, channels[side], values));
      const results = await Promise.all(waits);
      expect(ascending(results.map(({ value }) => value))).toEqual(kept);
      expect(results.every(({ index, value }) => index === value % 2)).toBe(true);
      await Promise.all(senders.map((sender) => sender.join()));
    });
  },
);

test("a condition notifies in order those that are not aborted", async () => {
  const [lock, condition, woken] = [makeLock(), makeCondition(), []];
  const controllers = range(COUNT).map(() => new AbortController());
  const waits = controllers.map(({ signal }, index) =>
    lock
      .withLock((guard) => condition.wait(guard, { signal }))
      .then(
        () => woken.push(index),
        () => {},
      ),
  );
  await lock.withLock(() => {});
  for (const index of range(COUNT).filter(isAborted)) controllers[index].abort();
  for (const _ of kept.slice(100)) condition.notify();
  await Promise.all(kept.slice(0, -100).map((index) => waits[index]));
  await turn();
  expect(woken).toEqual(kept.slice(0, -100));
  condition.broadcast();
  await Promise.all(waits);
  expect(woken).toEqual(kept);
});

describe("on a semaphore", () => {
  test("equal counts are served in order", async () => {
    const [semaphore, served] = [makeSemaphore(), []];
    const waits = await pendingWaits((options, index) =>
      semaphore.wait(options).then(() => served.push(index)),
    );
    semaphore.signal(kept.length);
    await Promise.all(waits);
    expect([served, semaphore.count]).toEqual([kept, 0]);
  });

  test("no count waits for ever behind larger ones", async () => {
    const [semaphore, served, controller] = [makeSemaphore(), [], new AbortController()];
    const { signal } = controller;
    const counts = [2 ** 30, ...range(COUNT).map((index) => 1 + ((index * 1009) % COUNT))];
    const waits = counts.map((count) => semaphore.wait({ count, signal }).then(() => served.push(count)));
    const smallest = range(100).map((index) => index + 1);
    // Waits that end in the turn in which they began report in the order of their calls, whichever was served first.
    await turn();
    semaphore.signal((100 * 101) / 2);
    await Promise.all(smallest.map((count) => waits[counts.indexOf(count)]));
    controller.abort();
    await Promise.allSettled(waits);
    expect([served, semaphore.count]).toEqual([smallest, 0]);
  });
});
