import {
  AbnormalExitError,
  ClosedError,
  currentThread,
  makeActor,
  makeChannel,
  makeFixnum,
  makeGate,
  makePool,
  runtime,
  TimeoutError,
} from "lockword";
import { describe, expect, test } from "vitest";
import { withModule } from "../support/module-functions.js";
import { collect, holder, runTask, task, whichThread, withPool } from "../support/pools.js";
import { elsewhere, FORMS, failure, lineOf, range, thrown, until } from "../support/threads.js";

const METRICS = { metrics: true };
const countsOf = ({ completed, failed, cancelled, lost }) => ({ completed, failed, cancelled, lost });
const only = (counts) => ({ completed: 0, failed: 0, cancelled: 0, lost: 0, ...counts });
const countsByName = (pool) =>
  Object.fromEntries(Object.entries(pool.metrics().jobs).map(([name, each]) => [name, countsOf(each)]));
const idle = (pool) => until(() => !pool.stats.running && !pool.stats.queued);

const throwing = () =>
  task(() => {
    throw new Error("no");
  });

/** As `holder`, but the task is busy, and is in no wait of the library's. */
function spinner() {
  const [threads, gate] = [makeChannel(), makeGate()];
  const spin = (rt, threads, gate) => {
    threads.trySend(rt.currentThread());
    while (!gate.isOpen);
  };
  return { job: task(spin, runtime, threads, gate), begun: () => threads.recv(), release: () => gate.open() };
}

describe("jobs()", () => {
  test("names a plain pool's running jobs and their workers, and no other pool's", () =>
    withPool({ workerCount: 2 }, (pool) =>
      withPool({}, async (other) => {
        expect(pool.jobs()).toEqual([]);
        const held = holder();
        const calls = range(3).map(() => pool.run(held.job));
        const workers = [(await held.begun()).name, (await held.begun()).name].sort();
        const jobs = pool.jobs().sort((a, b) => (a.worker < b.worker ? -1 : 1));
        expect(jobs).toEqual(
          workers.map((worker) => ({ name: "default", worker, waitedMs: undefined, ranMs: undefined })),
        );
        expect(other.jobs()).toEqual([]);
        held.release();
        await Promise.all(calls);
        expect(pool.jobs()).toEqual([]);
      }),
    ));

  for (const metrics of [false, true]) {
    test(`names an export in a busy loop, on its first call and later, from any thread (metrics: ${metrics})`, () =>
      withModule({ metrics }, async (pool) => {
        for (const _ of range(2)) {
          const { job, begun, release } = spinner();
          const call = pool.call.run(job);
          const worker = await begun();
          for (const jobs of [pool.jobs(), await elsewhere((pool) => pool.jobs(), pool)]) {
            expect(jobs).toHaveLength(1);
            expect(jobs[0]).toMatchObject({ name: "run", worker: worker.name });
            expect(typeof jobs[0].ranMs).toBe(metrics ? "number" : "undefined");
          }
          expect(lineOf(worker)).toContain('runs the job "run"');
          release();
          await call;
        }
      }));
  }

  test("shows each of a worker's async jobs, and a stream", () =>
    withModule({ concurrencyPerWorker: 7 }, async (pool) => {
      const held = holder("");
      const calls = range(6).map(() => pool.call.run(held.job));
      const stream = pool.stream.counted(makeFixnum(), makeFixnum());
      await stream.next();
      const names = pool.jobs().map(({ name }) => name);
      expect(names.sort()).toEqual(["counted", ...range(6).map(() => "run")]);
      expect(lineOf(await held.begun())).toContain("and 3 more");
      held.release();
      await Promise.all([...calls, stream.return()]);
    }));

  test("gives how long a job waited, which stays, and how long it has run, which grows", () =>
    withPool(METRICS, async (pool) => {
      const [first, second] = [holder(), holder()];
      const began = performance.now();
      const calls = [pool.run(first.job), pool.run(second.job)];
      await first.begun();
      await until(() => pool.jobs()[0].ranMs > 30);
      first.release();
      await second.begun();
      const [before] = pool.jobs();
      // Outside Node, threads' clocks are coarse and a little apart.
      expect(before.waitedMs).toBeGreaterThan(25);
      expect(before.waitedMs + before.ranMs).toBeLessThan(performance.now() - began + 5);
      await until(() => pool.jobs()[0].ranMs > before.ranMs + 5);
      expect(pool.jobs()[0].waitedMs).toBe(before.waitedMs);
      expect(pool.metrics().utilization).toBeGreaterThan(0);
      second.release();
      await Promise.all(calls);
      const { wait, run } = pool.metrics().jobs.default;
      expect(wait.max).toBeGreaterThanOrEqual(before.waitedMs);
      expect(run.max).toBeGreaterThan(25);
    }));
});

