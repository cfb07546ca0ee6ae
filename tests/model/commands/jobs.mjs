// Pools and actors. The main agent makes them and keeps a handle of its own to end them; any agent may use them.

import assert from "node:assert/strict";
import { Skip } from "../world.mjs";
import { receive, share } from "./routes.mjs";

const module = new URL("../sources.mjs", import.meta.url).href;

async function startService(world, fields, make, end, ...args) {
  if (world.full || world.cleanUps.length >= 5) throw new Skip();
  const name = `${fields.kind}-${world.unique()}`;
  const slot = await world.run(world.main, make, module, name, ...args);
  const own = world.addObject(world.main, slot, { name, ...fields });
  world.refs.pop();
  world.cleanUps.unshift(() => world.run(world.main, end, slot));
  return share(world, own);
}

const POOL_OPTIONS = [
  { concurrencyPerWorker: 3 },
  { idleTimeout: 5 },
  { idleTimeout: 1, minWorkers: 1 },
  { maxJobsPerWorker: 7 },
  { maxQueue: 64 },
  { env: { LOCKWORD_MODEL_BUILD: process.env.LOCKWORD_MODEL_BUILD } },
  { setup: { module, export: "setup" }, teardown: { module, export: "teardown" } },
];

/** A quarter of the pools have no option, a quarter have all, and the rest have some. */
function pickOptions(world) {
  const fourths = world.pick([0, 2, 2, 4]);
  const chosen = POOL_OPTIONS.filter(() => world.below(4) < fourths);
  world.log.push(`  options: ${chosen.flatMap(Object.keys)}`);
  return Object.assign({ workerCount: 1 + world.below(2) }, ...chosen);
}

function startPool({ lw, keep }, module, name, kind, given) {
  const options = { name, onError() {}, args: given.setup && [lw.makeFixnum(42)], ...given };
  return keep(
    kind === "pool"
      ? lw.makePool({ module, export: "job" }, options)
      : lw.makeModulePool({ module }, options),
  );
}

const POOL_KINDS = ["pool", "modulePool"];
const POOL_ENDINGS = [
  ({ at }, slot) => at(slot).stop(),
  ({ at }, slot) => at(slot).stop({ drain: false }),
  ({ at }, slot) => at(slot).destroy(),
];

function makePool(world, kind) {
  const options = pickOptions(world);
  return startService(world, { kind, options }, startPool, world.pick(POOL_ENDINGS), kind, options);
}

/** An actor has a thread of its own, or is alone on a pool that no other command can kill a worker of. */
function makeActor(world) {
  const fields = { kind: "actor", rank: 1 + world.below(1000), message: { stamp: 0, things: [] } };
  const make = ({ lw, keep }, module, name, onPool) => {
    const pool = onPool ? lw.makePool(() => {}, { workerCount: 1, idleTimeout: 1 }) : undefined;
    const actor = lw.makeActor({ module, export: "swap" }, { name, state: 0, pool });
    const slot = keep(actor);
    keep(pool);
    return slot;
  };
  const end = world.pick([
    ({ lw, at }, slot) => lw.closeAndJoin(at(slot)).then(() => at(slot + 1)?.stop()),
    ({ at }, slot) =>
      at(slot)
        .destroy()
        .then(() => at(slot + 1)?.stop()),
  ]);
  return startService(world, fields, make, end, world.below(2));
}

const someService = (world, kind, make) =>
  world.usable((ref) => ref.kind === kind).length ? world.pickRef(kind) : make(world, kind);
const somePool = (world, kind = world.pick(POOL_KINDS)) => someService(world, kind, makePool);

/** The message comes back as a result, or as the cause of an error. */
async function runJob(world) {
  const { agent, slot } = await somePool(world);
  const message = world.compose(agent);
  const code = async ({ at, pack, unpack, submit }, slot, packed, action, blocks) => {
    try {
      const result = await submit(at(slot), { action, message: pack(packed) }, {}, blocks);
      return action !== "throw" && unpack(result);
    } catch (error) {
      if (error.message !== "thrown by a job") throw error;
      return unpack(error.cause);
    }
  };
  const blocks = agent !== world.main && world.below(2) === 0;
  // At a full heap an error may arrive without its cause.
  const action = world.pick(world.full ? ["echo"] : ["echo", "echo", "collect", "throw"]);
  await receive(
    world,
    agent,
    message,
    await world.allocate(agent, code, slot, message.packed, action, blocks),
  );
}

