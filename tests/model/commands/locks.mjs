// Locks, read-write locks, semaphores, gates, barriers and conditions.

import { Skip } from "../driver.mjs";
import { pickForm, plainForm } from "./forms.mjs";
import { some } from "./handles.mjs";

const METHODS = {
  acquire: { promise: "acquire", blocking: "acquireSync", try: "tryAcquire" },
  read: { promise: "read", blocking: "readSync", try: "tryRead" },
  write: { promise: "write", blocking: "writeSync", try: "tryWrite" },
};

async function takeGuard({ at, keep, form, options }, slot, method) {
  const guard = await (form === "try" ? at(slot)[method]() : at(slot)[method](options));
  return guard ? { slot: keep(guard) } : false;
}

async function acquire(world) {
  const ref = await some(world, "lock", "rwLock");
  const { agent, object: lock } = ref;
  // Whether a reader gets past a waiting writer depends on timing.
  if (ref.kind === "rwLock" && world.waitsOn(lock).length) throw new Skip();
  const side = ref.kind === "lock" ? "acquire" : world.pick(["read", "write"]);
  const holders = side === "read" ? "readers" : "writers";
  // A thread that holds a lock does not block, so no program deadlocks.
  const holdsAny = world.holds.some((hold) => hold.agent === agent);
  const how = pickForm(world, agent, holdsAny ? ["promise"] : undefined);
  const enabled = () => !lock.writers && (side === "read" || !lock.readers);
  const needsHandle = how.form !== "promise";
  await world.begin({
    ...how,
    title: `${side} ${lock.name}`,
    code: takeGuard,
    args: [ref.slot, METHODS[side][how.form]],
    ref,
    needsHandle,
    objects: [lock],
    certain: enabled(),
    enabled,
    succeed({ slot }) {
      if (!enabled()) return false;
      lock[holders]++;
      return world.holds.push({
        agent,
        slot,
        ref,
        needsHandle,
        diesWithThread: true,
        undo: () => lock[holders]--,
      });
    },
    enable: () => release(world, lock),
  });
}

export async function release(world, object) {
  const holds = world.holds.filter((hold) => world.free.includes(hold.agent));
  const hold = world.pick(holds.filter(({ ref }) => !object || ref.object === object));
  world.log.push(`  ${hold.agent.name} releases ${hold.ref.object.name}`);
  const code = async ({ at, forget }, slot) => {
    await at(slot).release();
    forget(slot);
  };
  await world.run(hold.agent, code, hold.slot);
  world.holds = world.holds.filter((other) => other !== hold);
  hold.undo();
}

async function takePermit({ at, form, options }, slot) {
  if (form === "try") return at(slot).tryWait();
  await at(slot)[form === "blocking" ? "waitSync" : "wait"](options);
}

/** Stays in the body of `withPermit` until it is told to release. */
function enterWithPermit({ at, keep, options }, slot) {
  return new Promise((entered, failed) => {
    const body = () =>
      new Promise((leave) => {
        const release = () => {
          leave();
          return whole;
        };
        entered({ slot: keep({ release }) });
      });
    const whole = at(slot).withPermit(body, options);
    whole.catch(failed);
  });
}

async function waitForPermit(world) {
  const ref = await some(world, "semaphore");
  const { agent, object: semaphore } = ref;
  const how = pickForm(world, agent);
  const code = how.form === "promise" && world.below(3) ? enterWithPermit : takePermit;
  await world.begin({
    ...how,
    title: `${code.name} of ${semaphore.name}`,
    code,
    args: [ref.slot],
    ref,
    objects: [semaphore],
    certain: semaphore.permits > 0,
    enabled: () => semaphore.permits > 0,
    succeed(value) {
      if (!semaphore.permits) return false;
      semaphore.permits--;
      if (code === enterWithPermit)
        world.holds.push({ agent, slot: value.slot, ref, undo: () => semaphore.permits++ });
      return true;
    },
    enable: (other) => signal(world, other),
  });
}

async function signal(world, { agent, slot, object } = world.pickRef("semaphore")) {
  await world.run(agent, ({ at }, slot) => void at(slot).signal(), slot);
  object.permits++;
}

async function pass({ at, form, options }, slot) {
  await at(slot)[form === "blocking" ? "waitSync" : "wait"](options);
}

async function waitAtGate(world) {
  const ref = await some(world, "gate");
  const gate = ref.object;
  await world.begin({
    ...pickForm(world, ref.agent, ["promise", "blocking"]),
    title: `pass ${gate.name}`,
    code: pass,
    args: [ref.slot],
    ref,
    objects: [gate],
    certain: gate.open,
    enabled: () => gate.open,
    succeed: () => gate.open,
    enable: (other) => toggleGate(world, other),
  });
}

async function toggleGate(world, { agent, slot, object } = world.pickRef("gate")) {
  await world.run(agent, ({ at }, slot, open) => void at(slot)[open ? "close" : "open"](), slot, object.open);
  object.open = !object.open;
}

/** A barrier has two parties. The first to report that it passed commits the other to passing too. */
async function arrive(world, ref, how = pickForm(world, ref.agent, ["promise", "blocking"])) {
  const party = { passed: false };
  const partner = () => world.waitsOn(ref.object).find((wait) => wait.party !== party)?.party;
  await world.begin({
    ...how,
    title: `arrive at ${ref.object.name}`,
    code: pass,
    args: [ref.slot],
    ref,
    party,
    objects: [ref.object],
    enabled: () => party.passed || partner(),
    succeed() {
      if (!party.passed && partner()) partner().passed = true;
      return party.passed || partner();
    },
    fail: () => !party.passed,
    enable: (other) => arrive(world, other, plainForm(other.agent)),
  });
}

async function waitForNotice({ lw, at, options }, slot) {
  const lock = lw.makeLock();
  return lock.withLock((guard) => at(slot).wait(guard, options));
}

async function waitOnCondition(world) {
  const ref = await some(world, "condition");
  const condition = ref.object;
  // A notification that finds nobody left to take it is gone.
  if (!world.waitsOn(condition).length) condition.notified = 0;
  await world.begin({
    ...pickForm(world, ref.agent, ["promise"]),
    title: `wait on ${condition.name}`,
    code: waitForNotice,
    args: [ref.slot],
    ref,
    objects: [condition],
    enabled: () => condition.notified > 0,
    succeed: () => condition.notified > 0 && condition.notified--,
    enable: (other) => notify(world, other),
  });
}

async function notify(world, { agent, slot, object } = world.pickRef("condition")) {
  const all = world.below(2);
  await world.run(agent, ({ at }, slot, all) => void at(slot)[all ? "broadcast" : "notify"](), slot, all);
  object.notified = all ? world.waitsOn(object).length : 1;
}

export default {
  acquire: [5, acquire],
  release: [4, release],
  waitForPermit: [4, waitForPermit],
  signal: [2, signal],
  waitAtGate: [1, waitAtGate],
  toggleGate: [1, toggleGate],
  arrive: [2, async (world) => arrive(world, await some(world, "barrier"))],
  waitOnCondition: [2, waitOnCondition],
  notify: [1, notify],
};
