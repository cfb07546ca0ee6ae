import { expect, test } from "vitest";
import { evaluate } from "../../support/run.js";

test.each([1, 50])(
  "calls that are cancelled behind queued ones, %i at a time, leave nothing in either heap",
  async (atOnce) => {
    const program = async ({ heapStats, makeGate, makePool }, atOnce) => {
      const gate = makeGate();
      const pool = makePool((job) => job.waitSync?.() ?? job, { workerCount: 1 });
      const kept = [pool.run(gate)];
      const order = [];
      const cancel = async (count) => {
        for (let done = 0; done < count; done += atOnce) {
          if (done % 5000 === 0) kept.push(pool.run(kept.length).then((n) => order.push(n)));
          const controllers = Array.from({ length: atOnce }, () => new AbortController());
          const calls = controllers.map(({ signal }) => pool.run("cancelled", { signal }).catch(() => {}));
          for (const controller of controllers) controller.abort(0);
          await Promise.all(calls);
        }
        await new Promise((resolve) => setTimeout(resolve));
        globalThis.gc();
        return [heapStats().used, process.memoryUsage().heapUsed];
      };
      await pool.ready();
      const before = await cancel(1000);
      const grown = (await cancel(20_000)).map((bytes, index) => bytes - before[index]);
      gate.open();
      await Promise.all(kept);
      return { grown, order };
    };
    const { grown, order } = await evaluate(program, { args: [atOnce], nodeArgs: ["--expose-gc"] });
    // Even the queue's 8 bytes for each call would come to 160,000.
    expect(grown[0]).toBeLessThan(40_000);
    expect(grown[1]).toBeLessThan(2 ** 20);
    expect(order).toEqual([1, 2, 3, 4, 5]);
  },
);

test("an actor's answers come in order, also when more are ready than the news has room for", async () => {
  const program = async ({ makeActor }) => {
    const actor = makeActor((_self, n) => n);
    const order = [];
    for (const count of [3, 1000, 3]) {
      // A cancelled call leaves news under a tag that a later call gets.
      const controllers = [new AbortController(), new AbortController()];
      const cancelled = controllers.map(({ signal }) => actor.ask([-1], { signal }).catch(() => {}));
      for (const controller of controllers) controller.abort();
      const first = order.length;
      const asks = Array.from({ length: count }, (_, n) => actor.ask([first + n]).then((n) => order.push(n)));
      actor.askSync([-1]);
      await Promise.all([...cancelled, ...asks]);
    }
    return order;
  };
  expect(await evaluate(program)).toEqual(Array.from({ length: 1006 }, (_, n) => n));
});
