// Finds data races with vector clocks: a plain store, and another thread's access that no chain of atomic operations
// orders after it. The explorer runs one thread at a time, so it never sees such a store arrive late, as it can on ARM.

import { Seeded } from "./schedules.mjs";

function join(into, from = []) {
  for (const [index, time] of from.entries()) if (time > (into[index] ?? 0)) into[index] = time;
  return into;
}

/** The order among the accesses of one execution. Memory is tracked in words of four bytes. */
class HappensBefore {
  /** For each thread, the latest step of every thread that it is ordered after. */
  #clocks = [];
  /** For each word, what the atomic writes to it have published, and the last plain store. */
  #published = new Map();
  #plainStores = new Map();

  /** Gives the plain store that this access races with, if any. */
  access(site, at, thread, state) {
    const { index } = thread;
    this.#clocks[index] ??= [];
    const clock = this.#clocks[index];
    clock[index] = (clock[index] ?? 0) + 1;
    // One thread cleans up after another only once the host has told it that the other has stopped.
    if (/^thread_(reap|end)$/.test(thread.call.name)) {
      const gone = state.threads.filter(({ id, stopped }) => stopped || id === thread.call.args[0]);
      for (const other of gone) join(clock, this.#clocks[other.index]);
    }
    const words = site.bytes === 8 ? [at >> 2, (at >> 2) + 1] : [at >> 2];
    if (site.atomic && site.reads) for (const word of words) join(clock, this.#published.get(word));
    let racing;
    for (const word of words) {
      const store = this.#plainStores.get(word);
      if (store && store.time > (clock[store.index] ?? 0)) racing = store;
      if (!site.writes || site.kind === "notify") continue;
      if (site.atomic) this.#published.set(word, join([...clock], this.#published.get(word)));
      else this.#plainStores.set(word, { index, time: clock[index], site, during: thread.call.name });
    }
    return racing;
  }
}

/**
 * Runs seeded schedules of the scenario, and gives each race as the address and the plain store: `{ at, site, during }`.
 * Atomic stores to an address for which `weakened` is true count as plain ones, which plants a race.
 */
export function findRaces(machine, scenario, seeds, weakened = () => false) {
  const races = [];
  machine.load(scenario);
  try {
    for (let seed = 1; seed <= seeds; seed++) {
      const order = new HappensBefore();
      machine.fault = (site, at, thread, state) => {
        const seenAs = site.kind === "store" && weakened(at) ? { ...site, atomic: false } : site;
        const store = order.access(seenAs, at, thread, state);
        if (store) races.push({ at, site: store.site, during: store.during });
        return false;
      };
      machine.run(new Seeded(machine, seed));
    }
  } finally {
    machine.fault = null;
  }
  return races;
}
