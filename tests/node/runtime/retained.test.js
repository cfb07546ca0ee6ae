// What a message or an object keeps allocated is measured by a walk of the heap. Streams show the result.

import { makeFixnum, makeModulePool, runtime } from "lockword";
import { expect, test } from "vitest";
import { threadsOf } from "../../support/pools.js";
import { asleep, until } from "../../support/threads.js";

const module = `data:text/javascript,${encodeURIComponent(`
  const filled = (holder, count, add) => {
    for (let index = 0; index < count; index++) add(holder, index);
    return holder;
  };
  const array = (rt) => rt.makeSharedArray(Uint8Array, 2 ** 20);
  const text = "x".repeat(1900);
  const makers = {
    "an array": array,
    "a view": (rt) => array(rt).view.subarray(0, 1),
    "one array twice": (rt) => ((one) => [one, one.view])(array(rt)),
    "a closure over an array": (rt) => rt.makeClosure(() => {}, array(rt)),
    "a map of 512 texts": (rt) => filled(rt.makeSharedMap(), 512, (map, key) => map.set(key, text)),
    "a cache of 512 texts": (rt) =>
      filled(rt.makeCache({ maxEntries: 512, ttl: 1e6 }), 512, (cache, key) => cache.set(key, text)),
    "a map that has one array under 512 keys": (rt) =>
      ((one) => filled(rt.makeSharedMap(), 512, (map, key) => map.set(key, one)))(array(rt)),
    "a channel of 512 texts that is half drained": (rt) => {
      const channel = filled(rt.makeChannel(), 1024, (channel) => channel.trySend(text));
      return filled(channel, 512, (channel) => channel.tryRecv());
    },
    "a topic that has just a few texts and an array": (rt) =>
      filled(rt.makeTopic(), 6, (topic, index) => topic.publish(index < 5 ? text : array(rt))),
    "a subscription to a topic that keeps 512 texts": (rt) =>
      filled(rt.makeTopic({ capacity: 512 }), 700, (topic) => topic.publish(text)).subscribe(),
    "a channel that holds itself and an array": (rt) =>
      filled(rt.makeChannel(), 1, (channel) => channel.trySend([channel, array(rt)])),
  };
  export const kinds = () => Object.keys(makers);
  export function* items(rt, kind, made) {
    for (;;) {
      made.incf();
      yield makers[kind](rt);
    }
  }`)}`;

test("a stream pauses after four items that keep a MiB allocated each, whatever holds it", async () => {
  const pool = makeModulePool({ module }, { workerCount: 1, name: "retained" });
  try {
    const kinds = await pool.call.kinds();
    const counts = {};
    for (const kind of kinds) {
      const made = makeFixnum();
      const stream = pool.stream.items(runtime, kind, made);
      await stream.next();
      await until(() => made.value > 1);
      await asleep(threadsOf(pool)[0], "the consumer of a stream");
      counts[kind] = made.value;
      await stream.return();
    }
    expect(counts).toEqual(Object.fromEntries(kinds.map((kind) => [kind, 4])));
    expect(kinds).toHaveLength(11);
  } finally {
    await pool.destroy();
  }
});
