import {
  ClosedError,
  freeze,
  frozenId,
  heapStats,
  LaggedError,
  LockwordError,
  makeChannel,
  makeFixnum,
  makeQueue,
  makeSharedArray,
  makeTopic,
  registerClass,
  runtime,
  Subscription,
  select,
  selectSync,
  TimeoutError,
  trySelect,
} from "lockword";
import { describe, expect, test } from "vitest";
import { dispose } from "../support/frozen.js";
import { collect } from "../support/pools.js";
import { blockingTest } from "../support/portable.js";
import { ascending, asleep, elsewhere, failure, joinAll, range, spawn, thrown } from "../support/threads.js";
import { sent } from "../support/values.js";

function subscribed(options) {
  const topic = makeTopic(options);
  return { topic, subscription: topic.subscribe() };
}

function publishAll(topic, values) {
  for (const value of values) topic.publish(value);
}

function drain(subscription) {
  const values = [];
  for (let value = subscription.tryRecv(drain); value !== drain; value = subscription.tryRecv(drain))
    values.push(value);
  return values;
}

class Undecodable {}
registerClass(Undecodable, { encode: () => "{", decode: JSON.parse });

const trap = new Set(["trap"]);

/** Runs `step`, and calls `meddle` in the middle of decoding the first message that holds the trap. */
function meddling(meddle, step) {
  const { add } = Set.prototype;
  Set.prototype.add = function (element) {
    if (element === "trap") {
      Set.prototype.add = add;
      meddle();
    }
    return add.call(this, element);
  };
  try {
    return step();
  } finally {
    Set.prototype.add = add;
  }
}

/** Takes whatever memory has just been freed, and writes over it. */
function overwrite() {
  heapStats();
  const queue = makeQueue();
  for (const length of range(300)) queue.enqueue("\xff".repeat(length));
  queue.dispose();
}

