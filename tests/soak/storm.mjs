// Kills threads at random moments among busy producers, consumers, lock holders, users of maps, topics and frozen
// values, guests, threads that report on the heap, and the workers of pools.

import * as lockword from "lockword";
import { DISPOSE, makeFrozen } from "./frozen.mjs";
import { makeGuests } from "./guests.mjs";
import { auditMaps, makeMaps } from "./maps.mjs";
import { makePools, submitJobs } from "./pools.mjs";
import { makeRings } from "./rings.mjs";
import { accept, transact } from "./roles.mjs";
import { auditTopics, makeTopics } from "./topics.mjs";

const { allThreads, heapStats, makeChannel, makeFixnum, makeThread, sleep } = lockword;
const module = new URL("./roles.mjs", import.meta.url);
const ROLES = [
  "producer",
  "consumer",
  "holder",
  "mapUser",
  "ringUser",
  "frozenUser",
  "topicUser",
  "looker",
  "guestUser",
];
/** Anything that takes this long counts as a hang. */
const UNLESS_HUNG = { timeout: 120_000 };

function makeWorld() {
  return {
    channels: [0, 1, 64, Infinity].map((capacity) => makeChannel({ capacity })),
    lock: lockword.makeLock({ important: true }),
    rwLock: lockword.makeRwLock({ important: true }),
    books: [0, 1].map(() => [makeFixnum(), makeFixnum()]),
    serials: makeFixnum(),
    sent: makeFixnum(),
    received: makeFixnum(),
    /** A bit for each message that has been received. */
    seen: lockword.makeSharedArray(Int32Array, 2 ** 25),
    jobSerials: makeFixnum(),
    /** A bit for each job that has run. */
    ran: lockword.makeSharedArray(Int32Array, 2 ** 24),
    faults: lockword.makeQueue(),
    stop: lockword.makeGate(),
  };
}

