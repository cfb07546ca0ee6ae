// The codec at the end of the stack, and of the JavaScript heap.

import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test("an overflow at any depth of encoding or decoding leaves nothing behind", async () => {
  const { failures, wrong, leaked } = await evaluate(
    (lw) => {
      const [map, counter] = [lw.makeSharedMap(), lw.makeFixnum()];
      const words = (name) => Array.from({ length: 9 }, (_, i) => `${name} ${i}`);
      let deep = words("secret");
      for (let i = 0; i < 900; i++) deep = i % 100 ? [deep] : { words: words("secret"), counter, deep };
      const next = JSON.stringify([words("public"), words("public")]);
      const steps = [() => map.set("key", deep), () => map.get("key"), () => lw.defvar(deep).value];
      const failures = steps.map(() => 0);
      let wrong = 0;
      map.set("key", deep).set("next", 0).delete("next");
      const before = lw.heapStats().used;
      const attempt = (step, frames) => (frames ? attempt(step, frames - 1) + 1 : step());
      steps.forEach((step, index) => {
        // Ever deeper, until the step is not even reached.
        for (let frames = 0, isReached = true; isReached; frames += 97) {
          isReached = false;
          try {
            attempt(() => {
              isReached = true;
              step();
            }, frames);
          } catch (error) {
            if (!(error instanceof RangeError)) throw error;
            failures[index]++;
          }
          if (JSON.stringify(map.set("next", JSON.parse(next)).get("next")) !== next) wrong++;
        }
      });
      map.delete("next");
      const settle = () => new Promise((resolve) => setTimeout(resolve, gc()));
      return (async () => {
        for (let i = 0; i < 50 && lw.heapStats().used > before; i++) await settle();
        return { failures, wrong, leaked: Math.max(lw.heapStats().used - before, 0) };
      })();
    },
    { nodeArgs: ["--expose-gc", "--max-opt=0"] },
  );
  expect(Math.min(...failures)).toBeGreaterThan(10);
  expect([wrong, leaked]).toEqual([0, 0]);
});

test("a long array with a hole or a named field needs no more memory than a plain one", async () => {
  const arrived = await evaluate(
    ({ makeQueue }) => {
      const queue = makeQueue();
      const array = Array.from({ length: 2e6 }, (_, i) => i);
      const changes = [() => {}, () => delete array[1], () => Object.assign(array, { "the unit": "ms" })];
      return changes.map((change) => {
        change();
        queue.enqueue(array);
        const copy = queue.dequeue();
        return [1 in copy, copy.at(-1), "the unit" in copy].join();
      });
    },
    // Listing the array's keys takes more than this.
    { nodeArgs: ["--max-old-space-size=90"] },
  );
  expect(arrived).toEqual(["true,1999999,false", "false,1999999,false", "false,1999999,true"]);
});
