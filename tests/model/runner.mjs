// The process in which programs run, one after another in one heap. After a fault it cannot be trusted, so
// search.mjs starts another. A program is a list of commands, each a name and the numbers that make its choices.

import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { collectGarbage, lw } from "./agent.mjs";
import { Auditor } from "./audit.mjs";
import { abort, interrupt } from "./commands/endings.mjs";
import { makeRoom } from "./commands/heap.mjs";
import { COMMANDS } from "./commands/index.mjs";
import { release } from "./commands/locks.mjs";
import { HANG_MS, Skip, unlessHung } from "./driver.mjs";
import { World } from "./world.mjs";

lw.configure({ heapBytes: 2 ** 23 });
// The auditor reads the memory through the buffer of this array, which therefore stays allocated.
const firstArray = lw.makeSharedArray(Uint8Array, 1);
const auditor = new Auditor(firstArray.view.buffer);
// The library keeps this thread's own handle, and the supervisor that starts with the first thread.
lw.currentThread();
await lw.makeThread(() => {}).join();

/** Other threads may still be freeing, so a finding counts only if it lasts. */
async function untilSound(findFaults, meanwhile) {
  const deadline = Date.now() + HANG_MS;
  for (let pause = 1; ; pause = Math.min(2 * pause, 200)) {
    await meanwhile?.();
    const faults = findFaults();
    if (!faults.length) return;
    if (Date.now() > deadline) throw new Error(faults.join("\n"));
    await sleep(pause);
  }
}

const damage = () => [...auditor.brokenPoison(), ...auditor.wrongCounts()];

async function collectAll() {
  await collectGarbage();
  // This also makes the thread let go of its hazard pointers.
  lw.heapStats();
}

/** What is allocated while no program runs: the two threads that stay, and `firstArray`. */
async function measureEmptyHeap() {
  let [census, steady] = [undefined, 0];
  await untilSound(() => {
    steady = isDeepStrictEqual(census, auditor.census()) ? steady + 1 : 0;
    census = auditor.census();
    return steady < 5 ? ["the heap does not come to rest"] : [];
  }, collectAll);
  return census;
}

const empty = await measureEmptyHeap();

function leaks() {
  const census = auditor.census();
  const excess = Object.entries(census).filter(([kind, count]) => count > (empty[kind] ?? 0));
  return excess.map(
    ([kind, count]) => `leak: ${count - (empty[kind] ?? 0)} blocks of kind ${kind} were never freed`,
  );
}

/** Ends every wait, checks every ref once more, and ends every thread. */
async function finish(world) {
  world.log.push("the end");
  if (world.full) await makeRoom(world);
  for (const agent of world.agents) if (!world.free.includes(agent)) await interrupt(world, agent);
  while (world.waits.size) {
    await abort(world, [...world.waits][0]);
    await world.settle();
  }
  while (world.holds.length) await release(world);
  for (const ref of world.usable()) await world.observe(ref);
  await untilSound(damage);
  for (const cleanUp of world.cleanUps) await cleanUp();
  for (const agent of [...world.agents].reverse()) {
    await world.run(agent, ({ finish }) => finish());
    await unlessHung(agent.thread?.join() ?? agent.served, () => `${agent.name} does not end`);
    world.removeAgent(agent);
  }
  world.transit.dispose();
}

async function perform(world, program, performed) {
  for (let agents = 0; agents < 3; agents++) await world.addAgent();
  for (const [name, ...choices] of program) {
    const logged = world.log.push(name);
    world.beginCommand(choices);
    try {
      await COMMANDS[name][1](world);
      performed[name] = (performed[name] ?? 0) + 1;
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
      if (world.log.length === logged) world.log.pop();
    }
    await world.settle();
    if (auditor.trapped) throw new Error("the core trapped");
  }
  await finish(world);
  await untilSound(() => [...damage(), ...leaks()], collectAll);
  if (auditor.trapped) throw new Error("the core trapped");
}

let world;

function reportFault(error) {
  process.send({
    fault: [auditor.trapped, error?.stack ?? error].filter(Boolean).join("\n"),
    log: world?.log,
  });
}

process.on("message", (program) => {
  world = new World();
  const performed = {};
  perform(world, program, performed).then(() => process.send({ performed }), reportFault);
});
process.on("uncaughtException", (error) => {
  reportFault(error);
  // Between programs nobody waits for that report, but output is always a fault.
  console.error(error);
});
process.on("disconnect", () => process.kill(process.pid, "SIGKILL"));
process.send({
  weights: Object.fromEntries(Object.entries(COMMANDS).map(([name, [weight]]) => [name, weight])),
});
