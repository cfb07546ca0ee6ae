// Threads, pools, actors and parallel loops.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { visit } from "./sources.mjs";
import { assertMessage, cover, elsewhere, message, SUBJECT, sleeper, whenWaiting } from "./tools.mjs";

const module = new URL("./sources.mjs", import.meta.url);
const JOB = { module, export: "job" };
const ACT = { module, export: "act" };
const ONE = { ...SUBJECT, workerCount: 1 };

const newJob = () => ({ runs: lw.makeFixnum(), value: message() });
const threadsNamed = (prefix) => lw.allThreads().filter(({ name }) => name.startsWith(prefix));

cover({ makeThread: (job) => lw.makeThread(JOB, { ...SUBJECT, args: [job] }) }, async (sweep) => {
  const job = newJob();
  assertMessage(await (await sweep(job)).join());
  assert.deepEqual([job.runs.value, threadsNamed("subject")], [1, []]);
});

cover(
  { "Thread.join": (thread) => thread.join(), "Thread.joinSync": (thread) => thread.joinSync() },
  async (sweep) => {
    const gate = lw.makeGate();
    const thread = lw.makeThread((gate, value) => gate.waitSync() ?? value, {
      ...SUBJECT,
      args: [gate, message()],
    });
    whenWaiting((gate) => gate.open(), gate);
    assertMessage(await sweep(thread));
  },
);

cover({ "Thread.interrupt": (thread) => thread.interrupt() }, async (sweep) => {
  const thread = await elsewhere((lw) => lw.currentThread(), lw.runtime);
  const { woken } = await sleeper((gate) => gate.waitSync(), lw.makeGate(SUBJECT));
  const interrupted = assert.rejects(woken, lw.InterruptedError);
  await sweep(thread);
  await interrupted;
  await elsewhere((lw) => lw.sleepSync(1), lw.runtime);
});

cover({ "Thread.destroy": (thread) => thread.destroy() }, async (sweep) => {
  const thread = lw.makeThread((gate) => gate.waitSync(), { args: [lw.makeGate()] });
  await sweep(thread);
  assert.equal(thread.alive, false);
});

cover(
  { "Thread.alive": (thread) => thread.alive, "Thread.name": (thread) => thread.name === "main" },
  async (sweep) => assert.equal(await sweep(lw.allThreads()[0]), true),
);

/** Starting a worker is slow, so the cases that leave a pool or an actor running share one of each kind. */
const services = {};
const MAKERS = {
  pool: () => lw.makePool(JOB, { ...ONE, metrics: true, onError: assert.ifError }),
  modulePool: () => lw.makeModulePool({ module }, ONE),
  actor: () => lw.makeActor(ACT, { name: "shared" }),
};
const service = (kind) => (services[kind] ??= MAKERS[kind]());

export async function stopServices() {
  for (const kind of Object.keys(services)) {
    await services[kind].destroy();
    delete services[kind];
  }
}

/** Runs a job from another thread. With one worker, all earlier jobs have then run. */
function runElsewhere(service) {
  const run = (service, job) => service.run?.(job) ?? service.ask?.([job]) ?? service.call.job(job);
  return elsewhere(run, service, newJob()).then(assertMessage);
}

function coverJobs(kind, calls, read = (result) => result) {
  cover(calls, async (sweep) => {
    // A handle sets itself up for its first job, so each case has a new one.
    const [handle, job] = [lw.defvar(service(kind)).value, newJob()];
    await runElsewhere(handle);
    assertMessage(await read(await sweep(handle, job), job));
    await runElsewhere(handle);
    assert.equal(job.runs.value, 1);
  });
}

const unawaited = (_, job) => job.value;

async function onlyItem(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  assert.equal(items.length, 1);
  return items[0];
}

const limits = () => ({ timeout: 1e6, runTimeout: 1e6, signal: new AbortController().signal });
const moving = (job) => ({ ...job, buffer: new ArrayBuffer(100_000) });

coverJobs("pool", {
  "Pool.run": (pool, job) => pool.run(job),
  "Pool.run, with limits": (pool, job) => pool.run(job, limits()),
  "Pool.run, with a transfer": (pool, job) => {
    const input = moving(job);
    return pool.run(input, { transfer: [input.buffer] });
  },
  "Pool.run, with an attachment": (pool, job) => pool.run({ ...job, shared: new SharedArrayBuffer(8) }),
  "Pool.runSync": (pool, job) => pool.runSync(job),
});
coverJobs("pool", { "Pool.push": (pool, job) => pool.push(job) }, unawaited);
coverJobs("pool", { "Pool.map": (pool, job) => pool.map([job]) }, onlyItem);
coverJobs("pool", { "Pool.map, stepped": (pool, job) => pool.map([job]).next() }, ({ value }) => value);
coverJobs("modulePool", {
  "ModulePool.call": (pool, job) => pool.call.job(job),
  "ModulePool.callSync": (pool, job) => pool.callSync.job(job),
  "ModulePool.with": (pool, job) => pool.with(limits()).call.job(job),
});
coverJobs("modulePool", { "ModulePool.map": (pool, job) => pool.map("job", [job]) }, onlyItem);
coverJobs("modulePool", { "ModulePool.stream": (pool, job) => pool.stream.generate(job) }, onlyItem);
coverJobs(
  "modulePool",
  { "ModulePool.stream, stepped": (pool, job) => pool.stream.generate(job).next() },
  ({ value }) => value,
);
coverJobs("actor", {
  "Actor.ask": (actor, job) => actor.ask([job]),
  "Actor.askSync": (actor, job) => actor.askSync([job]),
});
coverJobs("actor", { "Actor.send": (actor, job) => actor.send(job) }, unawaited);

