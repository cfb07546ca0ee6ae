// Pools and actors. The main agent makes them and keeps a handle of its own to end them; any agent may use them.

import { Skip } from "../driver.mjs";
import { receive, share } from "./routes.mjs";

export const module = new URL("../sources.mjs", import.meta.url).href;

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
export function pickOptions(world) {
  const fourths = world.pick([0, 2, 2, 4]);
  const chosen = POOL_OPTIONS.filter(() => world.below(4) < fourths);
  world.log.push(`  options: ${chosen.flatMap(Object.keys)}`);
  return Object.assign({ workerCount: 1 + world.below(2) }, ...chosen);
}

export function startPool({ lw, keep }, module, name, kind, given) {
  const options = { name, onError() {}, args: given.setup && [lw.makeFixnum(42)], ...given };
  return keep(
    kind === "pool"
      ? lw.makePool({ module, export: "job" }, options)
      : lw.makeModulePool({ module }, options),
  );
}

export const POOL_KINDS = ["pool", "modulePool"];
export const POOL_ENDINGS = [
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
export const somePool = (world, kind = world.pick(POOL_KINDS)) => someService(world, kind, makePool);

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

export default { askActor: [3, askActor] };
