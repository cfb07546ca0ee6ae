// The machine of a pool's slots, in a simulated pool with a simulated clock. The machine gets a step only when the
// supervisor would be woken, so a wake-up that it fails to ask for shows as a pool that never ends.
import { describe, expect, test } from "vitest";
import { Slots } from "../../../ts/supervisor/slots.ts";

const TICK_MS = 5;
const START_MS = 15;
const JOB_MS = 20;

class Pool {
  now = 0;
  isDestroyed = false;
  isClosed = false;
  queued = 0;
  accepted = 0;
  taken = 0;
  finished = 0;
  /** How many of the next starts fail. */
  failures = 0;
  deaths = 0;
  waitingSpares = 0;
  jobMs = JOB_MS;
  events = [{ type: "look" }];
  effects = [];

  constructor(policy, actors = 0) {
    this.machine = new Slots({ spares: 0, retriesStarts: true, ...policy });
    this.workers = new Array(policy.count).fill(undefined);
    this.actors = Array.from({ length: policy.count }, (_, index) => ({
      size: index ? 0 : actors,
      isClosed: false,
      isComplete: false,
    }));
  }

  wake() {
    this.events.push({ type: "look" });
  }

  submit(count) {
    if (this.isClosed) return;
    this.queued += count;
    this.accepted += count;
    if (this.machine.awaitsJob) this.wake();
  }

  close({ drain = true } = {}) {
    this.isClosed = true;
    if (!drain) this.cancelQueued();
    this.wake();
  }

  cancelQueued() {
    this.finished += this.queued;
    this.queued = 0;
  }

  destroy() {
    this.isDestroyed = true;
    this.close({ drain: false });
  }

  end(index, why) {
    const worker = this.workers[index];
    if (!worker) return;
    this.workers[index] = undefined;
    if (worker.busyUntil) this.finished++;
    if (why) this.deaths++;
    const failedToStart = !worker.isReady && why !== "was destroyed";
    this.events.push({ type: "worker ended", index, exit: { outcome: { why }, failedToStart } });
  }

  work(worker, index) {
    if (this.isDestroyed) return this.end(index, "was destroyed");
    if (this.now < (worker.busyUntil || worker.readyAt)) return;
    if (!worker.isReady) {
      if (this.failures-- > 0) return this.end(index, "failed to start");
      worker.isReady = true;
      this.wake();
    }
    if (worker.busyUntil) this.finished++;
    worker.busyUntil = 0;
    if (this.queued) {
      this.queued--;
      this.taken++;
      worker.busyUntil = this.now + this.jobMs;
    } else if (this.isClosed) {
      this.actors[index].size = 0;
      this.end(index, undefined);
    }
  }

  facts() {
    const live = this.workers.filter(Boolean);
    const serving = live.filter(({ isReady }) => isReady).length;
    const hasJob = this.queued > 0;
    const hasTooFewWorkers = hasJob && this.accepted - this.finished > live.length;
    return Object.assign(this, {
      hasJob,
      hasTooFewWorkers,
      serving,
      starting: live.length - serving,
      leaving: 0,
    });
  }

  perform(effect) {
    const { type, index } = effect;
    this.effects.push({ ...effect, at: this.now });
    if (type === "start") {
      if (this.workers[index]) throw new Error(`Slot ${index} got a second worker`);
      if (this.isDestroyed && !effect.isFirst) throw new Error("A destroyed pool replaced a worker");
      this.workers[index] = { readyAt: this.now + START_MS, isReady: false, busyUntil: 0 };
    } else if (type === "clear") {
      if (effect.all) this.actors[index].size = 0;
      this.events.push({ type: "cleared", index });
    } else if (type === "refuse actors") this.actors[index].isClosed = true;
    else if (type === "give up") this.close({ drain: false });
    else if (type === "report failed start" && effect.isAlone) this.cancelQueued();
  }

  tick() {
    this.now += TICK_MS;
    for (const [index, worker] of this.workers.entries()) if (worker) this.work(worker, index);
    for (const actors of this.actors.filter(({ isClosed, isComplete }) => isClosed && !isComplete)) {
      actors.isComplete = true;
      this.wake();
    }
    if (this.now >= this.machine.deadline) this.wake();
    for (let steps = 0; this.events.length; steps++) {
      if (steps > 1000) throw new Error("The machine does not come to rest");
      const effects = this.machine.step(this.events.shift(), this.facts(), this.now);
      for (const effect of effects) this.perform(effect);
      if (effects.length) this.wake();
    }
  }

  runFor(ms) {
    for (const end = this.now + ms; this.now < end && !this.machine.hasEnded; ) this.tick();
    return this;
  }

  timesOf(...types) {
    return this.effects.filter(({ type }) => types.includes(type)).map(({ at }) => at);
  }
}

const POOLS = {
  "a fixed pool": [{ count: 2, permanent: 2 }],
  "a pool on demand": [{ count: 2, permanent: 0 }],
  "a pool on demand with actors": [{ count: 2, permanent: 0 }, 2],
  "a pool with spares": [{ count: 3, permanent: 1, spares: 1 }],
  "an actor's own thread": [{ count: 1, permanent: 1, retriesStarts: false }, 1],
};

