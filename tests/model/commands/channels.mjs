// Sending, receiving and selecting, in every form.
//
// The model puts a message in its channel's `items` as soon as its send begins, even beyond the capacity. It
// names its `sender` until that wait ends, and is taken out again if the wait ends without having sent it.

import { Skip } from "../driver.mjs";
import { pickForm, plainForm } from "./forms.mjs";
import { some } from "./handles.mjs";

const hasSender = (channel) => channel.items.some((item) => item.sender);

/** The sending side of a wait. One at a time on a channel, so that the order of messages is known. */
function offer(world, { agent, object: channel }, count) {
  if (hasSender(channel)) throw new Skip();
  const messages = Array.from({ length: count }, () => ({
    ...world.compose(agent, channel.rank),
    sender: true,
  }));
  const fits = (message) => channel.items.indexOf(message) < channel.capacity;
  const wasClosed = channel.closed;
  channel.items.push(...messages);
  return {
    packed: messages.map((message) => message.packed),
    enabled: () => !wasClosed && messages.every(fits),
    /** False unless exactly the first `sent` can have been sent. */
    end(sent) {
      const unsent = messages.slice(sent);
      if (sent && (wasClosed || !fits(messages[sent - 1]))) return false;
      if (!unsent.every((message) => channel.items.includes(message))) return false;
      channel.items = channel.items.filter((item) => !unsent.includes(item));
      for (const message of messages) message.sender = false;
      return true;
    },
  };
}

/** Applies the receipt of these messages, or of the channel's end if there are none. */
function take(world, agent, channel, received) {
  if (!received.length) return channel.closed && !channel.items.length;
  const places = received.map(({ stamp }) => channel.items.findIndex((item) => item.stamp === stamp));
  // A batch is taken one message at a time, so another receiver may have taken some from between them.
  const hasRival = world.waitsOn(channel).filter((wait) => wait.sendsTo !== channel).length > 1;
  if (!places.every((place, i) => (i && hasRival ? place > places[i - 1] : place === i))) return false;
  for (const [i, unpacked] of received.entries()) world.deliver(agent, channel.items[places[i]], unpacked);
  channel.items = channel.items.filter((_, place) => !places.includes(place));
  return true;
}

const canReceive = (channel) => channel.items.length > 0 || channel.closed;
const surelyReady = (channel) => channel.items.length > 0 && !hasSender(channel);

async function sendOne({ at, pack, form, options }, slot, [packed]) {
  if (form === "try") return at(slot).trySend(pack(packed));
  await at(slot)[form === "blocking" ? "sendSync" : "send"](pack(packed), options);
}

async function sendMany({ at, pack, form, options }, slot, packed) {
  await at(slot)[form === "blocking" ? "sendManySync" : "sendMany"](packed.map(pack), options);
}

export function send(world, ref, how = pickForm(world, ref.agent)) {
  const channel = ref.object;
  const count = how.form === "try" ? 1 : world.pick([1, 1, 2, 5]);
  const { packed, enabled, end } = offer(world, ref, count);
  return world.begin({
    ...how,
    title: `send ${count} to ${channel.name}`,
    code: count > 1 ? sendMany : sendOne,
    args: [ref.slot, packed],
    ref,
    objects: [channel],
    sendsTo: channel,
    sendsMany: count > 1,
    certain: enabled(),
    due: channel.closed,
    errors: channel.closed ? ["ClosedError"] : [],
    enabled,
    succeed: () => end(count),
    fail: (error) => end(error.sent ?? 0),
    enable: (other) => receive(world, other, plainForm(other.agent)),
  });
}

// Each way to receive gives a list of messages, or false if it found none.

async function receiveOne({ at, unpack, form, options }, slot) {
  if (form !== "try") return [unpack(await at(slot)[form === "blocking" ? "recvSync" : "recv"](options))];
  const message = at(slot).tryRecv(false);
  return message !== false && [unpack(message)];
}

