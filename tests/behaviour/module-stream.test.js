import { AbnormalExitError, makeChannel, makeFixnum, makeGate, runtime, TimeoutError } from "lockword";
import { expect, test } from "vitest";
import { withModule } from "../support/module-functions.js";
import { collect, holder, task, threadsOf } from "../support/pools.js";
import { asleep, failure, isPending, PATIENTLY, range, spawn, until } from "../support/threads.js";

const DONE = { done: true, value: undefined };

/** The items of a stream, and the error that ends it. */
async function itemsAndError(stream) {
  const items = [];
  const error = await failure(async () => {
    for await (const item of stream) items.push(item);
  });
  return [items, error];
}

const paused = (pool) => asleep(threadsOf(pool)[0], "the consumer of a stream");

test("a stream gives all the items of any iterable, in order", () =>
  withModule({}, async ({ stream }) => {
    expect(await collect(stream.range(5000))).toEqual(range(5000));
    const mixed = [1, 2, undefined, Number.NaN, -0, null, "text", { a: [1] }, 3, new Uint8Array([4]), false];
    for (const name of ["each", "eachLater", "list"])
      expect(await collect(stream[name](...mixed))).toEqual(mixed);
    expect(await collect(stream.later(new Set(["a", "b"])))).toEqual(["a", "b"]);
    expect(await collect(stream.run(task(() => [Promise.resolve(1)])))).toEqual([1]);
    expect(await collect(stream.range(0))).toEqual([]);
  }));

test("calls of next that overlap are answered in their order", () =>
  withModule({}, async ({ stream }) => {
    const items = [...range(600), "a", 1, "b"];
    const iterator = stream.each(...items);
    const results = await Promise.all(range(items.length + 2).map(() => iterator.next()));
    expect(results).toEqual([...items.map((value) => ({ done: false, value })), DONE, DONE]);
  }));

test("an item arrives while the generator is still busy with the next", () =>
  withModule({}, async ({ stream }) => {
    const gate = makeGate();
    function* slow(gate) {
      yield 1;
      gate.waitSync();
      yield 2;
    }
    const iterator = stream.run(task(slow, gate));
    expect((await iterator.next()).value).toBe(1);
    gate.open();
    expect(await collect(iterator)).toEqual([2]);
  }));

test.each([
  ["numbers", () => undefined, 1024],
  ["short texts", () => "text", 1024],
  ["large items", () => new Uint8Array(2 ** 20), 8],
  ["handles", makeGate, 16],
])("a generator of %s runs only so far ahead", (_, item, most) =>
  withModule({}, async (pool) => {
    const made = makeFixnum();
    const iterator = pool.stream.counted(made, makeFixnum(), item());
    let taken = 0;
    for (const count of [1, 1, most]) {
      for (const end = taken + count; taken < end; taken++) await iterator.next();
      // Until it is ahead again, the pause that is seen may be the one from which it has just been woken.
      await until(() => made.value > taken);
      await paused(pool);
      expect(made.value).toBeLessThanOrEqual(taken + most);
    }
    await iterator.return();
  }),
);

test.each(["counted", "countedLater"])("break runs the finally of %s, and frees the worker", (name) =>
  withModule({}, async (pool) => {
    const closed = makeFixnum();
    const [worker] = await pool.ready().then(() => threadsOf(pool));
    for await (const _ of pool.with({ kill: true }).stream[name](makeFixnum(), closed)) {
      await paused(pool);
      break;
    }
    expect(closed.value).toBe(1);
    expect(pool.stats).toMatchObject({ running: 0, failed: 0 });
    expect(threadsOf(pool)[0].equals(worker)).toBe(true);
  }),
);

test("break does not wait for a step that nobody asked for, but aborts its signal and kills nothing", () =>
  withModule({}, async (pool) => {
    const [stepping, aborted, gate, closed] = range(4).map(() => makeGate());
    async function* stuck(rt, stepping, aborted, gate, closed) {
      try {
        yield 1;
        rt.currentJob().signal.addEventListener("abort", () => aborted.open());
        stepping.open();
        await gate.wait();
        yield 2;
      } finally {
        closed.open();
      }
    }
    const { stream } = pool.with({ kill: true });
    for await (const _ of stream.run(task(stuck, runtime, stepping, aborted, gate, closed))) {
      await stepping.wait();
      break;
    }
    await aborted.wait();
    gate.open();
    await closed.wait();
  }));

