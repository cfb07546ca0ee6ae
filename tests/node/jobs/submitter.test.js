import { currentThread, InterruptedError, makeGate, runtime } from "lockword";
import { expect, test, vi } from "vitest";
import { holder, task, withPool } from "../../support/pools.js";
import { evaluate } from "../../support/run.js";
import { failure, range, spawn, turn } from "../../support/threads.js";

/** Runs in a process of its own, and gives how many times the main thread looked at a job, for each job. */
async function looksPerJob({ makeActor, makeChannel, makePool }, kind, count) {
  let looks = 0;
  WebAssembly.Instance = new Proxy(WebAssembly.Instance, {
    construct(Instance, args) {
      const exports = { ...new Instance(...args).exports };
      for (const name of ["job_collect", "job_state"]) {
        const original = exports[name];
        exports[name] = (job) => ++looks && original(job);
      }
      return { exports };
    },
  });
  const permits = makeChannel();
  const pool = makePool((_n, { state }) => state.recv(), {
    workerCount: 1,
    concurrencyPerWorker: kind === "queued" ? 1 : Infinity,
    setup: (permits) => permits,
    args: [permits],
  });
  const ask = () => makeActor((self) => self.state.recv(), { pool, state: permits }).ask([]);
  const calls = Array.from({ length: count }, (_, n) => (kind === "asked" ? ask() : pool.run(n)));
  // One job ends at a time, which is the worst case for a caller that looks through all of them.
  let next;
  for (const call of calls) call.then(() => next());
  for (let n = 0; n < count; n++) {
    permits.trySend(n);
    await new Promise((resolve) => {
      next = resolve;
    });
  }
  await pool.stop();
  return looks / count;
}

test.each(["queued", "running", "asked"])(
  "a call's cost does not grow with the number that are %s",
  async (kind) => {
    const count = 3000;
    const looks = await evaluate(looksPerJob, { args: [kind, count] });
    expect(looks).toBeGreaterThan(0);
    // Looking through all that are left would take count / 2 each time.
    expect(looks).toBeLessThan(count / 10);
  },
);

test("each of many running calls gets its own result, time-out, abort or interrupt", () =>
  withPool({ concurrencyPerWorker: Infinity }, async (pool) => {
    const [first, never] = [makeGate(), makeGate()];
    const waitAt = (gate, n) => task((gate, n) => gate.wait().then(() => n), gate, n);
    const controller = new AbortController();
    const returning = range(100).map((n) => pool.run(waitAt(first, n)));
    const aborted = failure(pool.run(waitAt(never), { signal: controller.signal }));
    const interrupted = range(100).map(() => failure(pool.run(waitAt(never))));
    // Enough scans for those calls to be given waits of their own.
    for (const n of range(30)) await pool.run(task((n) => n, n));
    interrupted.push(...range(2).map(() => failure(pool.run(waitAt(never)))));
    controller.abort("enough");
    first.open();
    expect([await aborted, await Promise.all(returning)]).toEqual(["enough", range(100)]);
    currentThread().interrupt();
    const errors = await Promise.all(interrupted);
    never.open();
    expect(errors.every((error) => error instanceof InterruptedError)).toBe(true);
    expect(new Set(errors).size).toBe(102);
  }));

test("an interrupt ends a loop of calls, however quick they are", () =>
  withPool(
    {},
    async (pool) => {
      const caught = runtime.makeChannel();
      const loop = async (pool, caught, rounds) => {
        caught.trySend("looping");
        while (rounds) await pool.run(1).catch((error) => rounds-- && caught.trySend(error.name));
      };
      const thread = spawn(loop, pool, caught, 200);
      await caught.recv();
      for (const _ of range(200)) {
        thread.interrupt();
        expect(await caught.recv({ timeout: 30_000 })).toBe("InterruptedError");
      }
      await thread.join();
    },
    (n) => n,
  ));

test("a signal that aborts while its job is being encoded cancels the job", () =>
  withPool({}, async (pool) => {
    const { job, begun, release } = holder();
    pool.push(job);
    await begun();
    const controller = new AbortController();
    const input = {
      get field() {
        return controller.abort("late");
      },
    };
    expect(await failure(pool.run(input, { signal: controller.signal }))).toBe("late");
    release();
  }));

test("the last call's result can be collected", () =>
  withPool({}, async (pool) => {
    const result = new WeakRef(await pool.run(task(() => ({}))));
    await turn();
    globalThis.gc();
    expect(result.deref()).toBe(undefined);
  }));

test("a caller with a backlog of short jobs gets every result, its interrupt, and another pool's answers", () => {
  const busyFor = (ms) => {
    for (const end = performance.now() + ms; performance.now() < end; );
    return ms;
  };
  const backlog = async (pool, other) => {
    const calls = range(2000).map((n) => pool.run(0.05 + n / 1e6));
    await calls[300];
    expect(await other.run(task(() => "answered"))).toBe("answered");
    expect(await Promise.all(calls)).toEqual(range(2000).map((n) => 0.05 + n / 1e6));

    const more = range(20_000).map(() => pool.run(0.1).catch(({ name }) => name));
    await more[200];
    currentThread().interrupt();
    expect(new Set(await Promise.all(more))).toEqual(new Set([0.1, "InterruptedError"]));
    expect(pool.stats.queued).toBe(0);
  };
  return withPool({}, (other) => withPool({}, (pool) => backlog(pool, other), busyFor));
});

test.each([
  ["copied", 2 ** 10, () => [], () => [globalThis, "structuredClone"]],
  ["posted", 2 ** 20, () => [new MessageChannel().port1], () => [MessagePort.prototype, "postMessage"]],
])("a job whose buffer is being %s when the queue fills is accepted", (_how, bytes, ports, moverOf) =>
  withPool({ maxQueue: 1 }, async (pool) => {
    // A thread's first transfer also tries structuredClone out, which must not meet the spy below.
    await pool.run(
      task(() => {}),
      { transfer: [new ArrayBuffer(1)] },
    );
    const { job, begun, release } = holder();
    pool.push(job);
    await begun();
    const [owner, name] = moverOf();
    const mover = vi.spyOn(owner, name).mockImplementation(function (...args) {
      mover.mockRestore();
      pool.push(task(() => {}));
      return owner[name].apply(this, args);
    });
    const measure = (buffer) =>
      pool.run(
        task((buffer) => buffer.byteLength, buffer),
        { transfer: [buffer, ...ports()] },
      );
    const [moved, kept] = [new ArrayBuffer(bytes), new ArrayBuffer(bytes)];
    const accepted = measure(moved);
    const refusal = await failure(measure(kept));
    const { queued } = pool.stats;
    release();
    expect([await accepted, moved.byteLength, queued]).toEqual([bytes, 0, 2]);
    expect([refusal.name, kept.byteLength]).toEqual(["QueueFullError", bytes]);
  }),
);