function coverReads(kind, calls) {
  cover(calls, async (sweep) => {
    const handle = lw.defvar(service(kind)).value;
    assert.notEqual(await sweep(handle), false);
    await runElsewhere(handle);
  });
}

coverReads("pool", {
  "PoolBase.ready": (pool) => pool.ready(),
  "PoolBase.readySync": (pool) => pool.readySync(),
  "PoolBase.stats": (pool) => pool.stats.workerCount === 1,
  "PoolBase.liveWorkers": (pool) => pool.liveWorkers === 1,
  "PoolBase.jobs": (pool) => pool.jobs().every(({ name }) => name === "default"),
  "PoolBase.metrics": (pool) => pool.metrics().jobs.default.lost === 0,
});
coverReads("actor", {
  "Actor.id": (actor) => actor.id > 0,
  findActor: (actor) => lw.findActor("shared").equals(actor),
  allActors: (actor) => lw.allActors().some((each) => each.equals(actor)),
});

const MADE = { name: "made", workerCount: 1 };

cover(
  {
    makePool: () => lw.makePool(JOB, { ...MADE, onError: assert.ifError }),
    makeModulePool: () => lw.makeModulePool({ module }, MADE),
    makeActor: () => lw.makeActor(ACT, { name: "made", state: message() }),
    "makeActor, on a pool": (pool) => lw.makeActor(ACT, { name: "made", pool }),
  },
  async (sweep) => {
    const made = await sweep(service("pool"));
    await runElsewhere(made);
    await made.destroy();
    assert.deepEqual([threadsNamed("made"), lw.findActor("made")], [[], undefined]);
  },
);

cover(
  {
    "PoolBase.stop": (pool) => pool.stop(),
    "PoolBase.stopSync": (pool) => pool.stopSync({ drain: false }),
    "PoolBase.destroy": (pool) => pool.destroy(),
    "PoolBase.[Symbol.asyncDispose]": (pool) => pool[Symbol.asyncDispose](),
  },
  async (sweep) => {
    const pool = lw.makePool(JOB, { ...MADE, minWorkers: 0, idleTimeout: 1 });
    const twin = lw.defvar(pool).value;
    await sweep(pool);
    await assert.rejects(runElsewhere(twin), lw.ClosedError);
  },
);

async function hostedActor() {
  const actor = lw.makeActor(ACT, { ...SUBJECT, pool: service("pool") });
  await runElsewhere(actor);
  return actor;
}

cover(
  {
    "Actor.close": (actor) => actor.close(),
    "Actor.destroy": (actor) => actor.destroy(),
    closeAndJoin: (actor) => lw.closeAndJoin(actor),
    closeAndJoinSync: (actor) => lw.closeAndJoinSync(actor),
  },
  async (sweep) => {
    const actor = await hostedActor();
    const { woken } = await sleeper((actor) => actor.joinSync(), actor);
    const ended = woken.catch((error) => assert.match(error.message, /destroyed/));
    await sweep(actor);
    await ended;
  },
);

cover(
  { "Actor.join": (actor) => actor.join(), "Actor.joinSync": (actor) => actor.joinSync() },
  async (sweep) => {
    const actor = await hostedActor();
    whenWaiting((actor) => actor.close(), actor);
    assertMessage(await sweep(actor));
  },
);

const add = (total, count) => total + count;
const loops = {
  parallelFor: (source, options) => lw.parallelFor(64, source, options),
  parallelForSync: (source, options) => lw.parallelForSync(64, source, options),
  parallelReduce: (source, options) => lw.parallelReduce(64, source, add, options),
  parallelReduceSync: (source, options) => lw.parallelReduceSync(64, source, add, options),
};

// A loop that overflows may have run some ranges, like one whose source throws. But none may run after it has failed.
for (const [name, loop] of Object.entries(loops)) {
  let attempt = 0;
  const call = (visits, source, pool) =>
    loop(source, { args: [visits, ++attempt], grain: 4, threads: 2, pool });
  const scene = (source, poolOf) => async (sweep) => {
    const [visits, pool] = [lw.makeFixnumArray(64), poolOf?.()];
    assert.equal((await sweep(visits, source, pool)) ?? 64, 64);
    await loop(source, { args: [lw.makeFixnumArray(64), 0], pool });
    for (let index = 0; index < 64; index++) assert.equal(visits.get(index), attempt);
  };
  cover({ [name]: call }, scene(visit));
  cover(
    { [`${name}, on a pool`]: call },
    scene("visit", () => lw.defvar(service("modulePool")).value),
  );
}