describe("a topic", () => {
  test("gives each subscriber what is published after it subscribed", () => {
    const topic = makeTopic();
    topic.publish("unheard");
    const early = topic.subscribe();
    topic.publish("first");
    const late = topic.subscribe();
    const values = [1.5, -0, NaN, undefined, null, false, 7n, { nested: [new Map([[1, 2]])] }];
    publishAll(topic, values);
    expect(early).toBeInstanceOf(Subscription);
    expect([drain(early), drain(late)]).toEqual([["first", ...values], values]);
    expect(early.tryRecv()).toBe(undefined);
  });

  test("gives the messages of several publishers to all subscribers in one order", async () => {
    const topic = makeTopic({ capacity: 4000 });
    const blocking = spawn((subscription) => [...subscription], topic.subscribe());
    const awaiting = collect(topic.subscribe());
    const publish = (topic, from) => {
      for (let serial = 0; serial < 2000; serial++) topic.publish({ from, serial });
    };
    await joinAll(range(2).map((from) => spawn(publish, topic, from)));
    topic.close();
    const order = await awaiting;
    expect(await blocking.join()).toEqual(order);
    for (const from of range(2))
      expect(order.filter((each) => each.from === from).map(({ serial }) => serial)).toEqual(range(2000));
  });

  test("encodes a message once, and gives each subscriber a copy of its own", () => {
    const topic = makeTopic();
    const subscriptions = range(3).map(() => topic.subscribe());
    let reads = 0;
    topic.publish({
      get reads() {
        return ++reads;
      },
    });
    const copies = subscriptions.map((subscription) => subscription.tryRecv());
    expect([reads, new Set(copies).size, copies]).toEqual([1, 3, range(3).map(() => ({ reads: 1 }))]);
  });

  test("carries handles, views and frozen values, which outlast it", () => {
    const topic = makeTopic({ capacity: 1 });
    const subscriptions = range(2).map(() => topic.subscribe());
    const [counter, array, frozen] = [makeFixnum(), makeSharedArray(Int32Array, 1), freeze({ list: [7] })];
    const id = frozenId(frozen.list);
    topic.publish({ counter, view: array.view, list: frozen.list });
    for (const each of [counter, array, frozen]) dispose(each);
    const copies = subscriptions.map((subscription) => subscription.tryRecv());
    for (const each of [topic, ...subscriptions]) each.dispose();
    overwrite();
    const seen = copies.map(({ counter, view, list }) => [
      counter.incf(),
      ++view[0],
      list[0],
      frozenId(list),
    ]);
    expect(seen).toEqual([1, 2].map((count) => [count - 1, count, 7, id]));
  });

  test("refuses what only one thread could receive, and publishes nothing", () => {
    const { topic, subscription } = subscribed();
    const { port1 } = new MessageChannel();
    const error = thrown(() => topic.publish({ port: port1 }));
    port1.close();
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toMatch(/Cannot send a MessagePort at value\.port/);
    expect(drain(subscription)).toEqual([]);
  });

  test("does not grow for a subscriber that has stopped, and is freed with its last handle", () => {
    const before = heapStats().used;
    const { topic, subscription } = subscribed({ capacity: 4 });
    const large = new Uint8Array(2 ** 20);
    for (const _ of range(40)) topic.publish(large);
    const mebibytes = () => Math.round((heapStats().used - before) / 2 ** 20) || 0;
    topic.dispose();
    expect(mebibytes()).toBe(4);
    subscription.dispose();
    expect(mebibytes()).toBe(0);
  });

  test("goes on when a subscriber's thread is destroyed", async () => {
    const { topic, subscription } = subscribed({ name: "news" });
    const victim = spawn((topic) => topic.subscribe().recvSync(), topic);
    await asleep(victim, "news");
    victim.destroy();
    await failure(victim.join());
    topic.publish("after");
    expect(await subscription.recv()).toBe("after");
  });

  test("once closed, refuses messages, and its subscribers get the rest and then the end", async () => {
    const { topic, subscription } = subscribed({ name: "news", capacity: 2 });
    publishAll(topic, [1, 2]);
    topic.close();
    topic.close();
    const error = thrown(() => topic.publish(3));
    expect([error instanceof ClosedError, error.message]).toEqual([true, '#<TOPIC "news"> is closed']);
    expect(await collect(subscription)).toEqual([1, 2]);
    expect(subscription.tryRecv("none")).toBe("none");
    expect(await failure(subscription.recv())).toBeInstanceOf(ClosedError);
    expect(await failure(topic.subscribe().recv())).toBeInstanceOf(ClosedError);
  });

  test("wakes every subscriber when it is closed", async () => {
    const { topic, subscription } = subscribed({ name: "news" });
    const threads = range(2).map(() => spawn((subscription) => [...subscription], topic.subscribe()));
    const pending = failure(subscription.recv());
    for (const thread of threads) await asleep(thread, "news");
    topic.close();
    expect(await joinAll(threads)).toEqual([[], []]);
    expect(await pending).toBeInstanceOf(ClosedError);
  });

  test("is a handle, and so is a subscription", () => {
    const { topic, subscription } = subscribed({ name: "news" });
    publishAll(topic, [1, 2]);
    expect([topic.name, subscription.name, makeTopic().subscribe().name]).toEqual([
      "news",
      "news",
      undefined,
    ]);
    expect(`${sent(topic)} ${sent(subscription)}`).toBe(
      '#<TOPIC "news" Open, capacity 1024> #<SUBSCRIPTION "news" Open, 2 behind>',
    );
    expect([sent(subscription), topic.subscribe()].map((each) => each.equals(subscription))).toEqual([
      true,
      false,
    ]);
    topic.dispose();
    subscription.dispose();
    for (const use of [() => topic.publish(1), () => topic.subscribe(), () => subscription.tryRecv()])
      expect(thrown(use).message).toMatch(/disposed/);
  });

  test.each([
    [0, RangeError],
    [1.5, RangeError],
    [Infinity, RangeError],
    ["8", TypeError],
  ])("refuses a capacity of %s", (capacity, type) => {
    expect(thrown(() => makeTopic({ capacity }))).toBeInstanceOf(type);
  });
});