/** Many jobs at once, while workers come and go. Each must run once, and its caller must get its own result. */
async function runMany(world) {
  if (world.full) throw new Skip();
  const { agent, slot, object: pool } = await somePool(world);
  const code = async ({ lw, at, submit }, slot, count, ordered) => {
    const runs = lw.makeFixnumArray(count);
    const jobs = Array.from({ length: count }, (_, index) => ({ action: "count", message: { runs, index } }));
    const results = [];
    if (at(slot).call) results.push(...(await Promise.all(jobs.map((job) => submit(at(slot), job)))));
    else for await (const result of at(slot).map(jobs, { ordered })) results.push(result);
    if (!ordered) results.sort((a, b) => a.index - b.index);
    return results.map((result, index) => ({ ...result, runs: runs.get(index) }));
  };
  const count = 1 + world.below(20);
  const state = pool.options.setup && 42;
  const expected = Array.from({ length: count }, (_, index) => ({ index, state, runs: 1 }));
  assert.deepEqual(await world.run(agent, code, slot, count, world.below(2) === 0), expected);
}

/** The worker makes an array, and only a part of its view comes back. */
async function viewFromJob(world) {
  const { agent, slot } = await somePool(world);
  const stamp = world.unique();
  const code = async ({ at, keep, submit }, slot, stamp) => {
    const view = await submit(at(slot), { action: "makeView", message: stamp });
    await submit(at(slot), { action: "collect" });
    return keep(view);
  };
  const fields = { kind: "view", name: `view-${stamp}`, cells: Array(50).fill(stamp) };
  await world.observe(world.addObject(agent, await world.allocate(agent, code, slot, stamp), fields));
}

/** A job that is given up, or whose worker dies, must free its message and leave the pool working. */
async function loseJob(world) {
  const { agent, slot } = await somePool(world);
  const [action, options, errorName] = world.pick([
    ["awaitAbort", { timeout: 1 }, "TimeoutError"],
    ["awaitAbort", { runTimeout: 2 }, "TimeoutError"],
    ["exit", {}, "AbnormalExitError"],
    ["spin", { kill: true }, "AbortError"],
  ]);
  world.log.push(`  ${action}`);
  const code = async ({ lw, at, pack, submit }, slot, packed, action, options) => {
    const [started, controller] = [lw.makeGate(), new AbortController()];
    const result = submit(
      at(slot),
      { action, started, message: pack(packed) },
      { ...options, signal: controller.signal },
    );
    if (action !== "spin") return result;
    await Promise.race([started.wait({ signal: controller.signal }), result]).finally(() =>
      controller.abort(),
    );
    return result;
  };
  if (world.full) throw new Skip();
  await world.expectError(errorName, agent, code, slot, world.compose(agent).packed, action, options);
}

/** Leaving a map over a channel must leave no receive behind. */
async function breakFromMap(world) {
  const { agent, slot } = await somePool(world, "pool");
  const code = async ({ lw, at, turn }, slot) => {
    const channel = lw.makeChannel();
    channel.trySend({ action: "echo" });
    for await (const _ of at(slot).map(channel)) break;
    channel.trySend("later");
    await turn();
    await at(slot).run({ action: "echo" });
    return channel.tryRecv();
  };
  assert.equal(await world.allocate(agent, code, slot), "later", "a map that was left took a message");
}

/** Arrays of several heaps in all go through a pool, whose workers never dispose of them. */
async function arrayPerJob(world) {
  if (world.full) throw new Skip();
  const { agent, slot } = await somePool(world);
  const code = async ({ lw, at, submit }, slot) => {
    for (let job = 0; job < 48; job++) {
      const array = lw.makeSharedArray(Uint8Array, lw.heapStats().capacity / 32);
      await submit(at(slot), { action: "ignore", message: array });
      array.dispose();
    }
  };
  await world.run(agent, code, slot);
}

