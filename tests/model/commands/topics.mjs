// Publishing, subscribing and receiving. The model keeps every message of a topic in `items`, and a subscription's
// `position` among them.

import { Skip } from "../driver.mjs";
import { pickForm } from "./forms.mjs";
import { some } from "./handles.mjs";

async function publishOne(world, { agent, slot, object: topic }) {
  const message = world.compose(agent, topic.rank);
  const code = ({ at, pack }, slot, packed) => at(slot).publish(pack(packed));
  if (topic.closed) return world.expectError("ClosedError", agent, code, slot, message.packed);
  await world.allocate(agent, code, slot, message.packed);
  topic.items.push(message);
}

/** The world settles after each message, so whether a subscriber lags does not depend on the schedule. */
async function publish(world) {
  const ref = await some(world, "topic");
  for (let count = world.pick([1, 2, 5]); count > 0; count--) {
    await publishOne(world, ref);
    await world.settle();
  }
}

async function subscribe(world) {
  const { agent, slot, object: topic } = await some(world, "topic");
  const made = await world.allocate(agent, ({ at, keep }, slot) => keep(at(slot).subscribe()), slot);
  const fields = { kind: "subscription", name: topic.name, rank: topic.rank + 0.25 };
  return world.addObject(agent, made, { ...fields, topic, position: topic.items.length });
}

/** Gives `{ message }`, `{ missed }` or `{ closed }`, or false if it found nothing. */
async function receiveOne({ lw, at, unpack, form, options }, slot, selects) {
  const suffix = form === "blocking" ? "Sync" : "";
  const cases = [at(slot)];
  try {
    if (!selects) {
      const message = form === "try" ? at(slot).tryRecv(false) : await at(slot)[`recv${suffix}`](options);
      return message !== false && { message: unpack(message) };
    }
    const chosen = form === "try" ? lw.trySelect(cases) : await lw[`select${suffix}`](cases, options);
    return chosen ? (chosen.closed ? { closed: true } : { message: unpack(chosen.value) }) : false;
  } catch (error) {
    if (error instanceof lw.LaggedError) return { missed: error.missed };
    if (error instanceof lw.ClosedError) return { closed: true };
    throw error;
  }
}

async function hear(world) {
  const refs = world.usable((ref) => ref.kind === "subscription");
  const ref = refs.length ? world.pick(refs) : await subscribe(world);
  const { agent, object: subscription } = ref;
  const { topic } = subscription;
  const behind = () => topic.items.length - subscription.position;
  await world.begin({
    ...pickForm(world, agent),
    title: `receive from ${topic.name}, ${behind()} behind`,
    code: receiveOne,
    args: [ref.slot, world.below(2) === 1],
    ref,
    objects: [subscription],
    certain: behind() > 0,
    enabled: () => behind() > 0 || topic.closed,
    succeed({ message, missed = 0, closed }) {
      if (closed) return topic.closed && !behind();
      if (missed !== Math.max(behind() - topic.capacity, 0)) return false;
      const next = topic.items[subscription.position];
      if (message && message.stamp !== next?.stamp) return false;
      if (message) world.deliver(agent, next, message);
      subscription.position += missed || 1;
      return true;
    },
    enable() {
      const [publisher] = world.usable((ref) => ref.object === topic && ref.agent !== agent);
      if (!publisher) throw new Skip();
      return publishOne(world, publisher);
    },
  });
}

async function closeTopic(world) {
  const { agent, slot, object: topic } = world.pickRef("topic");
  await world.run(agent, ({ at }, slot) => at(slot).close(), slot);
  topic.closed = true;
}

export default {
  publish: [4, publish],
  subscribe: [2, subscribe],
  hear: [6, hear],
  closeTopic: [1, closeTopic],
};
