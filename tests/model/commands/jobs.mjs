// Jobs and streams, on plain pools and module pools.

import assert from "node:assert/strict";
import { Skip } from "../driver.mjs";
import { kill } from "./endings.mjs";
import { receive, share } from "./routes.mjs";
import { module, POOL_ENDINGS, POOL_KINDS, pickOptions, somePool, startPool } from "./services.mjs";

/** The message comes back as a result, or as the cause of an error. */
async function runJob(world) {
  const { agent, slot } = await somePool(world);
  const message = world.compose(agent);
  const code = async ({ at, pack, unpack, submit }, slot, packed, action, blocks, attaches) => {
    // Only postMessage can carry this, so it travels beside the message.
    const attachment = attaches && new SharedArrayBuffer(8);
    try {
      const result = await submit(at(slot), { action, attachment, message: pack(packed) }, {}, blocks);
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
    await world.allocate(agent, code, slot, message.packed, action, blocks, world.below(3) === 0),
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
    const { lw, at, forget, pack, submit, stopOverflowing } = tools;
    // A submission that overflowed would be tried again later, perhaps after the pool's end.
    stopOverflowing();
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

/** A thread dies with jobs queued and a stream unread. The pool must free all that, and serve the next caller. */
async function killCaller(world) {
  if (world.full) throw new Skip();
  const pool = await somePool(world);
  const { agent, slot } = await share(world, pool, world.pick(world.free.slice(1)));
  const onMain = await share(world, pool, world.main);
  if (world.waitsOf(agent).length) throw new Skip();
  const code = async ({ lw, at, keep, pack, submit }, slot, packed) => {
    const stream = at(slot).stream?.repeat(pack(packed), 1, "is left", lw.makeFixnum());
    keep(stream);
    await stream?.next();
    for (let job = 0; job < 5; job++) submit(at(slot), { action: "echo", message: pack(packed) });
  };
  await world.run(agent, code, slot, world.compose(agent).packed);
  await kill(world, agent);
  const echo = ({ at, submit }, slot) => submit(at(slot), { action: "echo", message: 7 });
  assert.equal(await world.run(world.main, echo, onMain.slot), 7);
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
  killCaller: [0.5, killCaller],
};