describe("a subscription", () => {
  test.each([1, 3, 8])(
    "to a topic of %d is told once what it missed, and goes on from the oldest",
    (capacity) => {
      const { topic, subscription } = subscribed({ name: "news", capacity });
      for (const missed of [0, 1, capacity, 100]) {
        publishAll(topic, range(missed + capacity));
        if (missed) {
          const error = thrown(() => subscription.tryRecv());
          expect([error.name, error.code, error.missed]).toEqual(["LaggedError", "LOCKWORD_LAGGED", missed]);
          expect(error.message).toMatch(`#<SUBSCRIPTION "news"> missed ${missed} of`);
        }
        expect(drain(subscription)).toEqual(range(missed + capacity).slice(missed));
      }
    },
  );

  test("lags in every form of receiving, and the error keeps its class across threads", async () => {
    const { topic, subscription } = subscribed({ capacity: 1 });
    const iterator = subscription[Symbol.asyncIterator]();
    for (const receive of [
      () => subscription.recv(),
      async () => (await iterator.next()).value,
      async () => (await select([subscription])).value,
    ]) {
      const pending = failure(receive());
      publishAll(topic, ["missed", "kept"]);
      expect((await pending).missed).toBe(1);
      expect(await receive()).toBe("kept");
    }
    publishAll(topic, range(3));
    const { cause } = await failure(elsewhere((subscription) => subscription.recvSync(), subscription));
    expect([cause instanceof LaggedError, cause instanceof LockwordError, cause.missed]).toEqual([
      true,
      true,
      2,
    ]);
  });

  test("accounts for every message while a publisher races ahead", async () => {
    const { topic, subscription } = subscribed({ capacity: 4 });
    const publisher = spawn((topic) => {
      for (let serial = 0; serial < 30_000; serial++) topic.publish([serial]);
      topic.close();
    }, topic);
    let next = 0;
    for (let error; !(error instanceof ClosedError); next += error.missed ?? 0) {
      error = await failure(async () => {
        for (;;) expect((await subscription.recv())[0]).toBe(next++);
      });
      if (!(error instanceof LockwordError)) throw error;
    }
    expect(next).toBe(30_000);
    await publisher.join();
  });

  test("gives each message to one of the threads that share it", async () => {
    const { topic, subscription } = subscribed({ name: "work", capacity: 5000 });
    const threads = range(2).map(() => spawn((subscription) => [...subscription], subscription));
    for (const thread of threads) await asleep(thread, "work");
    publishAll(topic, range(5000));
    topic.close();
    expect(ascending((await joinAll(threads)).flat())).toEqual(range(5000));
  });

  test("serves its promises in order, also after it is disposed of, and none that gave up", async () => {
    const { topic, subscription } = subscribed();
    const controller = new AbortController();
    const iterator = subscription[Symbol.asyncIterator]();
    const [first, aborted, timedOut, ended, second] = [
      subscription.recv(),
      failure(subscription.recv({ signal: controller.signal })),
      failure(subscription.recv({ timeout: 1 })),
      iterator.next(),
      subscription.recv(),
    ];
    controller.abort("enough");
    iterator.return();
    expect([await aborted, (await timedOut) instanceof TimeoutError, (await ended).done]).toEqual([
      "enough",
      true,
      true,
    ]);
    subscription.dispose();
    overwrite();
    publishAll(topic, [1, 2]);
    expect([await first, await second]).toEqual([1, 2]);
  });

  test("tells promises of a lag, a bad message and the end, also after it is disposed of", async () => {
    const { topic, subscription } = subscribed({ name: "news", capacity: 1 });
    const pending = range(3).map(() => failure(subscription.recv()));
    subscription.dispose();
    publishAll(topic, ["missed", new Undecodable()]);
    topic.close();
    const names = (await Promise.all(pending)).map(({ name }) => name);
    expect(names).toEqual(["LaggedError", "SyntaxError", "ClosedError"]);
  });

  blockingTest("times out while it blocks", () => {
    const { topic, subscription } = subscribed();
    expect(thrown(() => subscription.recvSync({ timeout: 1 }))).toBeInstanceOf(TimeoutError);
    topic.publish(1);
    expect(subscription.recvSync({ timeout: 0 })).toBe(1);
  });
});

