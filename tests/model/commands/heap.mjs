// Filling the heap, and what must go on working when it is full.

import assert from "node:assert/strict";
import { Skip } from "../driver.mjs";
import { fillHeap } from "../fill-heap.mjs";
import { receive, select, send } from "./channels.mjs";
import { plainForm } from "./forms.mjs";
import { some } from "./handles.mjs";
import { module } from "./services.mjs";

const disposeOfFilling = ({ filling }) => {
  for (const handle of filling.splice(0)) handle.dispose();
};

/** Work that was accepted just before the heap filled, each with the function that checks how it ended. */
const JUST_BEFORE = {
  nothing: () => () => {},
  thread: (lw) => {
    const thread = lw.makeThread(() => 7);
    return async () => (await thread.join()) === 7 || "the thread gave a wrong result";
  },
  // A new thread needs a block for each handle that it is given, and here that is more than any cache holds.
  threadWithHandles: (lw) => {
    const args = Array.from({ length: 500 }, () => lw.makeGate());
    const thread = lw.makeThread((...gates) => gates.length, { args, trapConditions: true });
    return async () => (await thread.join()) === args.length || "the thread gave a wrong result";
  },
  failingThread: (lw) => {
    const thread = lw.makeThread(() => JSON.parse("{"), { trapConditions: true });
    return () =>
      thread.join().catch((error) => error.cause?.name === "SyntaxError" || `lost cause: ${error.stack}`);
  },
  // This one takes the last blocks itself, so that nothing but the reserve can hold its error.
  threadThatFillsAndFails: (lw, module, holdsHandle) => {
    const options = { args: [holdsHandle], trapConditions: true };
    const thread = lw.makeThread({ module, export: "fillAndFail" }, options);
    return () =>
      thread.join().catch((error) => error.cause?.name === "SyntaxError" || `lost cause: ${error.stack}`);
  },
  doomedThread: (lw) => {
    const thread = lw.makeThread((gate) => gate.waitSync(), { args: [lw.makeGate()], trapConditions: true });
    return () => thread.destroy();
  },
  coldPool: (lw) => {
    const pool = lw.makePool((n) => n + 1, { workerCount: 1 });
    const results = Promise.all([1, 2, 3].map((n) => pool.run(n)));
    return async () => {
      const sums = String(await results);
      await pool.stop();
      return sums === "2,3,4" || `the jobs gave ${sums}`;
    };
  },
};

async function fill(world, name = world.pick(Object.keys(JUST_BEFORE))) {
  // What has been freed since the heap was filled is filled again.
  if (world.full) name = "nothing";
  world.log.push(`  just after starting ${name}`);
  // Handles that were collected after the filling would make room again. All but a little is filled beforehand, so
  // that the rest is full before a new thread has booted.
  const code = `async (tools, module) => {
    const fillHeap = ${fillHeap};
    await tools.collectGarbage();
    const room = ${name !== "nothing"} && tools.lw.makeSharedArray(Uint8Array, 2 ** 18);
    fillHeap(tools);
    if (!room) return;
    room.dispose();
    const check = (${JUST_BEFORE[name]})(tools.lw, module, tools.holdsHandle);
    fillHeap(tools);
    return check();
  }`;
  world.full = true;
  const verdict = await world.run(world.main, code, module);
  assert.ok(typeof verdict !== "string", verdict);
  for (const agent of world.free) await world.run(agent, fillHeap);
}

/** An agent that is blocked keeps its few blocks until the next time. The main agent has nearly all. */
export async function makeRoom(world) {
  if (!world.full) throw new Skip();
  // A wait that has failed for lack of room may have its report still on the way.
  for (const wait of world.waits) wait.sawFullHeap = true;
  for (const agent of world.free) await world.run(agent, disposeOfFilling);
  world.full = false;
}

async function receiveAtFullHeap(world) {
  const ref = await some(world, "channel");
  await send(world, ref, plainForm(ref.agent));
  await world.settle();
  await fill(world, "nothing");
  await world.pick([receive, select])(world, ref);
}

/** A thread returns while the system is still reading into one of its arrays, which must not be freed yet. */
async function endWhileReading(world) {
  if (world.full) throw new Skip();
  const code = async ({ lw, fs }, module) => {
    const pipe = fs.openSync(process.env.LOCKWORD_MODEL_PIPE, "r+");
    const reading = lw.makeGate();
    const thread = lw.makeThread({ module, export: "startReading" }, { args: [pipe, reading] });
    await reading.wait();
    await thread.join({ timeout: 50 }).catch(() => {});
    fs.writeSync(pipe, "written late");
    await thread.join();
    fs.closeSync(pipe);
  };
  await world.run(world.main, code, module);
}

export default {
  fill: [1.5, fill],
  receiveAtFullHeap: [1, receiveAtFullHeap],
  makeRoom: [10, makeRoom],
  endWhileReading: [0.2, endWhileReading],
};
