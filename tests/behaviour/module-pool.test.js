import {
  AbnormalExitError,
  ClosedError,
  makeGate,
  makeModulePool,
  QueueFullError,
  runtime,
  TimeoutError,
} from "lockword";
import { expect, test } from "vitest";
import { module, withModule } from "../support/module-functions.js";
import { collect, holder, task } from "../support/pools.js";
import { elsewhere, failure, range, thrown } from "../support/threads.js";

test("call runs an export with exactly its arguments, the first time and after", () =>
  withModule({ workerCount: 2 }, async ({ call }) => {
    for (const _ of range(3)) {
      expect(await call.add(2, 3)).toBe(5);
      expect(await call.later("soon")).toBe("soon");
      for (const args of [
        [],
        [undefined],
        [Number.NaN],
        [-0],
        [[1, 2]],
        [1, undefined],
        [{ a: 1 }, "b", null],
      ])
        expect(await call.list(...args)).toEqual(args);
      for (const name of ["default", "constructor", "toString"]) expect(await call[name]()).toBe(name);
      expect(await call.größe()).toBe("unicode");
    }
  }));

test("callSync waits for an async export, from any thread that has the handle", () =>
  withModule({}, async (pool) => {
    const use = (pool) => [1, 2].map((n) => [pool.callSync.add(n, 1), pool.callSync.later(n)]);
    expect(await elsewhere(use, pool)).toEqual([
      [2, 1],
      [3, 2],
    ]);
  }));

test("an export's error arrives as it was thrown", () =>
  withModule({}, async (pool) => {
    const error = await failure(pool.call.fail("no"));
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ message: "no", code: 7 });
    expect(pool.stats).toEqual({ workerCount: 1, queued: 0, running: 0, completed: 0, failed: 1 });
  }));

test("a name that is no exported function is a TypeError that lists those that are", () =>
  withModule({}, async (pool) => {
    for (const name of ["missing", "version", "hasOwnProperty", "__proto__", ""]) {
      for (const error of [await failure(pool.call[name]()), await failure(collect(pool.stream[name]()))]) {
        expect(error).toBeInstanceOf(TypeError);
        expect(error.message).toContain(`exports no function "${name}". Its functions are: add, connect, `);
      }
    }
    expect((await failure(pool.call.range(1))).message).toContain("use stream");
    expect((await failure(collect(pool.stream.add(1, 2)))).message).toContain("use call");
  }));

test("a name that one module has is still missing from another", async () => {
  await withModule({}, (pool) => pool.call.add(1, 2));
  const other = makeModulePool(
    { module: "data:text/javascript,export function one() {}" },
    { workerCount: 1 },
  );
  expect((await failure(other.call.add(1, 2))).message).toContain('"add". Its functions are: one');
  await other.stop();
});

test("awaiting, printing or serializing the calls runs nothing", () =>
  withModule({}, async (pool) => {
    for (const calls of [pool.call, pool.callSync, pool.stream, pool.with({}).call]) {
      expect((await calls) === calls).toBe(true);
      expect(JSON.stringify({ calls })).toBe('{"calls":{}}');
      expect(`${calls}`).toContain("module pool");
      expect({ ...calls }).toEqual({});
    }
    expect(await pool.call.count()).toBe(1);
    expect(pool.stats).toMatchObject({ completed: 1, failed: 0 });
    expect(String(pool)).toBe(`#<MODULE-POOL "${pool.name}" 0 of 1 running, 0 queued>`);
  }));

test("with applies a time-out, a signal and a kill, and leaves the pool's own calls alone", () =>
  withModule({}, async (pool) => {
    const { job, begun } = holder();
    const controller = new AbortController();
    const held = failure(pool.with({ signal: controller.signal, kill: true }).call.run(job));
    await begun();
    expect(await failure(pool.with({ timeout: 1 }).call.count())).toBeInstanceOf(TimeoutError);
    const blocking = (pool) => {
      try {
        pool.with({ timeout: 1 }).callSync.count();
      } catch (error) {
        return error.name;
      }
    };
    expect(await elsewhere(blocking, pool)).toBe("TimeoutError");
    controller.abort("enough");
    expect(await held).toBe("enough");
    expect(await pool.call.count()).toBe(1);
    const stuck = pool.with({ runTimeout: 20, kill: true }).call.run(holder().job);
    expect(await failure(stuck)).toBeInstanceOf(TimeoutError);
    expect(await pool.call.add(1, 1)).toBe(2);
  }));

test("with moves what is under transfer", () =>
  withModule({}, async (pool) => {
    for (const _ of range(2)) {
      const bytes = new Uint8Array([1, 2]);
      expect(await pool.with({ transfer: [bytes.buffer] }).call.later(bytes)).toEqual(new Uint8Array([1, 2]));
      expect(bytes.length).toBe(0);
    }
  }));

test("bad sources and options are refused at once", () =>
  withModule({}, (pool) => {
    for (const source of [() => {}, undefined, { module, export: "add" }, {}])
      expect(thrown(() => makeModulePool(source))).toBeInstanceOf(TypeError);
    expect(thrown(() => makeModulePool({ module }, { workerCount: 0 }))).toBeInstanceOf(RangeError);
    for (const options of [
      5,
      { timeout: "1" },
      { runTimeout: "1" },
      { kill: 1 },
      { signal: {} },
      { transfer: 1 },
    ])
      expect(thrown(() => pool.with(options))).toBeInstanceOf(TypeError);
  }));

test("setup and teardown may be the names of exports", async () => {
  await withModule({ setup: "connect", args: ["db"] }, async (pool) => {
    await pool.ready();
    expect(await pool.call.stateOf(runtime)).toEqual({ name: "db" });
  });
  const closed = makeGate();
  await withModule({ setup: (closed) => ({ closed }), args: [closed], teardown: "disconnect" }, (pool) =>
    pool.ready(),
  );
  expect(closed.isOpen).toBe(true);
});

test("a setup that is not exported fails the start", () =>
  withModule({ setup: "missing", onError() {} }, async (pool) => {
    const error = await failure(pool.ready());
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain('The export "missing"');
  }));

test("a function can call its own pool, with one worker", () =>
  withModule({}, async (pool) => {
    const nested = async (pool) => {
      let sum = 0;
      for await (const n of pool.stream.range(2000)) sum += n;
      return [await pool.call.add(1, 2), pool.callSync.add(3, 4), pool.callSync.add(5, 6), sum];
    };
    expect(await pool.call.run(task(nested), pool)).toEqual([3, 7, 11, 1999000]);
  }));

test("a full, destroyed or stopped pool refuses calls and streams", () =>
  withModule({ maxQueue: 0 }, async (pool) => {
    const { job, begun } = holder();
    const held = failure(pool.call.run(job));
    await begun();
    expect(await failure(pool.call.add(1, 2))).toBeInstanceOf(QueueFullError);
    expect(await failure(collect(pool.stream.range(1)))).toBeInstanceOf(QueueFullError);
    await pool.destroy();
    expect(await held).toBeInstanceOf(AbnormalExitError);
    expect(await failure(pool.call.add(1, 2))).toBeInstanceOf(ClosedError);
    expect(await failure(collect(pool.stream.range(1)))).toBeInstanceOf(ClosedError);
  }));

test("an export that setup assigns can be called", async () => {
  const module = "data:text/javascript,export let f; export function init(n) { f = () => n; }";
  const pool = makeModulePool({ module }, { workerCount: 1, setup: "init", args: [7] });
  expect(await pool.call.f()).toBe(7);
  await pool.stop();
});
