// Frozen values that hold handles, views and other frozen values. Those that hold only data are a kind of kinds.mjs.

import { receive } from "./routes.mjs";

async function freezeThings(world) {
  const agent = world.pick(world.free);
  const message = world.compose(agent);
  const code = ({ lw, keep, at }, { stamp, slots }) => keep(lw.freeze({ stamp, things: slots.map(at) }));
  const slot = await world.allocate(agent, code, message.packed);
  const rank = Math.max(0, ...message.things.map(({ object }) => object.rank)) + 0.5;
  world.addObject(agent, slot, {
    kind: "frozenHolder",
    name: `frozenHolder-${world.unique()}`,
    rank,
    message,
  });
}

/** A frozen value inside is a part of its holder, so it is sent to give it a reference of its own, as the others have. */
async function readFrozenThings(world) {
  const { agent, slot, object } = world.pickRef("frozenHolder");
  const code = ({ lw, keep, at, transit }, slot) => {
    const { stamp, things } = at(slot);
    const owned = things.map((thing) => {
      if (!lw.isFrozen(thing)) return thing;
      transit.enqueue(thing);
      return transit.dequeue();
    });
    return { stamp, slots: owned.map(keep) };
  };
  await receive(world, agent, object.message, await world.allocate(agent, code, slot));
}

export default {
  freezeThings: [3, freezeThings],
  readFrozenThings: [3, readFrozenThings],
};
