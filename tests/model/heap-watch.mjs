// Sets up the heap of a process that runs a checking build, and audits it between tests.

import { availableParallelism } from "node:os";
import { setTimeout as sleep } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { collectGarbage, lw } from "./agent.mjs";
import { Auditor } from "./audit.mjs";
import { HANG_MS } from "./driver.mjs";

lw.configure({ heapBytes: 2 ** 23 });
// The auditor reads the memory through the buffer of this array, which therefore stays allocated.
const firstArray = lw.makeSharedArray(Uint8Array, 1);
export const auditor = new Auditor(firstArray.view.buffer);
// The library keeps this thread's own handle, and the supervisor that starts with the first thread.
lw.currentThread();
await lw.makeThread(() => {}).join();
// It also keeps the loops' helpers.
await collectInHelpers();

/**
 * Has every helper collect its garbage now, and not only once it has been idle for a while. A thread keeps the state
 * of its last loop for its next, so each also runs one, and the heap then holds the same every time.
 */
export function collectInHelpers() {
  const collect = (_start, _end, lw, everyHelper) => {
    everyHelper.waitSync();
    lw.parallelForSync(2, () => {});
    globalThis.gc();
    everyHelper.dispose();
  };
  const helpers = availableParallelism();
  return lw.parallelFor(helpers, collect, { args: [lw.runtime, lw.makeBarrier(helpers)], grain: 1 });
}

/** Other threads may still be freeing, so a finding counts only if it lasts. */
async function untilSound(findFaults, meanwhile) {
  const deadline = Date.now() + HANG_MS;
  for (let pause = 1; ; pause = Math.min(2 * pause, 200)) {
    await meanwhile?.();
    const faults = findFaults();
    if (!faults.length) return;
    if (Date.now() > deadline) throw new Error(faults.join("\n"));
    await sleep(pause);
  }
}

const damage = () => [...auditor.brokenPoison(), ...auditor.wrongCounts()];

async function collectAll() {
  await collectGarbage();
  // This also makes the thread let go of its hazard pointers.
  lw.heapStats();
}

/** What is allocated while no program runs: the threads that stay, and `firstArray`. */
async function measureEmptyHeap() {
  let [census, steady] = [undefined, 0];
  await untilSound(() => {
    steady = isDeepStrictEqual(census, auditor.census()) ? steady + 1 : 0;
    census = auditor.census();
    return steady < 5 ? ["the heap does not come to rest"] : [];
  }, collectAll);
  return census;
}

const empty = await measureEmptyHeap();

function leaks() {
  const census = auditor.census();
  const excess = Object.entries(census).filter(([kind, count]) => count > (empty[kind] ?? 0));
  return excess.map(
    ([kind, count]) => `leak: ${count - (empty[kind] ?? 0)} blocks of kind ${kind} were never freed`,
  );
}

function assertNotTrapped() {
  if (auditor.trapped) throw new Error(`the core trapped: ${auditor.trapped}`);
}

export async function assertSound() {
  assertNotTrapped();
  await untilSound(damage);
}

export async function assertEmpty() {
  await untilSound(() => [...damage(), ...leaks()], collectAll);
  assertNotTrapped();
}
