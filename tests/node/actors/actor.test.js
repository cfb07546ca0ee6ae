import { findActor, makeActor, makeChannel, runtime } from "lockword";
import { expect, test } from "vitest";
import { withPool } from "../../support/pools.js";
import { runScript } from "../../support/run.js";
import { failure, PATIENTLY, range, spawn, thrown } from "../../support/threads.js";

test("a kill inside makeActor leaves the name free, or to an actor that runs", () =>
  withPool({}, async (pool) => {
    for (const round of range(8)) {
      const progress = makeChannel();
      const makeMany = (rt, pool, round, progress) => {
        const body = () => "here";
        for (let n = 0; ; n++) {
          progress.trySend(n);
          rt.makeActor(body, { pool, name: `${round}/${n}` }).dispose();
        }
      };
      const maker = spawn(makeMany, runtime, pool, round, progress);
      let last = await progress.recv();
      await maker.destroy();
      while (progress.size) last = progress.tryRecv();
      const name = `${round}/${last}`;
      const actor = findActor(name) ?? makeActor(() => "here", { pool, name });
      expect(await actor.ask([], PATIENTLY)).toBe("here");
    }
  }));

test("a maker that dies while it starts an actor's worker leaves the name free", async () => {
  const make = (rt) => rt.makeActor({ worker: () => process.exit(1) }, { name: "stillborn" });
  await failure(spawn(make, runtime).join());
  expect(findActor("stillborn")).toBe(undefined);
});

test("of threads that race for a name, one gets it", () =>
  withPool({}, async (pool) => {
    const race = (rt, pool, barrier) =>
      Array.from({ length: 200 }, (_, n) => {
        barrier.waitSync();
        try {
          return rt.makeActor(() => {}, { pool, name: `prize ${n}` }).id;
        } catch (error) {
          return error instanceof TypeError ? 0 : NaN;
        }
      });
    const barrier = runtime.makeBarrier(2);
    const [left, right] = await Promise.all(range(2).map(() => spawn(race, runtime, pool, barrier).join()));
    expect(range(200).map((n) => left[n] + right[n])).toEqual(
      range(200).map((n) => findActor(`prize ${n}`).id),
    );
  }));

test("env and execArgv apply to an actor's own thread, and are refused on a pool", async () => {
  const options = { env: { ONLY: "mine" }, execArgv: ["--no-warnings"] };
  const actor = makeActor(() => [{ ...process.env }, process.execArgv], options);
  expect(await actor.ask([])).toEqual([options.env, options.execArgv]);
  await actor.destroy();
  await withPool({}, (pool) => {
    expect(thrown(() => makeActor(() => {}, { pool, ...options })).message).toMatch(
      /give env and execArgv to the pool/,
    );
  });
});

test("a failure that cannot be printed ends its message all the same", async () => {
  const { exitCode, stdout, stderr } = await runScript(`
    import { makeActor, makePool } from "lockword";
    const body = (_self, fails) => {
      if (fails) throw { [Symbol.for("nodejs.util.inspect.custom")]() { throw new Error("no"); } };
      return "alive";
    };
    const actor = makeActor(body, { pool: makePool(() => {}, { workerCount: 1 }), onError: "resume" });
    actor.send(true);
    console.log(await actor.ask([false]));`);
  expect([exitCode, stdout]).toEqual([0, "alive\n"]);
  expect(stderr).toContain("cannot be printed");
});