test("break throws the error of a finally, but not that of a step ahead", () =>
  withModule({}, async (pool) => {
    function* failsToClose(fail) {
      try {
        for (;;) yield 1;
      } finally {
        fail();
      }
    }
    const closing = pool.stream.run(
      task(
        failsToClose,
        task(() => JSON.parse("{")),
      ),
    );
    await closing.next();
    await paused(pool);
    expect(await failure(closing.return())).toBeInstanceOf(SyntaxError);
    expect(await closing.return()).toEqual(DONE);

    const ahead = pool.stream.run(
      task(function* () {
        yield 1;
        throw new RangeError("ahead");
      }),
    );
    await ahead.next();
    await until(() => pool.stats.failed === 2);
    expect(await ahead.return()).toEqual(DONE);
    expect(await ahead.next()).toEqual(DONE);
  }));

test("a stream starts at its first next, and one that is left while queued never runs", () =>
  withModule({}, async (pool) => {
    const made = makeFixnum();
    const { job, begun, release } = holder();
    const held = pool.call.run(job);
    await begun();
    const [unused, queued] = range(2).map(() => pool.stream.counted(made, makeFixnum()));
    expect(pool.stats.queued).toBe(0);
    await unused.return();
    expect(await unused.next()).toEqual(DONE);
    const next = queued.next();
    expect(await isPending(next)).toBe(true);
    await queued.return();
    expect(await next).toEqual(DONE);
    release();
    await held;
    expect([await pool.call.count(), made.value]).toEqual([1, 0]);
  }));

test("a generator's error comes after its items, as does that of an item that cannot be sent", () =>
  withModule({}, async ({ stream }) => {
    const closed = makeFixnum();
    function* failing(closed, unsendable) {
      try {
        for (let i = 0; i < 1500; i++) yield i;
        if (unsendable) yield () => {};
        throw new RangeError("at last");
      } finally {
        closed.incf();
      }
    }
    for (const type of [RangeError, TypeError]) {
      const [items, error] = await itemsAndError(stream.run(task(failing, closed, type === TypeError)));
      expect(items).toEqual(range(1500));
      expect(error).toBeInstanceOf(type);
    }
    expect(closed.value).toBe(2);
  }));

test("a worker's death comes after the items that it made", () =>
  withModule({}, async (pool) => {
    const threads = makeChannel();
    function* doomed(rt, threads) {
      for (let i = 0; i < 300; i++) yield i % 2 ? i : `${i}`;
      threads.trySend(rt.currentThread());
      rt.makeGate().waitSync();
    }
    const iterator = pool.stream.run(task(doomed, runtime, threads));
    await iterator.next();
    await (await threads.recv()).destroy();
    const [items, error] = await itemsAndError(iterator);
    expect(items.map(Number)).toEqual(range(300).slice(1));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(await collect(pool.stream.range(2))).toEqual([0, 1]);
  }));

test("the death of a consumer closes the generator, and frees the worker", () =>
  withModule({}, async (pool) => {
    const [made, closed] = [makeFixnum(), makeFixnum()];
    const consume = async (rt, pool, made, closed) => {
      globalThis.kept = pool.stream.counted(made, closed);
      await globalThis.kept.next();
      rt.makeGate().waitSync();
    };
    const consumer = spawn(consume, runtime, pool, made, closed);
    await until(() => made.value > 0);
    await paused(pool);
    await consumer.destroy();
    expect(await pool.call.add(1, 2)).toBe(3);
    expect(closed.value).toBe(1);
  }));

test("the death of a consumer aborts the signal of a step, and no step follows", () =>
  withModule({}, async (pool) => {
    const [stepping, gate, aborted] = range(3).map(() => makeGate());
    const steps = makeFixnum();
    async function* slow(rt, stepping, gate, aborted, steps) {
      rt.currentJob().signal.addEventListener("abort", () => aborted.open());
      stepping.open();
      await gate.wait();
      for (;;) yield steps.incf();
    }
    const job = task(slow, runtime, stepping, gate, aborted, steps);
    const consumer = spawn((pool, job) => pool.stream.run(job).next(), pool, job);
    await stepping.wait();
    await consumer.destroy();
    try {
      await aborted.wait(PATIENTLY);
    } finally {
      gate.open();
    }
    await pool.call.count();
    expect(steps.value).toBe(1);
  }));

