import { makeClosure, makeGate } from "lockword";
import { expect, test } from "vitest";
import { withModule } from "../support/module-functions.js";
import { collect } from "../support/pools.js";
import { failure, range, thrown } from "../support/threads.js";

test("map calls one export with each job as its one argument, and gives the results in order", () =>
  withModule({ workerCount: 2 }, async (pool) => {
    const jobs = [[1, 2], undefined, ...range(20)];
    expect(await collect(pool.map("list", jobs))).toEqual(jobs.map((job) => [job]));
    expect(await collect(pool.map("later", pool.stream.range(3)))).toEqual([0, 1, 2]);
  }));

test("map reads only a little ahead, and takes a plain pool's options", () =>
  withModule({ workerCount: 2 }, async (pool) => {
    const gate = makeGate();
    let read = 0;
    function* jobs() {
      yield makeClosure((gate) => gate.wait(), gate);
      for (;;) yield makeClosure((serial) => serial, ++read);
    }
    const results = pool.map("run", jobs(), { ordered: false });
    expect((await results.next()).value).toBe(1);
    gate.open();
    await results.return();
    expect(read).toBeLessThan(5);
    expect(await failure(pool.map("list", [1], { signal: AbortSignal.abort("enough") }).next())).toBe(
      "enough",
    );
  }));

test("map throws what a job throws, and refuses a bad name", () =>
  withModule({}, async (pool) => {
    expect((await failure(collect(pool.map("fail", ["first", "second"])))).message).toBe("first");
    expect((await failure(collect(pool.map("missing", [1])))).message).toMatch(/missing/);
    expect(thrown(() => pool.map([1, 2])).message).toMatch(/name of the export must be a string/);
  }));
