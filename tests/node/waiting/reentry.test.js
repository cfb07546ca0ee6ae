// Users' code that runs while a received message is decoded. A hook for stack traces does so only in some engines, so
// these tests replace a method of Map.

import { dumpThreads, makeChannel } from "lockword";
import { expect, onTestFinished, test } from "vitest";

const KEY = "the key that calls the hook";

/** Calls `hook` once, when a map with KEY is next decoded. */
function whileDecoding(hook) {
  const { set } = Map.prototype;
  const restore = () => {
    Map.prototype.set = set;
  };
  onTestFinished(restore);
  Map.prototype.set = function (key, value) {
    if (key === KEY) {
      restore();
      hook();
    }
    return set.call(this, key, value);
  };
}

test.each([0, 5])(
  "a receive that has its message is not ended by an abort, at capacity %i",
  async (capacity) => {
    const [channel, controller] = [makeChannel({ capacity }), new AbortController()];
    const message = new Map([[KEY, 1]]);
    const receiving = channel.recv({ signal: controller.signal });
    const sending = channel.send(message);
    whileDecoding(() => {
      controller.abort();
      dumpThreads();
    });
    expect(await receiving).toEqual(message);
    expect(controller.signal.aborted).toBe(true);
    await sending;
  },
);

test.each(["recvMany", "recvManySync"])(
  "%s goes on if the last handle is disposed of meanwhile",
  async (form) => {
    const channel = makeChannel();
    const messages = [new Map([[KEY, 1]]), "second", "third"];
    channel.sendManySync(messages);
    whileDecoding(() => channel.dispose());
    expect(await channel[form](5)).toEqual(messages);
    expect(String(channel)).toMatch("disposed");
  },
);