test("an abort ends a stream at once, and a time-out after the items made; both close the generator", () =>
  withModule({}, async (pool) => {
    const closed = makeFixnum();
    const controller = new AbortController();
    const aborted = pool.with({ signal: controller.signal }).stream.counted(makeFixnum(), closed);
    await aborted.next();
    await paused(pool);
    controller.abort("enough");
    await until(() => closed.value === 1);
    expect(await failure(aborted.next())).toBe("enough");
    expect(await aborted.next()).toEqual(DONE);

    const made = makeFixnum();
    const [items, error] = await itemsAndError(
      pool.with({ runTimeout: 50 }).stream.countedLater(made, closed),
    );
    expect(error).toBeInstanceOf(TimeoutError);
    expect(items).toEqual(range(items.length));
    expect(await pool.call.add(1, 2)).toBe(3);
    expect(closed.value).toBe(made.value ? 2 : 1);
  }));

test("each step of a generator sees its own job, among others on the same worker", () =>
  withModule({ concurrencyPerWorker: 2 }, async ({ stream }) => {
    async function* steps(rt) {
      const job = rt.currentJob();
      for (let i = 0; i < 20; i++) {
        const same = job !== undefined && rt.currentJob() === job;
        await rt.sleep(1);
        yield same && rt.currentJob() === undefined;
      }
    }
    const both = await Promise.all(range(2).map(() => collect(stream.run(task(steps, runtime)))));
    expect(both.flat()).toEqual(range(40).map(() => true));
  }));

test("an item can be moved", () =>
  withModule({}, async ({ stream }) => {
    function* moving(rt) {
      const bytes = new Uint8Array([1, 2]);
      yield rt.move(bytes);
      yield bytes.length;
    }
    expect(await collect(stream.run(task(moving, runtime)))).toEqual([new Uint8Array([1, 2]), 0]);
  }));

test("an abort, under kill, ends a next that waits for a stuck generator, and replaces its worker", () =>
  withModule({}, async (pool) => {
    const controller = new AbortController();
    function* stuck(rt) {
      yield 1;
      for (;;) rt.sleepSync(1000);
    }
    const { stream } = pool.with({ signal: controller.signal, kill: true });
    const iterator = stream.run(task(stuck, runtime));
    await iterator.next();
    const pending = [failure(iterator.next()), iterator.next()];
    controller.abort("enough");
    expect(await Promise.all(pending)).toEqual(["enough", DONE]);
    expect(await pool.call.add(1, 2)).toBe(3);
  }));

test("an interrupt ends a next that waits, and closes the generator", () =>
  withModule({}, async (pool) => {
    const [gate, closed] = [makeGate(), makeGate()];
    async function* waiting(gate, closed) {
      try {
        yield 1;
        yield await gate.wait();
      } finally {
        closed.open();
      }
    }
    const consume = async (rt, pool, job) => {
      const iterator = pool.stream.run(job);
      await iterator.next();
      const next = iterator.next();
      rt.currentThread().interrupt();
      return [await next.catch((error) => error.name), (await iterator.next()).done];
    };
    const consumer = spawn(consume, runtime, pool, task(waiting, gate, closed));
    expect(await consumer.join()).toEqual(["InterruptedError", true]);
    gate.open();
    await closed.wait();
  }));

test("break does not throw a time-out or an abort that came after the last item that was read", () =>
  withModule({}, async (pool) => {
    const controller = new AbortController();
    for (const options of [{ runTimeout: 50 }, { signal: controller.signal }]) {
      const closed = makeFixnum();
      const iterator = pool.with(options).stream.counted(makeFixnum(), closed);
      // On a busy machine the time may be up before the first item.
      await iterator.next().catch((error) => expect(error).toBeInstanceOf(TimeoutError));
      if (options.signal) controller.abort();
      await until(() => pool.stats.running === 0);
      expect(await iterator.return()).toEqual(DONE);
    }
  }));
