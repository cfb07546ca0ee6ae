// Making, changing, disposing of and collecting handles and views.

import { Skip } from "../driver.mjs";
import { KINDS } from "../kinds.mjs";
import { isDisposed, label } from "../world.mjs";

export const isView = (ref) => ref.kind === "view" || ref.kind === "dataView";

export async function make(world, kinds = Object.keys(KINDS).filter((kind) => KINDS[kind].make)) {
  const agent = world.pick(world.free);
  const kind = world.pick(kinds);
  const fields = { kind, name: `${kind}-${world.unique()}`, ...KINDS[kind].model(world) };
  const slot = await world.allocate(
    agent,
    `({ lw, keep }, fields) => keep((${KINDS[kind].make})(lw, fields))`,
    fields,
  );
  const ref = world.addObject(agent, slot, fields);
  world.log.push(`  ${label(ref)}${kind === "channel" ? `, capacity ${fields.capacity}` : ""}`);
  return ref;
}

/** A ref of one of these kinds, which is made if there is none. */
export const some = (world, ...kinds) =>
  world.usable((ref) => kinds.includes(ref.kind)).length ? world.pickRef(...kinds) : make(world, kinds);

export async function takePart(world) {
  const whole = await some(
    world,
    ...world.pick([["sharedArray"], ["frozen"], ["fixnumArray", "wordArray", "struct"]]),
  );
  const views = world.usable((ref) => ref.kind === "view" && ref.object === whole.object);
  const parent = world.pick([whole, ...views]);
  const { kind, single, part } = world.pick(KINDS[parent.kind].parts);
  const index = world.below(2) && world.below(parent.length);
  const slot = await world.run(
    parent.agent,
    `({ at, keep }, slot, i) => keep((${part})(at(slot), i))`,
    parent.slot,
    index,
  );
  const length = single ? 1 : parent.length - index;
  const ref = world.addRef(
    parent.agent,
    slot,
    { ...parent, kind, offset: parent.offset + index, length },
    parent,
  );
  world.log.push(`  ${label(ref)}, from slot ${parent.slot}`);
  return ref;
}

async function write(world) {
  const ref = world.pick(world.usable((ref) => KINDS[ref.kind].write));
  const [index, number] = [world.below(ref.length), world.unique()];
  const code = `({ at }, slot, i, n) => (${KINDS[ref.kind].write})(at(slot), i, n)`;
  await world.run(ref.agent, code, ref.slot, index, number);
  ref.object.cells[ref.offset + index] = number;
}

export async function dispose(world, ref = world.pick(world.usable((ref) => !isView(ref) && !ref.parent))) {
  // A guard from a blocking or try form can be released only while its handle lasts.
  const uses = [...world.holds, ...world.waits];
  if (uses.some((use) => use.ref === ref && use.needsHandle)) return;
  world.log.push(`  dispose of ${label(ref)}`);
  await world.run(ref.agent, ({ at }, slot) => at(slot)[Symbol.dispose](), ref.slot);
  ref.disposed = true;
}

async function partOfDisposed(world) {
  const part = await takePart(world);
  let whole = part;
  while (whole.parent) whole = whole.parent;
  // The handle that a view came from may have been left to the collector.
  if (isView(whole) || !world.refs.includes(whole)) throw new Skip();
  await dispose(world, whole);
  return part;
}

/** Every route refuses what was disposed of, and whatever was taken from that. */
async function sendDisposed(world) {
  const disposed = world.refs.filter((ref) => isDisposed(ref) && world.free.includes(ref.agent));
  const ref = disposed.length && world.below(2) ? world.pick(disposed) : await partOfDisposed(world);
  const route = world.pick([
    ({ lw, at }, slot) => void lw.makeChannel().trySend([at(slot)]),
    ({ lw, at }, slot) => void lw.makeQueue().enqueue(at(slot)),
    ({ lw, at }, slot) => void lw.defvar({ thing: at(slot) }),
    ({ lw, at }, slot) => void lw.makeSharedMap().set(0, at(slot)),
    ({ lw, at }, slot) => void lw.makeClosure(() => {}, at(slot)),
    ({ lw, at }, slot) => void lw.makeThread(() => {}, { args: [at(slot)] }),
  ]);
  world.log.push(`  send ${label(ref)}`);
  await world.expectError("TypeError", ref.agent, route, ref.slot);
}

async function forget(world) {
  const ref = world.pick(world.refs.filter((ref) => world.free.includes(ref.agent)));
  world.log.push(`  ${label(ref)}`);
  await world.forget(ref);
}

export const collect = (world, agent = world.pick(world.free)) =>
  world.run(agent, ({ collectGarbage }) => collectGarbage());

/** Leaves one ref as the only one to its object, which must keep the object alive by itself. */
export async function isolate(world, survivor = world.pick(world.usable())) {
  world.log.push(`  only ${label(survivor)} is kept`);
  const others = world.refs.filter((ref) => ref !== survivor && ref.object === survivor.object);
  const reachable = others.filter((ref) => world.free.includes(ref.agent));
  for (const ref of reachable) await world.forget(ref);
  for (const agent of new Set(reachable.map((ref) => ref.agent))) await collect(world, agent);
  await world.observe(survivor);
}

export default {
  make: [10, make],
  takePart: [5, takePart],
  write: [6, write],
  observe: [6, (world) => world.observe(world.pick(world.usable()))],
  dispose: [4, dispose],
  sendDisposed: [2, sendDisposed],
  forget: [2, forget],
  collect: [1, collect],
  isolate: [1, isolate],
};
