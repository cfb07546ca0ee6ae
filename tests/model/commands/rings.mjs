// Writing to and reading from rings, in every form, and who may.
//
// The model puts all of a write's elements in the ring's `items` as soon as it begins, even beyond the capacity, and
// takes out again those that it ends without having sent.

import assert from "node:assert/strict";
import { Skip } from "../driver.mjs";
import { pickForm } from "./forms.mjs";
import { some } from "./handles.mjs";

const LENGTHS = [1, 2, 5, 600, 1500];

/** Takes the role with an empty transfer, or checks that it is refused. Gives whether the command may go on. */
async function takeRole(world, { agent, slot, object: ring }, role, method) {
  // One wait at a time on each side, so that the order of the elements is known.
  if (world.waitsOn(ring).some((wait) => wait.role === role && wait.agent === agent)) throw new Skip();
  const isTaken = ring[role] !== agent && world.agents.includes(ring[role]);
  const code = ({ at }, slot, method) => at(slot)[method](new Int32Array(0));
  const { error } = await world.attempt(agent, code, slot, method);
  const refusal = isTaken ? "LockError" : role === "writer" && ring.closed ? "ClosedError" : undefined;
  assert.equal(error?.name, refusal, error?.stack);
  if (!isTaken) ring[role] = agent;
  return !refusal;
}

async function writeElements({ at, form, options }, slot, values) {
  const from = Int32Array.from(values);
  if (form === "try") return at(slot).tryWrite(from);
  await at(slot)[form === "blocking" ? "writeSync" : "write"](from, options);
  return from.length;
}

async function writeRing(world) {
  const ref = await some(world, "ring");
  const ring = ref.object;
  const how = pickForm(world, ref.agent);
  const first = 2000 * world.unique();
  const values = Array.from({ length: world.pick(LENGTHS) }, (_, i) => first + i);
  if (!(await takeRole(world, ref, "writer", "tryWrite"))) return;
  const room = ring.capacity - ring.items.length;
  ring.items.push(...values);
  ring.isWriting = true;
  const end = (sent) => {
    const left = ring.items.length - (values.length - sent);
    if (left < 0 || left > ring.capacity) return false;
    ring.items.length = left;
    ring.isWriting = false;
    return true;
  };
  await world.begin({
    ...how,
    title: `write ${values.length} to ${ring.name}`,
    code: writeElements,
    args: [ref.slot, values],
    ref,
    role: "writer",
    objects: [ring],
    sendsMany: true,
    certain: values.length <= room,
    needsNoRoom: true,
    enabled: () => ring.items.length <= ring.capacity,
    succeed: (sent) => (how.form !== "try" || sent === Math.min(room, values.length)) && end(sent),
    fail: (error) => end(error.sent ?? 0),
  });
}

async function readElements({ at, form, options }, slot, length) {
  const into = new Int32Array(length);
  const method = { try: "tryRead", blocking: "readSync", promise: "read" }[form];
  return [...into.subarray(0, await at(slot)[method](into, options))];
}

async function readRing(world) {
  const ref = await some(world, "ring");
  const ring = ref.object;
  const how = pickForm(world, ref.agent);
  const length = world.pick(LENGTHS);
  if (!(await takeRole(world, ref, "reader", "tryRead"))) return;
  // Nothing tells how far a pending write has come.
  const surely = ring.isWriting ? 0 : Math.min(length, ring.items.length);
  await world.begin({
    ...how,
    title: `read ${length} from ${ring.name}`,
    code: readElements,
    args: [ref.slot, length],
    ref,
    role: "reader",
    objects: [ring],
    certain: surely > 0,
    needsNoRoom: true,
    enabled: () => ring.items.length > 0 || ring.closed,
    succeed(values) {
      if (values.length < surely || !values.every((value, i) => value === ring.items[i])) return false;
      if (!values.length && how.form !== "try") return ring.closed && !ring.items.length;
      ring.items.splice(0, values.length);
      return true;
    },
  });
}

async function closeRing(world) {
  const { agent, slot, object: ring } = world.pickRef("ring");
  await world.run(agent, ({ at }, slot) => void at(slot).close(), slot);
  ring.closed = true;
  for (const wait of world.waitsOn(ring).filter(({ role }) => role === "writer")) {
    wait.errors.push("ClosedError");
    wait.due = true;
  }
}

export default { writeRing: [5, writeRing], readRing: [5, readRing], closeRing: [1, closeRing] };
