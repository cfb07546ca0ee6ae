import {
  AbnormalExitError,
  ClosedError,
  currentJob,
  makeActor,
  makeChannel,
  makeFixnum,
  makeGate,
  makePool,
  QueueFullError,
  runtime,
  TimeoutError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { collect, holder, runTask, task, threadsOf, whichThread, withPool } from "../support/pools.js";
import { blockingTest } from "../support/portable.js";
import { failure, isPending, PATIENTLY, range, thrown, until } from "../support/threads.js";

/** Options whose setup numbers each worker, and whose hooks log "up n" and "down n". */
function logged() {
  const log = makeChannel();
  const options = {
    args: [log, makeFixnum()],
    setup(log, counter) {
      const number = counter.incf() + 1;
      log.trySend(`up ${number}`);
      return { log, number };
    },
    teardown: async ({ log, number }) => {
      await new Promise((resolve) => setTimeout(resolve));
      log.trySend(`down ${number}`);
    },
  };
  return { options, entries: () => range(log.size).map(() => log.tryRecv()) };
}

const workerNumber = () => task(({ state }) => state.number);
const waitAt = (gate) => gate.wait();

describe("setup and teardown", () => {
  test("run once in each worker, replacements too, and a killed worker has no teardown", async () => {
    const { options, entries } = logged();
    await withPool(options, async (pool) => {
      expect([await pool.run(workerNumber()), await pool.run(workerNumber())]).toEqual([1, 1]);
      await threadsOf(pool)[0].destroy();
      await pool.ready();
      expect(entries()).toEqual(["up 1", "up 2"]);
      expect(await pool.run(workerNumber())).toBe(2);
    });
    expect(entries()).toEqual(["down 2"]);
  });

  test("args are copied when the pool is made, and may hold shared memory", () => {
    const settings = { view: new Int32Array(new SharedArrayBuffer(4)), step: 1 };
    const setup = ({ view, step }) => Atomics.add(view, 0, step);
    return withPool({ workerCount: 2, setup, args: [settings] }, async (pool) => {
      settings.step = 100;
      await pool.ready();
      expect(settings.view[0]).toBe(2);
    });
  });

  test("a teardown's error goes to onError, and the pool still stops", async () => {
    const heard = [];
    const teardown = () => Promise.reject(new RangeError("cannot close"));
    await withPool({ teardown, onError: (error) => heard.push(error) }, (pool) => pool.ready());
    expect(heard.map(String)).toEqual(["RangeError: cannot close"]);
  });
});

describe("ready", () => {
  test("waits for every worker's setup, which comes before any job", () => {
    const gate = makeGate();
    return withPool({ workerCount: 2, setup: waitAt, args: [gate] }, async (pool) => {
      const [ready, call] = [pool.ready(), pool.run(task(() => 1))];
      expect(await failure(pool.ready({ timeout: 20 }))).toBeInstanceOf(TimeoutError);
      expect([await isPending(ready), await isPending(call)]).toEqual([true, true]);
      gate.open();
      expect([await ready, await call, pool.liveWorkers]).toEqual([undefined, 1, 2]);
      await pool.ready({ timeout: 0 });
    });
  });

  blockingTest("blocks for the replacement of a worker whose death only its caller has seen", () => {
    const { options, entries } = logged();
    return withPool(options, (pool) => {
      const suicide = task((rt) => rt.currentThread().destroy(), runtime);
      expect(thrown(() => pool.runSync(suicide, PATIENTLY))).toBeInstanceOf(AbnormalExitError);
      pool.readySync(PATIENTLY);
      expect(entries()).toEqual(["up 1", "up 2"]);
    });
  });

  test.each([[{}], [{ idleTimeout: 1000 }]])(
    "throws what a first start threw, which ends a pool with %j",
    async (more) => {
      const setup = () => Promise.reject(new RangeError("no database"));
      const pool = makePool(runTask, { workerCount: 1, setup, ...more });
      const error = await failure(pool.run(1));
      expect([error.name, error.cause.message]).toEqual(["AbnormalExitError", "no database"]);
      expect(await failure(pool.ready())).toEqual(new RangeError("no database"));
      await pool.stop();
    },
  );

  test("settles though its handle is disposed of, and is refused after a stop", async () => {
    const gate = makeGate();
    await withPool({ setup: waitAt, args: [gate] }, async (pool) => {
      const channel = makeChannel();
      channel.trySend(pool);
      const copy = channel.tryRecv();
      const ready = copy.ready();
      copy.dispose();
      gate.open();
      await ready;
      await pool.stop();
      expect(await failure(pool.ready())).toBeInstanceOf(ClosedError);
    });
  });
});

describe("a replacement that fails to start", () => {
  const flaky = (outage) => {
    if (outage.isOpen) throw new Error("the database is away");
  };

  test("fails the queued jobs with its cause, tells onError and ready, and is tried again", () => {
    const outage = makeGate();
    const heard = [];
    return withPool({ setup: flaky, args: [outage], onError: (error) => heard.push(error) }, async (pool) => {
      const actor = makeActor((_self, n) => n, { pool, onError: "restart" });
      await actor.ask([1]);
      outage.open();
      await threadsOf(pool)[0].destroy();
      const calls = [pool.run(whichThread()), actor.ask([2])].map(failure);
      expect((await failure(pool.ready())).message).toBe("the database is away");
      for (const error of await Promise.all(calls))
        expect([error.name, error.cause.message]).toEqual(["AbnormalExitError", "the database is away"]);
      outage.close();
      while (await pool.ready().catch(() => true));
      expect([(await pool.run(whichThread())).alive, await actor.ask([3])]).toEqual([true, 3]);
      expect(heard[0].message).toMatch(/failed to start.*away/);
    });
  });

  test("leaves the queued jobs to a worker that lives, and does not hold up a stop", () => {
    const outage = makeGate();
    return withPool({ workerCount: 2, setup: flaky, args: [outage], onError() {} }, async (pool) => {
      await pool.ready();
      const { job, begun, release } = holder();
      pool.push(job);
      const busy = await begun();
      outage.open();
      await threadsOf(pool)
        .find((thread) => !thread.equals(busy))
        .destroy();
      const queued = pool.run(whichThread());
      await failure(pool.ready());
      await failure(pool.ready());
      release();
      expect((await queued).equals(busy)).toBe(true);
    });
  });
});

describe("destroy", () => {
  test("kills the workers with no teardown, and fails running and queued jobs and actors", async () => {
    const { options, entries } = logged();
    const pool = makePool(runTask, { ...options, name: "doomed", workerCount: 2 });
    const actor = makeActor(() => {}, { pool, onError: "restart" });
    await actor.ask([]);
    const holders = [holder(), holder("")];
    const calls = [...holders.map(({ job }) => job), whichThread()].map((job) => failure(pool.run(job)));
    for (const { begun } of holders) await begun();
    await pool.destroy();
    expect([threadsOf(pool), pool.liveWorkers]).toEqual([[], 0]);
    const errors = await Promise.all([...calls, failure(pool.run(1)), failure(actor.join())]);
    expect(errors.map(({ name }) => name.slice(0, -5))).toEqual([
      "AbnormalExit",
      "AbnormalExit",
      "Closed",
      "Closed",
      "AbnormalExit",
    ]);
    for (const { message } of errors) expect(message).toMatch(/destroyed/);
    expect(entries().sort()).toEqual(["up 1", "up 2"]);
    await pool.destroy();
  });

  test.each(["setup", "teardown"])("ends a stop that a worker's %s holds up", async (hook) => {
    const stuck = makeChannel();
    const hang = (stuck) => {
      stuck.trySend();
      return new Promise(() => setInterval(() => {}, 1e6));
    };
    const pool = makePool(runTask, { workerCount: 1, args: [stuck], setup: (stuck) => stuck, [hook]: hang });
    const stopped = pool.stop();
    await stuck.recv();
    await pool.destroy();
    await stopped;
  });

  test("may come at once, and from one of the pool's own jobs", async () => {
    await makePool(runTask, { workerCount: 2 }).destroy();
    await makePool(runTask, { idleTimeout: 0 }).destroy();
    await withPool({}, async (pool) => {
      expect(await failure(pool.run(task((pool) => pool.destroy(), pool)))).toBeInstanceOf(AbnormalExitError);
    });
  });
});

test("a job that awaits its own pool's stop goes on once the pool is closed", () =>
  withPool({}, async (pool) => {
    const stopThenRun = (pool) =>
      pool
        .stop()
        .then(() => pool.run(1))
        .catch(({ name }) => name);
    expect(await pool.run(task(stopThenRun, pool))).toBe("ClosedError");
  }));

test("currentJob is the job's context until its first await, and never another job's", () =>
  withPool(
    { concurrencyPerWorker: 2, args: [runtime], setup: (rt) => ({ inSetup: rt.currentJob() }) },
    async (pool) => {
      const look = async (rt, pool, arrivals, context) => {
        const inner = pool.runSync(rt.makeClosure((rt, own) => rt.currentJob() === own, rt));
        const before = rt.currentJob() === context;
        arrivals.incf();
        do await rt.sleep(1);
        while (arrivals.value < 2);
        return [inner, before, rt.currentJob(), context.state.inSetup];
      };
      const job = task(look, runtime, pool, makeFixnum());
      expect(await Promise.all([pool.run(job), pool.run(job)])).toEqual(
        range(2).map(() => [true, true, undefined, undefined]),
      );
      expect(currentJob()).toBe(undefined);
    },
  ));

describe("concurrencyPerWorker", () => {
  test("is how many async jobs a worker runs at once, and adds to the capacity", () =>
    withPool({ concurrencyPerWorker: 3, maxQueue: 1 }, async (pool) => {
      const { job, begun, release } = holder("");
      const calls = range(4).map(() => pool.run(job));
      expect(await failure(pool.run(job))).toBeInstanceOf(QueueFullError);
      for (const _ of range(3)) await begun();
      expect(await isPending(calls[3])).toBe(true);
      expect(pool.stats).toEqual({ workerCount: 1, queued: 1, running: 3, completed: 0, failed: 0 });
      release();
      expect(await Promise.all(calls)).toEqual(range(4).map(() => "released"));
    }));

  test("lets map keep them all running", () =>
    withPool({ concurrencyPerWorker: 5 }, async (pool) => {
      const { job, begun, release } = holder("");
      const results = collect(pool.map(range(7).map(() => job)));
      for (const _ of range(5)) await begun();
      release();
      expect(await results).toHaveLength(7);
    }));

  test("serves an idle worker first", () =>
    withPool({ workerCount: 2, concurrencyPerWorker: 4 }, async (pool) => {
      await pool.ready();
      const { job, begun, release } = holder("");
      pool.push(job);
      const busy = await begun();
      const name = task((rt) => rt.currentThread().name, runtime);
      // The busy worker does step in once the idle one has left a job waiting, as it may on an overloaded machine.
      let waited;
      for (let left = 50; left && waited === undefined; left--) {
        const submitted = performance.now();
        if ((await pool.run(name)) === busy.name) waited = performance.now() - submitted;
      }
      release();
      expect(waited ?? Infinity).toBeGreaterThan(90);
    }));

  test("a kill fails the worker's other jobs too", () =>
    withPool({ concurrencyPerWorker: 2 }, async (pool) => {
      const { job, begun } = holder("");
      const bystander = failure(pool.run(job));
      await begun();
      expect(await failure(pool.run(job, { runTimeout: 1, kill: true }))).toBeInstanceOf(TimeoutError);
      expect(await bystander).toBeInstanceOf(AbnormalExitError);
    }));
});

test.each([[{}], [{ concurrencyPerWorker: 2 }], [{ idleTimeout: 60_000, minWorkers: 1 }]])(
  "no job waits for a worker that is busy in a timer while another could run it, with %j",
  (more) =>
    withPool({ workerCount: 2, ...more }, async (pool) => {
      await pool.ready();
      const [cue, busy, done] = [makeGate(), makeGate(), makeGate()];
      const leaveTimer = (cue, busy, done) => {
        const poll = setInterval(() => {
          if (!cue.isOpen) return;
          clearInterval(poll);
          busy.open();
          for (const nap = new Int32Array(new SharedArrayBuffer(4)); !done.isOpen; )
            Atomics.wait(nap, 0, 0, 5);
        }, 5);
      };
      await pool.run(task(leaveTimer, cue, busy, done));
      cue.open();
      await busy.wait();
      try {
        // Each job finds the free worker asleep, and so has an even chance to wake the busy one.
        for (const n of range(12)) {
          await runtime.sleep(2);
          expect(
            await pool.run(
              task((n) => n, n),
              PATIENTLY,
            ),
          ).toBe(n);
        }
      } finally {
        done.open();
      }
    }),
);

describe("idleTimeout", () => {
  test("a stop ends though its last job is cancelled before any worker has been started for it", async () => {
    for (const _ of range(5)) {
      const pool = makePool(runTask, { workerCount: 1, idleTimeout: 0 });
      const cancelledAfter = async (step) => {
        const controller = new AbortController();
        const call = pool.run(whichThread(), { signal: controller.signal }).catch(() => {});
        await step();
        controller.abort();
        return call;
      };
      // The first job has the supervisor look at the queue at intervals, and the second falls between two looks.
      await runtime.sleep(20);
      await cancelledAfter(() => {});
      await runtime.sleep(2);
      let stopped;
      await cancelledAfter(() => {
        stopped = pool.stop(PATIENTLY);
        return runtime.sleep(2);
      });
      await stopped;
      expect(pool.liveWorkers).toBe(0);
    }
  });

  test("starts workers as work needs them, up to workerCount, and ends them down to minWorkers", async () => {
    const { options, entries } = logged();
    await withPool({ ...options, workerCount: 3, minWorkers: 1, idleTimeout: 10 }, async (pool) => {
      await pool.ready();
      expect(pool.liveWorkers).toBe(1);
      const { job, begun, release } = holder();
      const calls = range(4).map(() => pool.run(job));
      for (const _ of range(3)) await begun();
      expect([pool.liveWorkers, pool.stats.queued]).toEqual([3, 1]);
      release();
      await Promise.all(calls);
      await until(() => pool.liveWorkers === 1);
      expect(entries().sort()).toEqual(["down 2", "down 3", "up 1", "up 2", "up 3"]);
    });
  });

  blockingTest("with no worker left, starts one for a caller that blocks, and for a stop's last jobs", () =>
    withPool({ idleTimeout: 0 }, async (pool) => {
      expect(pool.liveWorkers).toBe(0);
      const first = pool.runSync(whichThread(), PATIENTLY);
      await until(() => pool.liveWorkers === 0);
      expect(first.alive).toBe(false);
      const last = pool.run(task(() => "last"));
      pool.stopSync(PATIENTLY);
      expect(await last).toBe("last");
    }),
  );
});

describe("maxJobsPerWorker", () => {
  test.each([1, 3])(
    "replaces a worker in good order, at a concurrency of %i",
    async (concurrencyPerWorker) => {
      const { options, entries } = logged();
      await withPool({ ...options, maxJobsPerWorker: 2, concurrencyPerWorker }, async (pool) => {
        const job = task(async ({ state }) => state.number);
        expect(await Promise.all(range(4).map(() => pool.run(job)))).toEqual([1, 1, 2, 2]);
        await pool.ready();
        expect(entries()).toEqual(["up 1", "down 1", "up 2", "down 2", "up 3"]);
      });
    },
  );

  test("lets a spent worker take its jobs' sub-jobs", () =>
    withPool(
      { maxJobsPerWorker: 1 },
      async (pool) => expect(await pool.run({ pool, n: 4 })).toBe(10),
      async ({ pool, n }) => n && n + (await pool.run({ pool, n: n - 1 })),
    ));
});

test.each([[{ maxJobsPerWorker: 1 }], [{ idleTimeout: 0 }]])(
  "a worker stays while it hosts an actor, with %j",
  (more) =>
    withPool(more, async (pool) => {
      const actor = makeActor((self, rt) => [++self.state, rt.currentThread()], { pool, state: 0 });
      const [, home] = await actor.ask([runtime]);
      for (const _ of range(3)) {
        expect((await pool.run(whichThread())).equals(home)).toBe(true);
        await runtime.sleep(5);
      }
      expect((await actor.ask([runtime]))[0]).toBe(2);
      actor.close();
      await home.join();
    }),
);

describe("runTimeout", () => {
  test("does not count the time in the queue, and then aborts the job", () =>
    withPool({}, async (pool) => {
      const { job, release } = holder();
      pool.push(job);
      const spin = task(({ signal }) => {
        while (!signal.aborted);
      });
      const call = failure(pool.run(spin, { runTimeout: 1 }));
      await runtime.sleep(20);
      expect(await isPending(call)).toBe(true);
      expect(await failure(pool.run(spin, { runTimeout: 60_000, timeout: 1 }))).toBeInstanceOf(TimeoutError);
      release();
      expect(await call).toBeInstanceOf(TimeoutError);
      expect(
        await pool.run(
          task(() => 1),
          { runTimeout: 60_000 },
        ),
      ).toBe(1);
    }));

  blockingTest("does not count a worker's start for a caller that blocks", () => {
    const started = makeFixnum();
    const setup = (rt, started) => rt.sleep(30).then(() => started.incf());
    return withPool({ setup, args: [runtime, started] }, (pool) => {
      const { job, release } = holder();
      expect(thrown(() => pool.runSync(job, { runTimeout: 1 }))).toBeInstanceOf(TimeoutError);
      expect(started.value).toBe(1);
      release();
      expect(pool.runSync(job, { runTimeout: 60_000 })).toBe("released");
    });
  });
});

test("with every option on and workers being killed, each job runs at most once and every call settles", () => {
  const { options } = logged();
  const all = {
    workerCount: 2,
    concurrencyPerWorker: 3,
    idleTimeout: 1,
    maxJobsPerWorker: 150,
    onError() {},
  };
  return withPool(
    { ...options, ...all },
    async (pool) => {
      const runs = runtime.makeFixnumArray(900);
      const calls = range(900).map((index) =>
        pool
          .run({ runs, index, rt: index % 300 === 100 && runtime }, { runTimeout: 60_000 })
          .catch(({ name }) => name),
      );
      const results = await Promise.all(calls);
      const lost = range(900).filter((index) => results[index] !== 0);
      expect(lost.length).toBeLessThanOrEqual(9);
      expect([...new Set(lost.map((index) => results[index]))]).toEqual(["AbnormalExitError"]);
      expect(range(900).filter((index) => runs.at(index).value > 1)).toEqual([]);
      await until(() => pool.liveWorkers === 0);
    },
    async ({ runs, index, rt }) => {
      const before = runs.incf(index);
      await (rt ? rt.currentThread().destroy() : new Promise((resolve) => setTimeout(resolve)));
      return before;
    },
  );
});

test.each([
  [{ concurrencyPerWorker: 0 }, RangeError],
  [{ concurrencyPerWorker: "2" }, TypeError],
  [{ idleTimeout: -1 }, RangeError],
  [{ minWorkers: 3, workerCount: 2, idleTimeout: 1 }, RangeError],
  [{ maxJobsPerWorker: 0.5 }, RangeError],
  [{ setup: "start" }, TypeError],
  [{ teardown: null }, TypeError],
  [{ args: [1] }, TypeError],
  [{ args: 1, setup() {} }, TypeError],
  [{ env: { A: {} } }, TypeError],
  [{ execArgv: "--flag" }, TypeError],
])("the options %j are refused by name", (options, type) => {
  const error = thrown(() => makePool(runTask, options));
  expect(error).toBeInstanceOf(type);
  expect(error.message).toContain(Object.keys(options)[0]);
});
