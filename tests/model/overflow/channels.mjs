// Channels, queues, selects and the streams over channels.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { cover, elsewhere, named, SUBJECT, sleeper, VALUES, whenWaiting } from "./tools.mjs";

const waitingSends = {
  "Channel.send": (channel, value) => channel.send(value),
  "Channel.sendSync": (channel, value) => channel.sendSync(value),
  "Channel.sendMany": (channel, value) => channel.sendMany([value]),
  "Channel.sendManySync": (channel, value) => channel.sendManySync([value]),
  "select, sending": (send, value) => lw.select([{ send, value }]),
  "selectSync, sending": (send, value) => lw.selectSync([{ send, value }]),
};
const sends = {
  ...waitingSends,
  "Channel.trySend": (channel, value) => channel.trySend(value),
  "trySelect, sending": (send, value) => lw.trySelect([{ send, value }]),
};

const waitingReceives = {
  "Channel.recv": (channel) => channel.recv(),
  "Channel.recvSync": (channel) => channel.recvSync(),
  "Channel.recvMany": (channel) => channel.recvMany(2),
  "Channel.recvManySync": (channel) => channel.recvManySync(2),
  "Channel.[Symbol.iterator]": (channel) => channel[Symbol.iterator]().next(),
  "Channel.[Symbol.asyncIterator]": (channel) => channel[Symbol.asyncIterator]().next(),
  "select, receiving": (channel) => lw.select([channel]),
  "selectSync, receiving": (channel) => lw.selectSync([channel]),
};
const receives = {
  ...waitingReceives,
  "Channel.tryRecv": (channel) => channel.tryRecv(),
  "trySelect, receiving": (channel) => lw.trySelect([channel]),
};

/** The message in what a receive of any form gave. */
const unwrap = (result) => result?.value ?? result?.[0] ?? result;

async function assertDrained(channel) {
  assert.equal(await elsewhere((channel) => channel.tryRecv("nothing"), channel), "nothing");
  assert.equal(channel.trySend(0), channel.capacity > 0, "a receiver is left");
}

// A number takes the shortest way through a buffered channel. A rendezvous takes the same way with any value.
for (const [capacity, kind] of [
  [1, "a number"],
  [1, "an object"],
  [0, "an object"],
]) {
  const [make, check] = VALUES[kind];
  const words = `${kind} at capacity ${capacity}`;

  cover(named(sends, words), async (sweep) => {
    const channel = lw.makeChannel({ ...SUBJECT, capacity });
    const { woken } = await sleeper((channel) => channel.recvSync(), channel);
    await sweep(channel, make());
    check(await woken);
    await assertDrained(channel);
  });

  cover(named(receives, words), async (sweep) => {
    const channel = lw.makeChannel({ ...SUBJECT, capacity });
    channel.trySend(make());
    const { woken } = await sleeper((channel, value) => channel.sendSync(value), channel, make());
    const result = await sweep(channel);
    check(unwrap(result));
    await woken;
    if (capacity) check(result?.[1] ?? channel.tryRecv());
    await assertDrained(channel);
  });

  if (kind === "a number") continue;

  cover(named(waitingSends, `${words}, waiting`), async (sweep) => {
    const channel = lw.makeChannel({ ...SUBJECT, capacity });
    channel.trySend("in the way");
    const receive = (channel) => (!channel.capacity || channel.recvSync()) && channel.recvSync();
    const received = whenWaiting(receive, channel);
    await sweep(channel, make());
    check(await received);
    await assertDrained(channel);
  });

  cover(named(waitingReceives, `${words}, waiting`), async (sweep) => {
    const channel = lw.makeChannel({ ...SUBJECT, capacity });
    whenWaiting((channel, value) => channel.sendSync(value), channel, make());
    check(unwrap(await sweep(channel)));
    await assertDrained(channel);
  });
}

for (const [kind, [make, check]] of Object.entries(VALUES)) {
  cover({ [`Queue.enqueue, ${kind}`]: (queue, value) => queue.enqueue(value) }, async (sweep) => {
    const queue = lw.makeQueue();
    await sweep(queue, make());
    check(await elsewhere((queue) => queue.dequeue(), queue));
    assert.ok(queue.isEmpty);
  });

  cover({ [`Queue.dequeue, ${kind}`]: (queue) => queue.dequeue() }, async (sweep) => {
    const queue = lw.makeQueue();
    await elsewhere((queue, value) => queue.enqueue(value), queue, make());
    check(await sweep(queue));
    assert.ok(queue.isEmpty);
  });
}

/** The codec recurses, so this needs more stack than the check at the start of a call makes sure of. */
export function deepValue() {
  let value = lw.makeFixnum(7);
  for (let level = 0; level < 150; level++) value = [new Map([[0, { value }]])];
  return value;
}

export function assertDeep(value) {
  for (let level = 0; level < 150; level++) value = value[0].get(0).value;
  assert.equal(value.value, 7);
}

cover({ "Channel.trySend, a deep value": (channel, value) => channel.trySend(value) }, async (sweep) => {
  const channel = lw.makeChannel();
  await sweep(channel, deepValue());
  assertDeep(channel.tryRecv());
  await assertDrained(channel);
});

const deepReceives = ["Channel.tryRecv", "Channel.recv", "Channel.recvManySync", "selectSync, receiving"];

for (const capacity of [1, 0]) {
  const calls = Object.fromEntries(deepReceives.map((name) => [name, receives[name]]));
  cover(named(calls, `a deep value at capacity ${capacity}`), async (sweep) => {
    const channel = lw.makeChannel({ ...SUBJECT, capacity });
    if (!channel.trySend(deepValue()))
      await sleeper((channel, value) => channel.sendSync(value), channel, deepValue());
    const result = await sweep(channel);
    assertDeep(result.value ?? (result[0] instanceof Map ? result : result[0]));
    await assertDrained(channel);
  });
}

cover({ "Channel.close": (channel) => channel.close() }, async (sweep) => {
  const channel = lw.makeChannel(SUBJECT);
  const { woken } = await sleeper((channel) => [...channel], channel);
  await sweep(channel);
  assert.deepEqual(await woken, []);
});

cover({ "Channel.[Symbol.asyncIterator], ended": (iterator) => iterator.return() }, async (sweep) => {
  const channel = lw.makeChannel({ capacity: 0 });
  const iterator = channel[Symbol.asyncIterator]();
  const next = iterator.next();
  await sweep(iterator);
  assert.ok((await next).done);
  await assertDrained(channel);
});

cover({ toReadable: lw.toReadable }, async (sweep) => {
  const channel = lw.makeChannel();
  channel.trySend(7);
  assert.equal((await (await sweep(channel)).getReader().read()).value, 7);
});

cover({ toWritable: lw.toWritable }, async (sweep) => {
  const channel = lw.makeChannel();
  await (await sweep(channel)).getWriter().write(7);
  assert.equal(channel.tryRecv(), 7);
});