async function receiveMany({ at, unpack, form, options }, slot) {
  return (await at(slot)[form === "blocking" ? "recvManySync" : "recvMany"](3, options)).map(unpack);
}

async function readStream({ lw, at, unpack, options: { signal } }, slot) {
  const reader = lw.toReadable(at(slot)).getReader();
  signal.onabort = () => reader.cancel().catch(() => {});
  const { done, value } = await reader.read();
  if (done) signal.throwIfAborted();
  return done ? [] : [unpack(value)];
}

export function receive(world, ref, how = pickForm(world, ref.agent)) {
  const channel = ref.object;
  const ways = [receiveOne];
  if (how.form !== "try") ways.push(receiveMany);
  if (how.form === "promise" && how.timeout === undefined) ways.push(readStream);
  const code = world.pick(ways);
  return world.begin({
    ...how,
    title: `${code.name} from ${channel.name}`,
    code,
    args: [ref.slot],
    ref,
    objects: [channel],
    certain: surelyReady(channel),
    needsNoRoom: true,
    errors: ["ClosedError"],
    enabled: () => canReceive(channel),
    succeed: (received) => take(world, ref.agent, channel, received),
    fail: (error) => error.name !== "ClosedError" || take(world, ref.agent, channel, []),
    enable: (other) => send(world, other, plainForm(other.agent)),
  });
}

async function selectCase({ lw, at, pack, unpack, form, options }, slots, sending) {
  const cases = slots.map(at);
  if (sending) cases.push({ send: at(sending.slot), value: pack(sending.packed) });
  const chosen =
    form === "try"
      ? lw.trySelect(cases)
      : await lw[form === "blocking" ? "selectSync" : "select"](cases, options);
  if (!chosen) return false;
  return { index: chosen.index, received: chosen.value === undefined ? [] : [unpack(chosen.value)] };
}

export async function select(world, first) {
  const { agent } = first;
  const own = world.usable((ref) => ref.kind === "channel" && ref.agent === agent);
  const refs = [first, ...Array.from({ length: world.below(3) }, () => world.pick(own))];
  const channels = refs.map((ref) => ref.object);
  const target = own.find(({ object }) => !channels.includes(object) && !object.closed && !hasSender(object));
  const sending = target && world.below(2) ? offer(world, target, 1) : undefined;
  await world.begin({
    ...pickForm(world, agent),
    title: `select from ${channels.map(({ name }) => name)}${sending ? ` or send to ${target.object.name}` : ""}`,
    code: selectCase,
    args: [refs.map((ref) => ref.slot), sending && { slot: target.slot, packed: sending.packed[0] }],
    ref: first,
    objects: sending ? [...channels, target.object] : channels,
    sendsTo: sending && target.object,
    certain: channels.some(surelyReady),
    needsNoRoom: !sending,
    enabled: () => channels.some(canReceive) || sending?.enabled(),
    succeed({ index, received }) {
      if (index === refs.length) return sending.end(1);
      if (!take(world, agent, channels[index], received)) return false;
      if (sending && !sending.end(0)) throw new Error("two cases of one select happened");
      return true;
    },
    fail: () => !sending || sending.end(0),
    enable: (other) => send(world, other, plainForm(other.agent)),
  });
}

async function close(world) {
  const { agent, slot, object: channel } = world.pickRef("channel");
  await world.run(agent, ({ at }, slot) => void at(slot).close(), slot);
  channel.closed = true;
  for (const wait of world.waitsOn(channel).filter((wait) => wait.sendsTo === channel)) {
    wait.errors.push("ClosedError");
    wait.due = true;
  }
}

export default {
  send: [10, async (world) => send(world, await some(world, "channel"))],
  receive: [8, async (world) => receive(world, await some(world, "channel"))],
  select: [5, async (world) => select(world, await some(world, "channel"))],
  close: [1, close],
};
