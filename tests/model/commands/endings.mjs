// Ending waits and threads from outside: abort, interrupt, dispose and kill.

import assert from "node:assert/strict";
import { setTimeout as sleep, setImmediate as turn } from "node:timers/promises";
import { lw } from "../agent.mjs";
import { Skip, unlessHung } from "../driver.mjs";
import { plainForm } from "./forms.mjs";
import { dispose } from "./handles.mjs";
import { share } from "./routes.mjs";

function expectEnd(wait, errorName) {
  wait.errors.push(errorName);
  wait.due = true;
}

export function abort(world, wait) {
  // An aborted sendMany rejects with the signal's reason, which does not say how many messages were sent.
  if (wait.sendsMany) return interrupt(world, wait.agent);
  world.log.push(`  abort wait ${wait.id}`);
  expectEnd(wait, "AbortError");
  return world.run(wait.agent, ({ abort }, id) => abort(id), wait.id);
}

/** Runs `meanwhile` as the interrupt arrives. Exactly once, a wait or a set of waits must notice it. */
export async function interrupt(world, agent, meanwhile = () => {}) {
  const waits = world.waitsOf(agent);
  world.log.push(`  interrupt ${agent.name}`);
  for (const wait of waits) expectEnd(wait, "InterruptedError");
  const begun = meanwhile();
  for (let turns = world.below(30); turns > 0; turns--) await turn();
  (agent.thread ?? lw.currentThread()).interrupt();
  await begun;
  await world.settle();
  const noticed = waits.some((wait) => wait.error?.name === "InterruptedError");
  const { error } = await world.attempt(agent, ({ lw }) => lw.sleep(0));
  const fault = `an interrupt was lost or came twice: ${error?.stack}`;
  assert.equal(error?.name, noticed ? undefined : "InterruptedError", fault);
}

/** Cancels a wait just as another thread lets it succeed. Either may win, and nothing may be lost. */
async function race(world) {
  const wait = world.pick([...world.waits].filter((wait) => wait.enable));
  const isOther = (agent) => agent !== wait.agent;
  const refs = world.usable((ref) => ref.object === wait.ref.object);
  const other =
    refs.find((ref) => isOther(ref.agent)) ??
    (await share(world, world.pick(refs), world.pick(world.free.filter(isOther))));
  const enable = async () => {
    try {
      await wait.enable(other);
    } catch (error) {
      if (!(error instanceof Skip)) throw error;
    }
  };
  if (wait.form === "blocking" || wait.sendsMany || world.below(2))
    await interrupt(world, wait.agent, enable);
  else await Promise.all([enable(), abort(world, wait)]);
}

/** A handle may be disposed of while a wait is pending on it, or while a guard or permit of it is held. */
function disposeInUse(world) {
  const uses = [...world.waits, ...world.holds];
  return dispose(world, world.pick(world.usable((ref) => uses.some((use) => use.ref === ref))));
}

/** An interrupt must end a loop of sleeps, even if it comes just as one of them is ending. */
async function interruptSleeps(world) {
  const agent = world.pick(world.agents.filter((agent) => !world.waitsOf(agent).length));
  await world.begin({
    ...plainForm(agent),
    title: "a loop of sleeps",
    code: async ({ lw, options }) => {
      for (;;) await lw.sleep(0, options);
    },
    args: [],
    objects: [],
    enabled: () => false,
    succeed: () => false,
  });
  await interrupt(world, agent);
}

/** Sends, receives and drops the agent's things without end, which changes nothing that the model sees. */
function churn({ lw, pack }, packed) {
  const step = () => {
    const channel = lw.makeChannel();
    const variable = lw.defvar(pack(packed));
    for (let i = 0; i < 8; i++) channel.trySend(variable.value);
    lw.trySelect([channel]);
    const cache = lw.makeCache({ maxEntries: 3, ttl: 60_000 });
    for (let key = 0; key < 8; key++) cache.fetchSync(key, () => pack(packed));
    cache.dispose();
    channel.dispose();
    variable.dispose();
  };
  setImmediate(() => {
    // Handles that were received are left to the reaper, so their number must be bounded.
    for (let round = 0; ; round++) {
      try {
        if (round === 100) packed.slots = [];
        step();
      } catch (error) {
        if (!(error instanceof lw.HeapFullError)) throw error;
      }
    }
  });
}

export async function kill(world, agent = world.pick(world.agents.slice(1))) {
  // The model could not tell how many of its messages were sent.
  if (world.waitsOf(agent).some((wait) => wait.sendsMany)) throw new Skip();
  world.log.push(`  kill ${agent.name}`);
  if (world.free.includes(agent) && world.below(2)) {
    await world.run(agent, churn, world.compose(agent).packed);
    await sleep(world.below(8));
  }
  await unlessHung(agent.thread.destroy(), () => `${agent.name} cannot be destroyed`);
  world.removeAgent(agent);
}

async function startAgent(world) {
  if (world.full || world.free.length > 2 || world.agents.length > 4) throw new Skip();
  await world.addAgent();
}

export default {
  abort: [3, (world) => abort(world, world.pick([...world.waits].filter((wait) => wait.form === "promise")))],
  interrupt: [2, (world) => interrupt(world, world.pick(world.agents))],
  race: [8, race],
  disposeInUse: [3, disposeInUse],
  interruptSleeps: [1, interruptSleeps],
  kill: [1, kill],
  startAgent: [3, startAgent],
};
