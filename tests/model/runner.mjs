// The process in which programs run, one after another in one heap. After a fault it cannot be trusted, so
// search.mjs starts another. A program is a list of commands, each a name and the numbers that make its choices.

import { abort, interrupt } from "./commands/endings.mjs";
import { makeRoom } from "./commands/heap.mjs";
import { COMMANDS } from "./commands/index.mjs";
import { release } from "./commands/locks.mjs";
import { Skip, unlessHung } from "./driver.mjs";
import { assertEmpty, assertSound, auditor } from "./heap-watch.mjs";
import { World } from "./world.mjs";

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
  await assertSound();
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
  await assertEmpty();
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