describe("metrics()", () => {
  test("needs the option, which must be a boolean", () =>
    withPool({}, (pool) => {
      const error = thrown(() => pool.metrics());
      expect(error).toBeInstanceOf(TypeError);
      expect(error.message).toContain("{ metrics: true }");
      expect(thrown(() => makePool(runTask, { metrics: "yes" }))).toBeInstanceOf(TypeError);
    }));

  test("starts at zero, and leaves stats as they were", () =>
    withPool(METRICS, (pool) => {
      const none = { count: 0, mean: 0, p50: 0, p90: 0, p99: 0, max: 0 };
      expect(pool.metrics()).toEqual({
        utilization: 0,
        jobs: { default: { ...only(), wait: none, run: none } },
      });
      expect(pool.stats).toEqual({ workerCount: 1, queued: 0, running: 0, completed: 0, failed: 0 });
    }));

  test("has counted a job by the time that its caller hears of it, however it was submitted", () =>
    withPool({ ...METRICS, workerCount: 2, onError() {} }, async (pool) => {
      const job = task(() => 1);
      for (const count of range(50)) {
        expect(pool.metrics().jobs.default.completed).toBe(count);
        await pool.run(job);
      }
      await failure(pool.run(throwing()));
      await collect(pool.map(range(10).map(() => job)));
      await elsewhere((pool, job) => pool.runSync(job), pool, job);
      await pool.run(task((pool, job) => pool.runSync(job), pool, job));
      await failure(pool.run(task((pool, job) => pool.runSync(job), pool, throwing())));
      pool.push(job);
      pool.push(throwing());
      await idle(pool);
      const { jobs } = await elsewhere((pool) => pool.metrics(), pool);
      expect(countsOf(jobs.default)).toEqual(only({ completed: 64, failed: 4 }));
      expect([jobs.default.wait.count, jobs.default.run.count]).toEqual([68, 68]);
    }));

  test("counts as cancelled a job that is given up, queued or running, and times only the one that ran", () =>
    withPool(METRICS, async (pool) => {
      const held = holder();
      const controller = new AbortController();
      const { signal } = controller;
      const running = failure(pool.run(held.job, { signal }));
      await held.begun();
      const queued = failure(pool.run(held.job, { signal }));
      await failure(pool.run(held.job, { timeout: 1 }));
      await elsewhere(
        (pool, job) => {
          try {
            pool.runSync(job, { timeout: 1 });
          } catch {}
        },
        pool,
        held.job,
      );
      controller.abort();
      await Promise.all([running, queued]);
      expect(countsByName(pool)).toEqual({ default: only({ cancelled: 3 }) });
      held.release();
      await idle(pool);
      expect(countsByName(pool)).toEqual({ default: only({ cancelled: 4 }) });
      expect(pool.metrics().jobs.default.run.count).toBe(1);
    }));

  test("survives its workers' deaths: a job killed by its caller is cancelled, and any other is lost", () =>
    withPool({ ...METRICS, maxJobsPerWorker: 2 }, async (pool) => {
      for (const _ of range(3)) await pool.run(whichThread());
      const { job, begun } = holder();
      const lost = failure(pool.run(job));
      await (await begun()).destroy();
      expect(await lost).toBeInstanceOf(AbnormalExitError);
      expect(countsByName(pool)).toEqual({ default: only({ completed: 3, lost: 1 }) });
      await failure(pool.run(job, { runTimeout: 1, kill: true }));
      await idle(pool);
      expect(countsByName(pool)).toEqual({ default: only({ completed: 3, lost: 1, cancelled: 1 }) });
      expect(pool.metrics().jobs.default.run.count).toBe(5);
    }));

  test("counts as cancelled the jobs that a stop refuses, and still answers after it", () =>
    withPool(METRICS, async (pool) => {
      const held = holder();
      const running = pool.run(held.job);
      await held.begun();
      const refused = failure(pool.run(held.job));
      const stopped = pool.stop({ drain: false });
      expect(await refused).toBeInstanceOf(ClosedError);
      held.release();
      await Promise.all([running, stopped]);
      await failure(pool.run(held.job));
      expect(countsByName(pool)).toEqual({ default: only({ completed: 1, cancelled: 1 }) });
      expect(pool.metrics().jobs.default.wait.count).toBe(1);
    }));

  test("keeps each export apart: first calls, later ones, streams, and one that never ran", () =>
    withModule(METRICS, async (pool) => {
      expect(pool.metrics().jobs).toEqual({});
      for (const _ of range(3)) await pool.call.add(1, 2);
      await elsewhere((pool) => pool.callSync.add(1, 2), pool);
      await failure(pool.call.fail("no"));
      await failure(pool.call.fail("no"));
      await collect(pool.stream.range(100));
      await pool.call.run(task((pool) => pool.callSync.größe(), pool));
      const held = holder();
      const running = pool.call.run(held.job);
      await held.begun();
      await failure(pool.with({ timeout: 1 }).call.later());
      held.release();
      await running;
      await failure(Reflect.get(pool.call, "__proto__")());
      expect(Object.entries(countsByName(pool))).toEqual([
        ["add", only({ completed: 4 })],
        ["fail", only({ failed: 2 })],
        ["range", only({ completed: 1 })],
        ["run", only({ completed: 2 })],
        ["größe", only({ completed: 1 })],
        ["later", only({ cancelled: 1 })],
        ["__proto__", only({ failed: 1 })],
      ]);
    }));

  test("keeps only so many names that are no export's, and still finds room for one that is", () =>
    withModule(METRICS, async (pool) => {
      for (const index of range(100)) await failure(pool.call[`unknown${index}`]());
      await pool.call.add(1, 2);
      await pool.call.add(1, 2);
      const counts = countsByName(pool);
      expect(Object.keys(counts)).toHaveLength(33);
      expect(counts["(other)"]).toEqual(only({ failed: 69 }));
      expect(counts.add).toEqual(only({ completed: 2 }));
    }));

  test("gives as utilization the share of the workers' time that jobs have taken, running ones too", () =>
    withPool({ ...METRICS, workerCount: 2 }, async (pool) => {
      const held = holder();
      const call = pool.run(held.job);
      await held.begun();
      await until(() => pool.metrics().utilization > 0.2);
      expect(pool.metrics().utilization).toBeLessThan(0.5);
      held.release();
      await call;
      const { utilization } = pool.metrics();
      await until(() => pool.metrics().utilization < 0.95 * utilization);
    }));
});

