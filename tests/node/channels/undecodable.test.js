import { makeChannel } from "lockword";
import { afterEach, expect, test, vi } from "vitest";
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
