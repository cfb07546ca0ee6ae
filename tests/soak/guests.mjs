// The guest of the kill storm. Threads allocate in their instances, write to their stacks, and trap with a lock held.

import { loadGuest, makeFixnum, makeLock } from "lockword";
import { TOOLS } from "../support/small-guests.js";

export async function makeGuests() {
  return { tools: await loadGuest(TOOLS), lock: makeLock({ important: true }), rounds: makeFixnum() };
}

/** One round of work, which ends the thread's instance and so frees all that it allocated. */
export function useGuest({ guests: { tools, lock, rounds }, faults }) {
  const { call } = tools;
  for (let count = 1; count <= 300; count++) {
    call.frame(1024);
    if (!call.take(count % 50 ? count : 9000) || call.count() !== count)
      faults.enqueue("an instance is damaged");
  }
  try {
    call.lockAndTrap(lock);
    faults.enqueue("a guest did not trap");
  } catch (error) {
    if (!(error instanceof WebAssembly.RuntimeError)) throw error;
  }
  rounds.incf();
}
