import { AsyncLocalStorage } from "node:async_hooks";
import { tracingChannel } from "node:diagnostics_channel";
import { ClosedError, makeActor, makeChannel, parallelFor, TimeoutError } from "lockword";
import { expect, onTestFinished, test } from "vitest";
import { withModule } from "../../support/module-functions.js";
import { collect, holder, task, withPool } from "../../support/pools.js";
import { failure, range, thrown } from "../../support/threads.js";

const STAGES = ["start", "end", "asyncStart", "asyncEnd", "error"];
const SYNC = ["start", "end"];
const ASYNC = ["start", "end", "asyncStart", "asyncEnd"];

/** Gives the events of this thread's calls, each with the `stages` that it has been through. */
function traceCalls(carrierOf = () => undefined) {
  const events = [];
  const note = (stage) => (event) => {
    if (stage === "start")
      events.push(Object.assign(event, { stages: [], carrier: carrierOf(events.length) }));
    event.stages.push(stage);
  };
  const handlers = Object.fromEntries(STAGES.map((stage) => [stage, note(stage)]));
  const channel = tracingChannel("lockword:call");
  channel.subscribe(handlers);
  onTestFinished(() => channel.unsubscribe(handlers));
  return events;
}

/** A pool's `setup`. It sends each stage of each job to `log`, and has the job's carrier in `globalThis.carriers`. */
const TRACE_JOBS = `
import { AsyncLocalStorage } from "node:async_hooks";
import { tracingChannel } from "node:diagnostics_channel";

export default (log, stages) => {
  const channel = tracingChannel("lockword:job");
  globalThis.carriers = new AsyncLocalStorage();
  globalThis.calls = tracingChannel("lockword:call");
  channel.start.bindStore(carriers, ({ carrier }) => carrier);
  for (const stage of stages)
    channel[stage].subscribe(({ pool, name, carrier }) => log.trySend([stage, pool.name, name, carrier]));
};`;

const tracedWorkers = (log, stages = ["start"]) => ({
  setup: { module: `data:text/javascript,${encodeURIComponent(TRACE_JOBS)}` },
  args: [log, stages],
});
const drained = (log) => range(log.size).map(() => log.tryRecv());

test("a call goes through the stages that Node's own tracing gives a promise or a plain call", () =>
  withPool({}, async (pool) => {
    const events = traceCalls();
    const five = task(() => 5);
    const throwing = task(() => Promise.reject(new RangeError("no")));
    expect([await pool.run(five), pool.runSync(five), pool.push(five)]).toEqual([5, 5, undefined]);
    const errors = [await failure(pool.run(throwing)), thrown(() => pool.runSync(throwing))];
    const held = holder();
    errors.push(await failure(pool.run(held.job, { timeout: 1 })));
    held.release();
    await pool.stop();
    errors.push(await failure(pool.run(five)));
    expect(errors.map((error) => error.constructor)).toEqual([
      RangeError,
      RangeError,
      TimeoutError,
      ClosedError,
    ]);
    const rejected = ["start", "end", "error", "asyncStart", "asyncEnd"];
    const threw = ["start", "error", "end"];
    expect(events.map(({ stages }) => stages)).toEqual([ASYNC, SYNC, SYNC, rejected, threw, rejected, threw]);
    expect(events.map(({ result, error }) => result ?? error)).toEqual([5, 5, undefined, ...errors]);
    expect(events.every((event) => event.pool === pool && event.name === "default")).toBe(true);
  }));

test("a job goes through them in its worker, whether or not its caller traces", async () => {
  const log = makeChannel();
  await withModule(tracedWorkers(log, STAGES), async (pool) => {
    await pool.call.add(1, 2);
    await pool.call.later(1);
    await pool.call.later(1);
    await failure(pool.call.fail("no"));
    const of = (name, stages) => stages.map((stage) => [stage, pool.name, name, undefined]);
    expect(drained(log)).toEqual([
      ...of("add", SYNC),
      ...of("later", ASYNC),
      ...of("later", ASYNC),
      ...of("fail", ["start", "error", "end"]),
    ]);
  });
});

test("a carrier reaches the job of every kind of call, and leaves its arguments as they were", async () => {
  const log = makeChannel();
  await withModule({ ...tracedWorkers(log), metrics: true }, async (pool) => {
    const events = traceCalls((index) => ({ index }));
    for (const args of [[], [7], [[1, 2]], [1, "b"]]) {
      expect(await pool.call.list(...args)).toEqual(args);
      expect(pool.callSync.list(...args)).toEqual(args);
    }
    const { port1, port2 } = new MessageChannel();
    const isPort = task((port) => port.close() ?? "closed");
    expect(await pool.with({ transfer: [port1] }).call.run(isPort, port1)).toBe("closed");
    port2.close();
    expect(await collect(pool.stream.range(2))).toEqual([0, 1]);
    const actor = makeActor((_, ...message) => message, { pool, name: "traced" });
    expect([await actor.ask([1]), actor.askSync([1, 2]), actor.send(3)]).toEqual([[1], [1, 2], undefined]);
    actor.close();
    expect(await actor.join()).toEqual([3]);
    expect(events.map(({ name }) => name).slice(7)).toEqual([
      "list",
      "run",
      "range",
      "default",
      "default",
      "default",
    ]);
    expect(drained(log)).toEqual(
      events.map(({ pool, name }, index) => ["start", pool.name, name, { index }]),
    );
  });
});

test("a bound store holds throughout its own job, among others and in one that is run on the spot", () =>
  withPool({ ...tracedWorkers(makeChannel(), []), concurrencyPerWorker: 3 }, async (pool) => {
    traceCalls((index) => (index === 1 ? undefined : `call ${index}`));
    const later = task(
      () => new Promise((resolve) => setTimeout(() => resolve(globalThis.carriers.getStore()), 1)),
    );
    expect(await Promise.all(range(3).map(() => pool.run(later)))).toEqual(["call 0", undefined, "call 2"]);
    const nest = (pool, inner) => {
      globalThis.calls.start.subscribe((event) =>
        Object.assign(event, { carrier: `in ${globalThis.carriers.getStore()}` }),
      );
      return pool.runSync(inner);
    };
    const inner = task(() => globalThis.carriers.getStore());
    expect(await pool.run(task(nest, pool, inner))).toBe("in call 3");
  }));

test("a worker with no subscriber gets its input without the carrier, and one that cannot be sent fails the call", () =>
  withPool(
    {},
    async (pool) => {
      traceCalls((index) => (index ? () => {} : "carried"));
      expect(await pool.run(2)).toEqual([2]);
      expect((await failure(pool.run(3))).message).toContain("a function at value.carrier");
      expect(pool.stats).toMatchObject({ queued: 0, completed: 1, failed: 0 });
    },
    (job) => [job],
  ));

test("a store that is bound to calls is not left to the caller, and the library's own pools are not traced", () =>
  withPool({}, async (pool) => {
    const store = new AsyncLocalStorage();
    const { start } = tracingChannel("lockword:call");
    const names = [];
    start.bindStore(store, ({ name }) => names.push(name));
    onTestFinished(() => start.unbindStore(store));
    await parallelFor(4, () => {});
    await store.run("outer", async () => {
      await pool.run(task(() => 1));
      expect(store.getStore()).toBe("outer");
    });
    expect(names).toEqual(["default"]);
  }));
