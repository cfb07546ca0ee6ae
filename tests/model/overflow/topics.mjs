// Topics and subscriptions.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { assertDeep, deepValue } from "./channels.mjs";
import { assertMessage, cover, message, named, SUBJECT, sleeper, whenWaiting } from "./tools.mjs";

function subscribed(capacity = 2) {
  const topic = lw.makeTopic({ ...SUBJECT, capacity });
  return [topic, topic.subscribe()];
}

const assertDrained = (subscription) => assert.equal(subscription.tryRecv("nothing"), "nothing");

cover({ makeTopic: () => lw.makeTopic(SUBJECT) }, async (sweep) => {
  assert.equal(String(await sweep()), '#<TOPIC "subject" Open, capacity 1024>');
});

cover({ "Topic.subscribe": (topic) => topic.subscribe() }, async (sweep) => {
  const topic = lw.makeTopic();
  topic.publish("before");
  const subscription = await sweep(topic);
  topic.publish("after");
  assert.equal(subscription.tryRecv(), "after");
});

cover({ "Topic.publish": (topic, value) => topic.publish(value) }, async (sweep) => {
  const topic = lw.makeTopic({ ...SUBJECT, capacity: 1 });
  topic.publish(message());
  const subscription = topic.subscribe();
  const { woken } = await sleeper((subscription) => subscription.recvSync(), subscription);
  await sweep(topic, message());
  assertMessage(await woken);
  assertDrained(subscription);
});

cover({ "Topic.close": (topic) => topic.close() }, async (sweep) => {
  const [topic, subscription] = subscribed();
  const { woken } = await sleeper((subscription) => [...subscription], subscription);
  await sweep(topic);
  assert.deepEqual(await woken, []);
});

const waitingReceives = {
  "Subscription.recv": (subscription) => subscription.recv(),
  "Subscription.recvSync": (subscription) => subscription.recvSync(),
  "Subscription.[Symbol.iterator]": (subscription) => subscription[Symbol.iterator]().next(),
  "Subscription.[Symbol.asyncIterator]": (subscription) => subscription[Symbol.asyncIterator]().next(),
  "select, a subscription": (subscription) => lw.select([subscription]),
  "selectSync, a subscription": (subscription) => lw.selectSync([subscription]),
};
const receives = {
  ...waitingReceives,
  "Subscription.tryRecv": (subscription) => subscription.tryRecv(),
  "trySelect, a subscription": (subscription) => lw.trySelect([subscription]),
};
const unwrap = (result) => result.value ?? result;

cover(receives, async (sweep) => {
  const [topic, subscription] = subscribed();
  topic.publish(deepValue());
  assertDeep(unwrap(await sweep(subscription)));
  assertDrained(subscription);
});

cover(named(waitingReceives, "waiting"), async (sweep) => {
  const [topic, subscription] = subscribed();
  whenWaiting((topic, value) => topic.publish(value), topic, message());
  assertMessage(unwrap(await sweep(subscription)));
  assertDrained(subscription);
});

cover(named(receives, "lagging"), async (sweep) => {
  const [topic, subscription] = subscribed(1);
  for (const value of ["missed", "kept"]) topic.publish(value);
  await assert.rejects(sweep(subscription), { name: "LaggedError", missed: 1 });
  assert.equal(subscription.tryRecv(), "kept");
});