/** A stream gives its items in order, and then its error. Its generator is closed unless its worker dies. */
async function stream(world) {
  if (world.full) throw new Skip();
  const { agent, slot } = await somePool(world, "modulePool");
  const [ending, error] = world.pick([
    ["returns"],
    ["is left"],
    ["throws", "RangeError"],
    ["exits", "AbnormalExitError"],
  ]);
  const [message, times] = [world.compose(agent), world.pick([1, 3, 40])];
  world.log.push(`  ${times} times, and then it ${ending}`);
  const code = async ({ lw, at, pack, unpack }, slot, packed, times, ending) => {
    const [items, closings] = [[], lw.makeFixnum()];
    let error;
    try {
      for await (const item of at(slot).stream.repeat(pack(packed), times, ending, closings))
        if (items.push(item) === 2 * times && ending === "is left") break;
    } catch ({ name }) {
      error = name;
    }
    // Leaving a stream does not wait long for a generator that is in the middle of a step.
    while (ending === "is left" && !closings.value) await new Promise((resolve) => setTimeout(resolve, 1));
    const indexes = items.filter((_, i) => i % 2 === 0);
    return { indexes, error, closings: closings.value, last: unpack(items.at(-1)) };
  };
  const { last, ...seen } = await world.run(agent, code, slot, message.packed, times, ending);
  assert.deepEqual(seen, { indexes: [...Array(times).keys()], error, closings: ending === "exits" ? 0 : 1 });
  await receive(world, agent, message, last);
}

/** A pool is ended with jobs in every state. Each has run at most once, and its caller learns what became of it. */
async function endBusyPool(world) {
  if (world.full) throw new Skip();
  const agent = world.pick(world.free);
  const slot = await world.run(agent, startPool, module, "busy", world.pick(POOL_KINDS), pickOptions(world));
  const ending = world.below(POOL_ENDINGS.length);
  const code = `async (tools, slot, packed, awaited) => {
    const { lw, at, forget, pack, submit } = tools;
    const runs = lw.makeFixnumArray(12);
    const jobs = Array.from({ length: 12 }, (_, index) =>
      submit(at(slot), { action: "count", message: { runs, index, things: pack(packed) } })
        .then((result) => (result.index === index ? "returned" : "mixed up"), (error) => error.name));
    await (awaited === "ready" ? at(slot).ready() : jobs[awaited]);
    await (${POOL_ENDINGS[ending]})(tools, slot);
    forget(slot);
    return (await Promise.all(jobs)).map((outcome, index) => outcome + " " + runs.get(index));
  }`;
  const awaited = world.pick(["nothing", "ready", 0, 5]);
  world.log.push(`  after ${awaited}: ${POOL_ENDINGS[ending]}`);
  const allowed = [
    /^returned 1$/,
    /^returned 1$|^ClosedError 0$/,
    /^returned 1$|^ClosedError 0$|^AbnormalExitError [01]$/,
  ];
  for (const outcome of await world.run(agent, code, slot, world.compose(agent).packed, awaited))
    assert.match(outcome, allowed[ending]);
}

/** The actor keeps each message, and gives back the one before. */
async function askActor(world) {
  // At a full heap the model could not tell a refused message from a result that found no room.
  if (world.full) throw new Skip();
  const { agent, slot, object: actor } = await someService(world, "actor", makeActor);
  const [previous, message] = [actor.message, world.compose(agent, actor.rank)];
  const code = async ({ at, pack, unpack }, slot, packed, collect) =>
    unpack(await at(slot).ask([pack(packed), collect]));
  const unpacked = await world.run(agent, code, slot, message.packed, world.below(3) === 0);
  actor.message = message;
  await receive(world, agent, previous, unpacked);
}

export default {
  runJob: [4, runJob],
  runMany: [1, runMany],
  viewFromJob: [1, viewFromJob],
  loseJob: [1, loseJob],
  breakFromMap: [1, breakFromMap],
  arrayPerJob: [0.2, arrayPerJob],
  stream: [1, stream],
  endBusyPool: [0.5, endBusyPool],
  askActor: [3, askActor],
};
