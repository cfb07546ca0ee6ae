// Linearizability (Herlihy and Wing) of calls on channels, against the sequential channel in `after`.
//
// A call has effects, which must each happen at one instant during it:
//   { send, value }  { take, values }   done, on that channel;  { take, lost } takes that many unseen
//   { full }  { empty }                 refused, while open;    { closed }  { drained } refused, for good
//   { close, first }  { size, is }      { open } or { closed } answers a question
//   { atOnce }                          a list of refusals, all at the same instant
// A call that never returned has had any one of its `possible` lists of effects, or none.

import { layout } from "../engine/layout.mjs";

const { UNBOUNDED } = layout;
const KINDS = ["send", "take", "full", "empty", "closed", "drained", "open", "close", "size"];

/** The channel after the effect, or null if that cannot happen now. */
function after(channel, effect) {
  const { capacity, items, closed } = channel;
  const hasRoom = capacity === UNBOUNDED || items.length < capacity;
  const same = (condition) => (condition ? channel : null);
  switch (effect.kind) {
    case "send":
      return !closed && (hasRoom || !capacity) ? { capacity, closed, items: [...items, effect.value] } : null;
    case "take": {
      const count = effect.lost ?? effect.values.length;
      const right = count <= items.length && (effect.values ?? []).every((value, at) => items[at] === value);
      return right ? { capacity, closed, items: items.slice(count) } : null;
    }
    case "close":
      return effect.first === !closed ? { capacity, items, closed: true } : null;
    case "full":
      return same(!closed && !hasRoom);
    case "empty":
      return same(!closed && !items.length);
    case "drained":
      return same(closed && !items.length);
    case "size":
      return same(effect.is === items.length);
    default:
      return same(closed === (effect.kind === "closed"));
  }
}

/** `giver` is a send on a rendezvous, whose receive must come at the same instant. */
function canOrder(effects, channels, giver) {
  if (!effects.length) return !giver;
  let firstEnd = Number.POSITIVE_INFINITY;
  for (const { end } of effects) firstEnd = Math.min(firstEnd, end);
  return effects.some((effect, at) => {
    if (effect.start > firstEnd || effects.includes(effect.follows)) return false;
    if (giver && (effect.kind !== "take" || effect.on !== giver.on || effect.start > giver.end)) return false;
    if (effect.atOnce) {
      const holds = effect.atOnce.every((each) => after(channels[each.on], each));
      return holds && canOrder(effects.toSpliced(at, 1), channels, null);
    }
    const next = after(channels[effect.on], effect);
    if (!next) return false;
    const gives = effect.kind === "send" && !next.capacity;
    return canOrder(effects.toSpliced(at, 1), channels.with(effect.on, next), gives ? effect : null);
  });
}

function timed({ start, end, unordered }, effects) {
  let follows = null;
  return effects.map((effect) => {
    const kind = KINDS.find((name) => name in effect);
    const { value, values, lost, first, is } = effect;
    const made = { kind, on: effect[kind], value, values, lost, first, is, start, end, follows };
    if (effect.atOnce) made.atOnce = timed({ start, end }, effect.atOnce);
    if (!unordered) follows = made;
    return made;
  });
}

export class History {
  calls = [];
  #time = 0;

  /** Each channel is { capacity, items, closed }. */
  constructor(channels) {
    this.channels = channels;
  }

  begin(thread, possible = []) {
    const end = Number.POSITIVE_INFINITY;
    const call = { thread, possible, effects: null, unordered: false, start: ++this.#time, end };
    this.calls.push(call);
    return call;
  }

  end(call, effects, unordered = false) {
    call.end = ++this.#time;
    call.effects = effects;
    call.unordered = unordered;
  }

  check() {
    let worlds = [[]];
    for (const call of this.calls) {
      const options = (call.effects ? [call.effects] : [[], ...call.possible]).map((list) =>
        timed(call, list),
      );
      worlds = worlds.flatMap((world) => options.map((option) => world.concat(option)));
    }
    if (worlds.some((world) => canOrder(world, this.channels, null))) return;
    const lines = this.calls.map(
      ({ thread, start, end, effects }) =>
        `    ${start}..${end} thread ${thread.index} ${JSON.stringify(effects)}`,
    );
    throw new Error(`not linearizable, from ${JSON.stringify(this.channels)}:\n${lines.join("\n")}`);
  }
}