describe.each([
  ["tryRecv", (subscription) => subscription.tryRecv()],
  ["a select", (subscription) => trySelect([makeChannel(), subscription])?.value],
])("code that runs while %s decodes a topic's message", (_form, receive) => {
  const fail = () => JSON.parse("{");

  test("can fail, once, and the subscription goes on", () => {
    const { topic, subscription } = subscribed();
    const other = topic.subscribe();
    publishAll(topic, [[makeFixnum(7), trap], "second"]);
    expect(thrown(() => meddling(fail, () => receive(subscription)))).toBeInstanceOf(SyntaxError);
    expect([receive(subscription), receive(other)[0].value]).toEqual(["second", 7]);
  });

  test("can be a class's decode that always fails, and the subscription goes on", () => {
    const { topic, subscription } = subscribed();
    publishAll(topic, [new Undecodable(), "second"]);
    expect(thrown(() => receive(subscription))).toBeInstanceOf(SyntaxError);
    expect(receive(subscription)).toBe("second");
  });

  test("can overflow the stack, and the message is still the next", () => {
    const { topic, subscription } = subscribed();
    publishAll(topic, [[makeFixnum(7), trap], "second"]);
    const overflow = () => 1 + overflow();
    expect(thrown(() => meddling(overflow, () => receive(subscription))).message).toMatch(/stack|recursion/);
    expect([receive(subscription)[0].value, receive(subscription)]).toEqual([7, "second"]);
  });

  test("can take it and then fail, and the receive gives the next", () => {
    const { topic, subscription } = subscribed();
    publishAll(topic, [[makeFixnum(7), trap], "second"]);
    const takeAndFail = () => fail(subscription.tryRecv());
    expect(meddling(takeAndFail, () => receive(subscription))).toBe("second");
  });

  test("can push it out of the topic, and it arrives whole", () => {
    const { topic, subscription } = subscribed({ capacity: 1 });
    topic.publish([trap, "whole".repeat(20), makeFixnum(7)]);
    const replace = () => {
      topic.publish("second");
      overwrite();
    };
    const [, text, counter] = meddling(replace, () => receive(subscription));
    expect([text, counter.value, receive(subscription)]).toEqual(["whole".repeat(20), 7, "second"]);
  });

  test("can take it and dispose of everything, and it arrives once", () => {
    const before = heapStats().used;
    const { topic, subscription } = subscribed();
    const array = makeSharedArray(Uint8Array, 2 ** 22);
    publishAll(topic, [[array, trap], "second"]);
    const takeIt = () => {
      for (const each of [subscription.tryRecv()[0], array, topic, subscription]) each.dispose();
    };
    expect(meddling(takeIt, () => receive(subscription))).toBe("second");
    expect(heapStats().used - before).toBeLessThan(2 ** 21);
  });
});

describe("a select over subscriptions", () => {
  test("takes from exactly one case", () => {
    const { topic, subscription } = subscribed();
    const [other, channel] = [topic.subscribe(), makeChannel()];
    const cases = [subscription, other, channel];
    expect(trySelect(cases)).toBe(undefined);
    topic.publish("published");
    channel.trySend("sent");
    expect(range(4).map(() => trySelect(cases, { priority: true }))).toEqual([
      { index: 0, value: "published", closed: false },
      { index: 1, value: "published", closed: false },
      { index: 2, value: "sent", closed: false },
      undefined,
    ]);
    topic.close();
    expect(trySelect([channel, other])).toEqual({ index: 1, value: undefined, closed: true });
  });

  test("is woken beside a rendezvous, whose offer it withdraws", async () => {
    const { topic, subscription } = subscribed({ name: "news" });
    const channel = makeChannel({ capacity: 0 });
    const selectTwice = (rt, cases) => [rt.selectSync(cases), rt.selectSync(cases)];
    const thread = spawn(selectTwice, runtime, [{ send: channel, value: "offered" }, subscription]);
    await asleep(thread, "news");
    expect(channel.tryRecv()).toBe("offered");
    topic.publish("published");
    expect((await thread.join()).map(({ index, value }) => [index, value])).toEqual([
      [0, undefined],
      [1, "published"],
    ]);
    expect(channel.tryRecv("withdrawn")).toBe("withdrawn");
  });

  test("is not held up by another that waits on the same topic", async () => {
    const { topic, subscription } = subscribed({ name: "news" });
    const pending = [subscription, subscription, topic.subscribe()].map((each) => select([each]));
    await elsewhere((topic) => topic.publish("first"), topic);
    expect([(await pending[0]).value, (await pending[2]).value]).toEqual(["first", "first"]);
    topic.close();
    expect((await pending[1]).closed).toBe(true);
  });

  blockingTest("does not wait on a case that was disposed of while a message was decoded", () => {
    const { topic, subscription } = subscribed();
    const channel = makeChannel();
    topic.publish(trap);
    const meddle = () => [subscription.tryRecv(), channel.dispose()];
    expect(thrown(() => meddling(meddle, () => selectSync([channel, subscription]))).message).toMatch(
      /disposed/,
    );
  });
});
