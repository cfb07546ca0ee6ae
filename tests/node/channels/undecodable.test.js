import { makeChannel } from "lockword";
import { afterEach, expect, test, vi } from "vitest";
import { evaluate } from "../../support/run.js";
import { failure } from "../../support/threads.js";

afterEach(() => vi.unstubAllGlobals());

test.each([
  ["recvManySync", Infinity],
  ["recvMany", Infinity],
  ["recvMany", 8],
])(
  "%s at capacity %d hands over what it took before a message that it cannot decode",
  async (form, capacity) => {
    const channel = makeChannel({ capacity });
    channel.sendManySync(["first", 2, { third: 3 }, new DOMException("fourth"), "fifth"]);
    // As in a thread that lacks a class that the sender has.
    vi.stubGlobal("DOMException", undefined);
    const error = await failure((async () => channel[form](10))());
    expect(error).toBeInstanceOf(TypeError);
    expect(error.received).toEqual(["first", 2, { third: 3 }]);
    expect(channel.recvManySync(10)).toEqual(["fifth"]);
  },
);

test("a struct, which reads its layout as it is made, stays in its queue wherever the stack ends", async () => {
  const program = ({ makeQueue, makeStruct }) => {
    const queue = makeQueue();
    let message = makeStruct({ count: "fixnum" });
    for (let level = 0; level < 200; level++) message = [message];
    const receiveBelow = (frames) => (frames ? receiveBelow(frames - 1) + 1 : queue.dequeue().length);
    const sizes = [];
    // It goes down in long steps until the first overflow, and from just above that one frame at a time.
    for (let frames = 0, step = 200; sizes.length < 100; frames += step) {
      if (queue.isEmpty) queue.enqueue(message);
      try {
        receiveBelow(frames);
      } catch {
        sizes.push(queue.size);
        if (step > 1) [frames, step] = [frames - step, 1];
      }
    }
    return [...new Set(sizes)];
  };
  expect(await evaluate(program, { nodeArgs: ["--max-opt=0"] })).toEqual([1]);
});