describe("dumpThreads()", () => {
  test("tells an idle worker from a busy one, and from one that runs an actor's message", () =>
    withPool({}, async (pool) => {
      const worker = await pool.run(whichThread());
      await idle(pool);
      expect(lineOf(worker)).toBe(`"${worker.name}" holds and waits for nothing`);
      const held = holder();
      const call = pool.run(held.job);
      await held.begun();
      expect(lineOf(worker)).toContain(`"${worker.name}" runs a job`);
      expect(lineOf(currentThread())).not.toContain("runs");
      held.release();
      await call;

      const again = holder();
      const actor = makeActor((_, job) => job(), { pool });
      const answer = actor.ask([again.job]);
      await again.begun();
      expect(lineOf(worker)).toContain(`runs a message of actor ${actor.id}`);
      expect(pool.jobs()).toEqual([]);
      again.release();
      await answer;
    }));
});

describe.each(FORMS)("a TimeoutError, %s,", (_, form) => {
  const messageOf = (pool, options, name, ...args) =>
    elsewhere(
      async (pool, form, options, name, args) => {
        try {
          await (name
            ? pool.with(options)[`call${form}`][name](...args)
            : pool[`run${form}`](args[0], options));
        } catch (error) {
          return error;
        }
      },
      pool,
      form,
      options,
      name,
      args,
    ).then((error) => {
      expect(error).toBeInstanceOf(TimeoutError);
      return error.message.replace(/\d+ ms/, "N ms");
    });

  test("names the export, and says whether it was queued or running", () =>
    withModule({}, async (pool) => {
      const gate = makeGate();
      const waiting = (name, state) =>
        `Timed out after N ms waiting for the job "${name}" of #<MODULE-POOL "${pool.name}">, which was ${state}`;
      const job = task((gate) => gate.waitSync(), gate);
      expect(await messageOf(pool, { runTimeout: 1 }, "run", job)).toBe(waiting("run", "running"));
      expect(await messageOf(pool, { timeout: 1 }, "list", 1)).toBe(waiting("list", "still queued"));
      gate.open();
      await pool.call.add(1, 2);
      const held = holder();
      const running = pool.call.run(held.job);
      const error = await failure(pool.with({ timeout: 1 }).call.add(1, 2));
      expect(error.message).toContain('the job "add"');
      held.release();
      await running;
    }));

  test("says the same of a plain pool's job", () =>
    withPool({}, async (pool) => {
      const held = holder();
      const job = `a job of #<POOL "${pool.name}">`;
      expect(await messageOf(pool, { runTimeout: 1 }, "", held.job)).toContain(`${job}, which was running`);
      expect(await messageOf(pool, { timeout: 1 }, "", held.job)).toContain(`${job}, which was still queued`);
      held.release();
    }));
});
