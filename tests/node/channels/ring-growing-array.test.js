// Another thread can grow a SharedArrayBuffer at any moment, and with it an array that tracks its length.

import { makeRing } from "lockword";
import { expect, test, vi } from "vitest";

test.each([
  ["a short array", 2, 8],
  ["a short array that becomes long", 2, 5000],
  ["a long array", 3000, 5000],
])("a write from %s takes what it had measured, whatever it grows to", (_, length, grownLength) => {
  const capacity = 2 * grownLength;
  for (const skipped of [length, 1]) {
    // The free room is just enough. It ends at the unread elements, or wraps around.
    const ring = makeRing(Uint8Array, capacity);
    ring.tryWrite(new Uint8Array(skipped));
    ring.tryRead(new Uint8Array(skipped));
    const unread = capacity - length;
    ring.tryWrite(new Uint8Array(unread).fill(1));
    const buffer = new SharedArrayBuffer(length, { maxByteLength: grownLength });
    const from = new Uint8Array(buffer).fill(2);
    // A write checks its handle between measuring the array and copying it.
    vi.spyOn(ring, "$live").mockImplementationOnce(() => buffer.grow(grownLength) ?? ring.$at);
    expect([ring.tryWrite(from), from.length]).toEqual([length, grownLength]);
    const into = new Uint8Array(capacity);
    expect(ring.tryRead(into)).toBe(capacity);
    expect(into.join("")).toBe("1".repeat(unread) + "2".repeat(length));
  }
});

test("a write that waits goes on where it had stopped in such an array", async () => {
  const ring = makeRing(Uint8Array, 2);
  const from = new Uint8Array(new SharedArrayBuffer(3, { maxByteLength: 4 }));
  from.set([1, 2, 3]);
  const [written, into] = [ring.write(from), new Uint8Array(3)];
  await ring.read(into);
  await ring.read(into.subarray(2));
  await written;
  expect([...into]).toEqual([1, 2, 3]);
});
