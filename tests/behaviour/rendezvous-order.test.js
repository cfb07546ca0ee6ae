// The order of one thread's pending promises on a rendezvous channel, whose other side is another thread.

import { makeChannel } from "lockword";
import { expect, test } from "vitest";
import { range, spawn } from "../support/threads.js";

const COUNT = 500;

function sendAll(channel, count) {
  for (let i = 0; i < count; i++) channel.sendSync(i);
}

test("sends are served in order while the receiver runs", async () => {
  const channel = makeChannel({ capacity: 0 });
  const receiver = spawn(
    (channel, count) => Array.from({ length: count }, () => channel.recvSync()),
    channel,
    COUNT,
  );
  for (let i = 0; i < COUNT; i += 4)
    await Promise.all([channel.send(i), channel.sendMany([i + 1, i + 2]), channel.send(i + 3)]);
  expect(await receiver.join()).toEqual(range(COUNT));
});

test("receives that were made before the sends began are served in order", async () => {
  const channel = makeChannel({ capacity: 0 });
  const receives = range(COUNT).map(() => channel.recv());
  const sender = spawn(sendAll, channel, COUNT);
  expect(await Promise.all(receives)).toEqual(range(COUNT));
  await sender.join();
});

test("receives that overlap while the sender runs get each message once", async () => {
  const channel = makeChannel({ capacity: 0 });
  const sender = spawn(sendAll, channel, COUNT);
  for (let i = 0; i < COUNT; i += 2) {
    const pair = await Promise.all([channel.recv(), channel.recv()]);
    expect(pair.sort((a, b) => a - b)).toEqual([i, i + 1]);
  }
  await sender.join();
});

test("recvMany keeps the order while the sender runs", async () => {
  const channel = makeChannel({ capacity: 0 });
  const sender = spawn(sendAll, channel, COUNT);
  const values = [];
  while (values.length < COUNT) values.push(...(await channel.recvMany(2)));
  expect(values).toEqual(range(COUNT));
  await sender.join();
});
