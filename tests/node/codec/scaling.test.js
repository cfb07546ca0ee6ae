// That time grows in step with the input too is shown by bench/scaling.mjs, on the same messages.

import { heapStats, makeQueue } from "lockword";
import { expect, test } from "vitest";
import { MESSAGES } from "../../../bench/scaling.mjs";

test.each(Object.entries(MESSAGES))("a message of %s takes linear space", (_what, { size, make }) => {
  const [small, large] = [size, 10 * size].map((n) => {
    const [queue, message] = [makeQueue(), make(n)];
    const before = heapStats().used;
    for (let i = 0; i < 10; i++) queue.enqueue(message);
    const bytes = heapStats().used - before;
    queue.dispose();
    return bytes;
  });
  expect(large).toBeLessThan(30 * Math.max(small, 2 ** 16));
});