function generator(seed) {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

/**
 * A short storm can make all its kills before a survivor has started, so it goes on until they have done some work.
 * Rings are left out, since their survivor reads only what victims write.
 */
async function untilAllHaveWorked(world, jobs) {
  const deadline = Date.now() + UNLESS_HUNG.timeout;
  for (;;) {
    const counts = {
      channels: world.received.value,
      locks: world.books[0][0].value,
      maps: world.maps.rounds.value,
      "frozen values": world.frozen.rounds.value,
      topics: world.topics.received.value,
      guests: world.guests.rounds.value,
      pools: Math.min(...Object.values(jobs).map(({ done }) => done)),
    };
    const idle = Object.keys(counts).filter((kind) => !counts[kind]);
    if (!idle.length) return;
    if (Date.now() > deadline) return world.faults.enqueue(`no work was done with ${idle.join(", ")}`);
    await sleep(20);
  }
}

function medianOfEachQuarter(samples) {
  return [0, 1, 2, 3].map((quarter) => {
    const part = samples.slice((quarter * samples.length) / 4, ((quarter + 1) * samples.length) / 4);
    return part.sort((a, b) => a - b)[part.length >> 1];
  });
}

/**
 * Goes on until it has made `kills` or `seconds` are up. Gives counts, heap figures in bytes, and `faults`, which
 * must be empty.
 */
export async function storm({ kills = Infinity, seconds = Infinity, seed }) {
  const random = generator(seed);
  const world = makeWorld();
  const baseline = heapStats().used;
  world.maps = makeMaps();
  world.rings = makeRings();
  world.frozen = makeFrozen();
  world.topics = makeTopics();
  world.guests = await makeGuests();
  const pools = makePools(UNLESS_HUNG);
  const killed = Object.fromEntries(
    [...ROLES, ...pools.map(({ pool }) => pool.name)].map((role) => [role, 0]),
  );
  const samples = [];
  const deadline = Date.now() + 1000 * seconds;
  let begun = 0;
  const goesOn = () => begun < kills && Date.now() < deadline;

  /** A worker may be ending in good order just then. Any other victim ends only by being killed. */
  const kill = async (thread, role) => {
    thread.destroy();
    const error = await thread.join(UNLESS_HUNG).then(
      () => undefined,
      (error) => error,
    );
    if (error ? !/was destroyed/.test(error.message) : ROLES.includes(role))
      world.faults.enqueue(`${thread.name} ended with ${error?.stack}`);
    killed[role]++;
    samples.push(heapStats().used - baseline);
  };

  /** Starts one thread of that role after another, and kills each once it has got to work. */
  const killThreads = async (role) => {
    while (goesOn()) {
      begun++;
      const started = makeChannel();
      const options = { name: role, trapConditions: true, args: [role, started, world, random(2) === 0] };
      const thread = makeThread({ module, export: "play" }, options);
      await started.recv(UNLESS_HUNG);
      await sleep(random(12));
      await kill(thread, role);
      for (const handle of [thread, started]) handle.dispose();
    }
  };

  /** Kills a worker only if its pool has another, so that the victim has usually had time to get busy. */
  const killWorkers = async ({ name }) => {
    while (goesOn()) {
      await sleep(60 + random(120));
      const threads = allThreads();
      const workers = threads.filter((thread) => thread.name.startsWith(`${name}-`));
      if (workers.length >= 2 && killed[name] < begun / 8 && goesOn()) {
        begun++;
        await kill(workers[random(2)], name);
      }
      for (const thread of threads) thread.dispose();
    }
  };

  // These are never killed, and hang if a death ever takes a wake-up or a lock with it.
  const survivors = ROLES.map((role) =>
    makeThread({ module, export: role }, { name: `surviving ${role}`, args: [world, true] }),
  );
  const killing = Promise.all([...ROLES.map(killThreads), ...pools.map(({ pool }) => killWorkers(pool))]);
  const jobs = Object.fromEntries(pools.map(({ pool }) => [pool.name, { done: 0, lost: 0 }]));
  await Promise.all([
    killing.then(() => untilAllHaveWorked(world, jobs)).then(() => world.stop.open()),
    ...pools.map(({ pool, run }) => submitJobs(run, world, jobs[pool.name])),
  ]);

  for (const { pool, atOnce } of pools) {
    const { name } = pool;
    if (jobs[name].lost > atOnce * killed[name])
      world.faults.enqueue(`the ${name} pool lost ${jobs[name].lost} jobs with ${killed[name]} workers`);
    await pool.stop(UNLESS_HUNG);
    pool.dispose();
  }
  for (const thread of survivors) {
    await thread.join(UNLESS_HUNG);
    thread.dispose();
  }
  for (const channel of world.channels) while (channel.hasMessage) accept(channel.tryRecv(), world);
  transact(await world.lock.acquire(UNLESS_HUNG), world.books[0], world);
  transact(await world.rwLock.write(UNLESS_HUNG), world.books[1], world);
  await auditMaps(world, killed.mapUser);
  auditTopics(world, killed.topicUser);
  const topicMessages = world.topics.received.value;
  const mapRounds = world.maps.rounds.value;
  const ringElements = world.rings.elements.value;
  const frozenRounds = world.frozen.rounds.value;
  for (const handle of [world.maps, world.rings, world.frozen, world.topics, world.guests].flatMap(
    Object.values,
  ))
    handle[DISPOSE]();

  // A producer can die between sending and counting, and a consumer between receiving and counting.
  const missing = world.sent.value - world.received.value;
  const faults = Array.from({ length: world.faults.size }, () => world.faults.dequeue());
  if (missing > killed.consumer || -missing > killed.producer) faults.push(`${missing} messages are missing`);
  return {
    killed,
    messages: world.received.value,
    missing,
    transactions: world.books[0][0].value + world.books[1][0].value,
    mapRounds,
    ringElements,
    frozenRounds,
    topicMessages,
    jobs,
    heapByQuarter: medianOfEachQuarter(samples),
    heapLeft: heapStats().used - baseline,
    faults,
  };
}
