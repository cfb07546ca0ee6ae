// What only Node shows of a module pool. tests/behaviour has the rest.
import { inspect } from "node:util";
import { AbnormalExitError, makeModulePool } from "lockword";
import { expect, test } from "vitest";
import { module, withModule } from "../../support/module-functions.js";
import { threadsOf } from "../../support/pools.js";
import { evaluate } from "../../support/run.js";
import { failure, range, until } from "../../support/threads.js";

const fixture = (name) => new URL(`../fixtures/${name}`, import.meta.url);

test("logging the calls runs nothing", () =>
  withModule({}, async (pool) => {
    for (const calls of [pool.call, pool.callSync, pool.stream, pool.with({})])
      inspect(calls, { showHidden: true });
    expect(await pool.call.count()).toBe(1);
    expect(pool.stats).toMatchObject({ completed: 1, failed: 0 });
  }));

test("a CommonJS module's functions are found, and are called on its exports", async () => {
  const pool = makeModulePool({ module: fixture("methods.cjs") }, { workerCount: 1 });
  expect([await pool.call.double(2), await pool.call.quadruple(2)]).toEqual([4, 8]);
  await pool.stop();
});

test("the methods of an ES module's default export are not its functions", async () => {
  const pool = makeModulePool(
    { module: "data:text/javascript,export default { f() {} }" },
    { workerCount: 1 },
  );
  expect((await failure(pool.call.f())).message).toContain("It exports no functions");
  await pool.stop();
});

test("a stream that is collected frees its worker, and streams leave nothing in the heap", async () => {
  const program = async ({ heapStats, makeFixnum, makeModulePool, sleep }, module) => {
    const pool = makeModulePool({ module }, { workerCount: 1 });
    const closed = makeFixnum();
    await pool.stream.counted(makeFixnum(), closed).next();
    while (!closed.value) {
      gc();
      await sleep(5);
    }
    const text = "x".repeat(2000);
    async function usedAfter(rounds) {
      for (let i = 0; i < rounds; i++) {
        for await (const _ of pool.stream.each(text, text, text)) if (i % 2) break;
        await pool.stream.missing(text).next().catch(String);
      }
      await pool.call.count();
      return heapStats().used;
    }
    const before = await usedAfter(50);
    return (await usedAfter(500)) - before;
  };
  // The process also exits by itself.
  expect(await evaluate(program, { args: [module.href], nodeArgs: ["--expose-gc"] })).toBeLessThan(32_000);
});

test("a stream that nobody waits on lets the process exit, and one that is awaited does not", async () => {
  const program = async ({ makeFixnum, makeModulePool }, module) => {
    const pool = makeModulePool({ module }, { workerCount: 2 });
    globalThis.kept = pool.stream.counted(makeFixnum(), makeFixnum());
    await globalThis.kept.next();
    const closed = makeFixnum();
    for await (const _ of pool.stream.countedLater(makeFixnum(), closed)) break;
    const items = [];
    for await (const item of pool.stream.eachLater(1, 2)) items.push(item);
    return [closed.value, items];
  };
  expect(await evaluate(program, { args: [module.href] })).toEqual([1, [1, 2]]);
});

test("the time-outs of a stream that nobody waits on do not keep the process alive", async () => {
  const program = async ({ makeFixnum, makeModulePool }, module) => {
    const pool = makeModulePool({ module }, { workerCount: 1 });
    globalThis.kept = pool.with({ timeout: 1e9, runTimeout: 1e9 }).stream.counted(makeFixnum(), makeFixnum());
    return (await globalThis.kept.next()).value;
  };
  expect(await evaluate(program, { args: [module.href] })).toBe(0);
});

test("an abort frees the items that wait, though the stream is kept and never used again", async () => {
  const program = async ({ heapStats, makeFixnum, makeModulePool, sleep }, module) => {
    const pool = makeModulePool({ module }, { workerCount: 1 });
    const [made, closed] = [makeFixnum(), makeFixnum()];
    const controller = new AbortController();
    globalThis.kept = pool.with({ signal: controller.signal }).stream.counted(made, closed, "x".repeat(2e5));
    await globalThis.kept.next();
    while (made.value < 15) await sleep(1);
    const before = heapStats().used;
    controller.abort();
    await pool.call.count();
    return [before, heapStats().used, closed.value];
  };
  const [before, after, closed] = await evaluate(program, { args: [module.href] });
  expect(before).toBeGreaterThan(2e6);
  expect(after).toBeLessThan(2e5);
  expect(closed).toBe(1);
});

test("at a full heap a stream fails after its items and closes its generator, and the pool recovers", async () => {
  const program = async (lockword, module) => {
    const { configure, makeClosure, makeFixnum, makeGate, makeModulePool, makeQueue } = lockword;
    configure({ heapBytes: 4 * 2 ** 20 });
    const pool = makeModulePool({ module }, { workerCount: 1 });
    const [sent, full, closed] = [makeGate(), makeGate(), makeFixnum()];
    function* texts(sent, full, closed) {
      try {
        yield* ["a", "b", "c"];
        sent.open();
        full.waitSync();
        yield "x".repeat(100_000);
      } finally {
        closed.incf();
      }
    }
    async function drained(stream) {
      const items = [];
      try {
        for await (const item of stream) items.push(item);
      } catch (error) {
        items.push(error.name);
      }
      return items;
    }
    const stream = pool.stream.run(makeClosure(texts, sent, full, closed));
    await stream.next();
    await sent.wait();
    const ballast = makeQueue();
    for (let size = 2 ** 16; size >= 1; size /= 2) {
      try {
        for (;;) ballast.enqueue("x".repeat(size));
      } catch {}
    }
    const large = "x".repeat(100_000);
    const refused = [
      await drained(pool.stream.each(large)),
      await pool.call.list(large).catch((e) => e.name),
    ];
    full.open();
    const rest = await drained(stream);
    ballast.dispose();
    return [refused, rest, closed.value, await drained(pool.stream.range(2)), await pool.call.add(1, 2)];
  };
  expect(await evaluate(program, { args: [module.href] })).toEqual([
    [["HeapFullError"], "HeapFullError"],
    ["b", "c", "HeapFullError"],
    1,
    [0, 1],
    3,
  ]);
});

test("while workers are killed, each stream gives its first items in order, and then its end or the death", () =>
  withModule({ workerCount: 2, concurrencyPerWorker: 2, onError() {} }, async (pool) => {
    const items = range(4000).map((n) => (n % 7 ? n : `item ${n}`));
    let deaths = 0;
    async function consume(lane) {
      for (let round = 0; round < 4; round++) {
        const got = [];
        try {
          for await (const item of pool.stream.each(...items))
            if (got.push(item) === 1 + 311 * (lane + round)) threadsOf(pool)[round % 2]?.destroy();
          expect(got).toHaveLength(items.length);
        } catch (error) {
          expect(error).toBeInstanceOf(AbnormalExitError);
          deaths++;
        }
        expect(got).toEqual(items.slice(0, got.length));
      }
    }
    await Promise.all(range(3).map(consume));
    expect(deaths).toBeGreaterThan(0);
    await until(() => pool.stats.running === 0);
  }));

test("an export that is assigned anew is called in its new form", async () => {
  const module = "data:text/javascript,export let f = () => 1; export const change = () => { f = () => 2; }";
  const pool = makeModulePool({ module }, { workerCount: 1 });
  for (const _ of range(20)) expect(await pool.call.f()).toBe(1);
  await pool.call.change();
  expect(await pool.call.f()).toBe(2);
  await pool.stop();
});
