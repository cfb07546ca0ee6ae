// The routes by which a message travels without waiting for another command: queues, variables, tokens, closures
// and threads. Channels, maps, pools and actors have files of their own.

import { Skip } from "../driver.mjs";
import { label } from "../world.mjs";
import { isolate, isView, some } from "./handles.mjs";

/** Checks what has arrived. Now and then a view or an element is left to keep its array alive alone. */
export async function receive(world, agent, message, unpacked) {
  const refs = world.deliver(agent, message, unpacked);
  for (const ref of refs) await world.observe(ref);
  const part = refs.find((ref) => isView(ref) || ref.kind !== ref.object.kind);
  if (part && world.below(3) === 0) await isolate(world, part);
}

async function enqueue(world) {
  const { agent, slot, object } = await some(world, "queue");
  const message = world.compose(agent, object.rank);
  await world.allocate(
    agent,
    ({ at, pack }, slot, packed) => void at(slot).enqueue(pack(packed)),
    slot,
    message.packed,
  );
  object.items.push(message);
}

async function dequeue(world) {
  const { agent, slot, object } = world.pickRef("queue");
  const unpacked = await world.run(agent, ({ at, unpack }, slot) => unpack(at(slot).dequeue(-1)), slot);
  await receive(world, agent, object.items.shift() ?? { stamp: -1, things: [] }, unpacked);
}

async function assign(world) {
  const { agent, slot, object } = await some(world, "variable");
  const message = world.compose(agent, object.rank);
  const code = ({ at, pack }, slot, packed) => {
    at(slot).value = pack(packed);
  };
  await world.allocate(agent, code, slot, message.packed);
  object.message = message;
}

async function readVariable(world) {
  const { agent, slot, object } = world.pickRef("variable");
  const unpacked = await world.allocate(agent, ({ at, unpack }, slot) => unpack(at(slot).value), slot);
  await receive(world, agent, object.message, unpacked);
}

/** Gives another agent a ref, so that most objects come to be shared. */
export async function share(world, from = world.pick(world.usable()), to = world.pick(world.free)) {
  await world.allocate(from.agent, ({ at, transit }, slot) => void transit.enqueue(at(slot)), from.slot);
  const ref = world.addRef(to, await world.run(to, ({ keep, transit }) => keep(transit.dequeue())), from);
  world.log.push(`  ${label(from)} is shared as ${label(ref)}`);
  return ref;
}

/** The token that `share` makes holds its message until `unshare`. */
async function attachToToken(world) {
  const agent = world.pick(world.free);
  const message = world.compose(agent);
  const code = ({ lw, pack, unpack }, packed) => {
    const token = lw.share(pack(packed));
    try {
      return unpack(lw.attach(token));
    } finally {
      lw.unshare(token);
    }
  };
  if (world.full) throw new Skip();
  await receive(world, agent, message, await world.run(agent, code, message.packed));
}

/** Makes a closure or a thread that gives back its argument. */
const wrap = (kind, code) => async (world) => {
  const agent = world.pick(world.free);
  const message = world.compose(agent);
  const name = `${kind}-${world.unique()}`;
  const slot = await world.allocate(agent, code, message.packed, name);
  const rank = Math.max(0, ...message.things.map(({ object }) => object.rank)) + 0.5;
  world.addObject(agent, slot, { kind, name, rank, message });
};

const makeClosure = wrap("closure", ({ lw, keep, pack }, packed) =>
  keep(lw.makeClosure((message) => message, pack(packed))),
);

const makeThread = wrap("thread", async ({ lw, keep, pack }, packed, name) => {
  const thread = lw.makeThread((message) => message, { name, args: [pack(packed)], trapConditions: true });
  await thread.join();
  return keep(thread);
});

/** A closure gives the same handles at each call, so the model opens each ref once. */
async function unwrap(world) {
  const ref = world.pickRef("closure", "thread");
  const code = async ({ at, unpack }, slot) => unpack(await (at(slot).join?.() ?? at(slot)()));
  const unpacked = await world.allocate(ref.agent, code, ref.slot);
  await world.forget(ref);
  await receive(world, ref.agent, ref.object.message, unpacked);
}

export default {
  enqueue: [3, enqueue],
  dequeue: [3, dequeue],
  assign: [2, assign],
  readVariable: [2, readVariable],
  share: [10, share],
  attachToToken: [1, attachToToken],
  makeClosure: [2, makeClosure],
  makeThread: [1, makeThread],
  unwrap: [3, unwrap],
};
