import { heapStats, makeChannel, makeClosure } from "lockword";
import { describe, expect, test } from "vitest";
import { elsewhere, thrown } from "../support/threads.js";

describe("a closure's dispose()", () => {
  test("makes it unusable here, may be repeated, and leaves copies usable", async () => {
    const channel = makeChannel();
    const triple = makeClosure((factor, n) => factor * n, 3);
    expect(triple(1)).toBe(3);
    channel.trySend(triple);
    triple.dispose();
    triple.dispose();
    expect(thrown(() => triple(1)).message).toMatch(/disposed/);
    expect(thrown(() => channel.trySend(triple)).message).toMatch(/disposed/);
    expect(await elsewhere((channel) => channel.tryRecv()(5), channel)).toBe(15);
  });

  test("frees its arguments at once", () => {
    const before = heapStats().used;
    for (let i = 0; i < 20; i++) makeClosure((text) => text.length, "x".repeat(2 ** 20)).dispose();
    expect(heapStats().used - before).toBeLessThan(2 ** 20);
  });
});