const MISHAPS = {
  nothing() {},
  "the first worker dies": (pool) => pool.end(0, "died"),
  "all workers die": (pool) => pool.workers.map((_, index) => pool.end(index, "died")),
  "a worker dies and the next cannot start"(pool) {
    pool.failures = 1;
    pool.end(0, "died");
  },
  "a worker dies and none can start again"(pool) {
    pool.failures = Infinity;
    pool.end(0, "died");
  },
  "the queued jobs are cancelled": (pool) => pool.cancelQueued(),
  "it is stopped": (pool) => pool.close(),
  "it is destroyed": (pool) => pool.destroy(),
};

const STEPS = 24;

test.each(Object.entries(POOLS))(
  "%s ends in order, whatever happens at any step and just after",
  (_, made) => {
    const mishaps = Object.entries(MISHAPS).flatMap(([name, strike]) =>
      Array.from({ length: STEPS }, (_, step) => ({ name, strike, step })),
    );
    const wrong = [];
    for (const first of mishaps) {
      for (const second of mishaps.filter(({ step }) => step === first.step || step === first.step + 3)) {
        const pool = new Pool(...made);
        for (let step = 0; step < STEPS; step++) {
          if (step === 1 || step === 14) pool.submit(3);
          if (step === 18) pool.close();
          for (const mishap of [first, second]) if (mishap.step === step) mishap.strike(pool);
          pool.tick();
        }
        pool.runFor(2000);
        const reports = pool.effects.filter(
          ({ exit, type }) => exit?.outcome.why || /failed|give up/.test(type),
        );
        const left = {
          ends: pool.timesOf("end").length - 1,
          workers: pool.workers.filter(Boolean).length,
          jobs: pool.accepted - pool.finished,
          actors: pool.actors.filter(({ size, isComplete }) => size || !isComplete).length,
          unreported: pool.deaths - reports.length,
        };
        if (Object.values(left).some(Boolean)) wrong.push({ first, second, left });
      }
    }
    expect(wrong.slice(0, 1)).toEqual([]);
  },
);

test("workers that keep dying with no job done are replaced ever more slowly, until one is of use", () => {
  const pool = new Pool({ count: 1, permanent: 1 });
  const pauseAfterDeath = () => {
    while (!pool.workers[0]?.isReady) pool.tick();
    const died = pool.now + TICK_MS;
    pool.end(0, "died");
    while (!pool.workers[0]) pool.tick();
    return pool.now - died;
  };
  const pauses = Array.from({ length: 11 }, pauseAfterDeath);
  expect(pauses).toEqual([10, 30, 70, 150, 310, 630, 1270, 2550, 5000, 5000, 5000]);
  pool.submit(1);
  pool.runFor(100);
  expect(pauseAfterDeath()).toBe(0);
});

test.each([
  ["a pool tries again", true, "report failed start"],
  ["an actor ends", false, "give up"],
])("if a replacement fails to start, %s", (_, retriesStarts, type) => {
  const pool = new Pool({ count: 1, permanent: 1, retriesStarts }).runFor(100);
  MISHAPS["a worker dies and the next cannot start"](pool);
  pool.runFor(1000);
  expect([pool.timesOf(type).length, pool.machine.hasEnded]).toEqual([1, !retriesStarts]);
});

describe("the stall detector", () => {
  const stuck = (waits) => {
    const pool = new Pool({ count: 5, permanent: 1, spares: 4 }).runFor(100);
    pool.jobMs = Infinity;
    pool.submit(10);
    while (pool.now < 3000) {
      pool.waitingSpares = waits ? pool.workers.slice(1).filter((worker) => worker?.busyUntil).length : 0;
      pool.tick();
    }
    const starts = pool.timesOf("start").slice(1);
    return { pool, gaps: starts.map((at, i) => Math.floor((at - (starts[i - 1] ?? 100)) / 100)) };
  };

  test("sleeps while the queue is empty, and adds no spare while it moves", () => {
    const pool = new Pool({ count: 2, permanent: 1, spares: 1 });
    pool.submit(100);
    pool.runFor(3000);
    expect([pool.finished, pool.timesOf("start", "stall").length]).toEqual([100, 1]);
    expect([pool.machine.deadline, pool.machine.awaitsJob]).toEqual([Infinity, true]);
  });

  test("doubles its wait for each spare that computes", () => {
    expect(stuck(false).gaps).toEqual([1, 2, 4, 8]);
  });

  test("adds to its wait only once for each spare that waits", () => {
    expect(stuck(true).gaps).toEqual([1, 2, 3, 4]);
  });

  test.each([
    ["a spare", { count: 3, permanent: 1, spares: 2 }, 0],
    ["a regular worker of a pool with spares", { count: 3, permanent: 1, spares: 1 }, 0],
    ["a worker of a pool without spares", { count: 3, permanent: 1 }, 9],
  ])("when %s cannot start, fails the queued jobs only if the pool has spares", (_, policy, queued) => {
    const pool = new Pool(policy).runFor(100);
    pool.jobMs = pool.failures = Infinity;
    pool.submit(10);
    expect(pool.runFor(90).queued).toBe(9);
    expect(pool.runFor(1000).queued).toBe(queued);
  });

  test("goes on marking a stall when it has no worker to add", () => {
    expect(stuck(true).pool.timesOf("stall").at(-1)).toBeGreaterThan(2800);
  });
});
