// Parallel loops. Each index has a counter, which tells how often a range has covered it.

import assert from "node:assert/strict";
import { Skip } from "../driver.mjs";
import { collectInHelpers } from "../heap-watch.mjs";
import { kill } from "./endings.mjs";
import { receive } from "./routes.mjs";

const module = new URL("../range.mjs", import.meta.url).href;

function pickLoop(world, agents = world.free) {
  if (world.full) throw new Skip();
  if (!world.cleanUps.includes(collectInHelpers)) world.cleanUps.push(collectInHelpers);
  const agent = world.pick(agents);
  const count = world.pick([1, 2, 7, 100]);
  const loop = {
    count,
    grain: world.pick([undefined, 1, 3]),
    threads: world.pick([undefined, 1, 2]),
    blocks: agent !== world.main && world.below(2) === 0,
    // A caller that blocks takes ranges of a function itself, and leaves those of a module to the helpers.
    module: world.below(2) ? module : undefined,
    marked: world.below(count),
  };
  world.log.push(`  in ${agent.name}: ${JSON.stringify(loop)}`);
  return [agent, loop];
}

/** Gives the reduction, a list of the ranges in order, or else the error; and the counts of visits. */
async function runLoop({ lw, pack, unpack, turn, range, stopOverflowing }, loop, packed, action) {
  // No amount of stack would get that range's call through.
  if (action === "overflow") stopOverflowing();
  const { count, grain, threads, blocks, module, marked } = loop;
  const [visits, running, started] = [lw.makeFixnumArray(count), lw.makeFixnum(), lw.makeGate()];
  const input = { visits, running, started, marked, action, message: pack(packed) };
  const controller = new AbortController();
  const options = { args: [lw.runtime, input], grain, threads, initial: [] };
  if (action === "outlast an abort") {
    options.signal = controller.signal;
    started.wait().then(() => {
      controller.abort();
      started.close();
    });
  }
  const source = module ? { module, export: "range" } : range;
  const append = (list, each) => [...list, each];
  // The error of a range that the caller ran holds the caller's own handles, and the model wants new ones.
  const copy = (value) => {
    const queue = lw.makeQueue();
    queue.enqueue(value);
    return queue.dequeue();
  };
  let outcome;
  try {
    const ranges = await lw[blocks ? "parallelReduceSync" : "parallelReduce"](count, source, append, options);
    const unpacked = unpack(ranges.find((each) => "message" in each).message);
    outcome = { bounds: ranges.map(({ start, end }) => [start, end]), unpacked };
  } catch (error) {
    outcome = { error: error.name, unpacked: error.name === "SyntaxError" && unpack(copy(error.cause)) };
  }
  const counts = () => Array.from({ length: count }, (_, index) => visits.get(index));
  const [stillRunning, atTheEnd] = [running.value, counts()];
  await turn();
  return { ...outcome, stillRunning, atTheEnd, later: counts() };
}

/** The ranges cover every index once, and are folded in order. The message comes back from one of them. */
async function loop(world) {
  const [agent, plan] = pickLoop(world);
  const message = world.compose(agent);
  const seen = await world.run(
    agent,
    runLoop,
    plan,
    message.packed,
    world.pick(["return", "return", "nest"]),
  );
  assert.equal(seen.error, undefined);
  assert.deepEqual([seen.stillRunning, seen.atTheEnd], [0, Array(plan.count).fill(1)]);
  let next = 0;
  for (const [start, end] of seen.bounds) {
    assert.ok(start === next && end > start, `the ranges are ${JSON.stringify(seen.bounds)}`);
    if (plan.grain) assert.equal(end, Math.min(start + plan.grain, plan.count));
    next = end;
  }
  assert.equal(next, plan.count);
  await receive(world, agent, message, seen.unpacked);
}

/** A loop that fails has covered no index twice, and none of its ranges runs after it has thrown. */
async function failLoop(world) {
  const [agent, plan] = pickLoop(world);
  const [action, error] = world.pick([
    ["throw", "SyntaxError"],
    ["overflow", "RangeError"],
    ["exit", "AbnormalExitError"],
    ["outlast an abort", "AbortError"],
  ]);
  world.log.push(`  ${action}`);
  if (action === "exit" || action === "outlast an abort") plan.blocks = false;
  const message = world.compose(agent);
  const seen = await world.run(agent, runLoop, plan, message.packed, action);
  assert.deepEqual([seen.error, seen.stillRunning, seen.atTheEnd[plan.marked]], [error, 0, 1]);
  assert.ok(Math.max(...seen.atTheEnd) === 1, `an index was covered twice: ${seen.atTheEnd}`);
  assert.deepEqual(seen.later, seen.atTheEnd, "a range ran after the loop had thrown");
  if (seen.unpacked) await receive(world, agent, message, seen.unpacked);
}

/** A thread dies while helpers run its loop. What the loop held must be freed, and the next loop must run. */
async function killLoopCaller(world) {
  const [agent] = pickLoop(world, world.free.slice(1));
  if (world.waitsOf(agent).length) throw new Skip();
  const code = ({ lw, pack }, packed) => {
    const started = lw.makeGate();
    const range = (_start, _end, lw, started) => started.open() && lw.sleep(5);
    lw.parallelFor(50, range, { args: [lw.runtime, started, pack(packed)], grain: 1 });
    return started.wait();
  };
  await world.run(agent, code, world.compose(agent).packed);
  await kill(world, agent);
  await loop(world);
}

export default { loop: [2, loop], failLoop: [1, failLoop], killLoopCaller: [0.3, killLoopCaller] };
