// Loading and calling guests.

import assert from "node:assert/strict";
import { TOOLS } from "../../support/small-guests.js";
import { lw } from "../agent.mjs";
import { cover, elsewhere } from "./tools.mjs";

cover({ loadGuest: (bytes) => lw.loadGuest(bytes) }, async (sweep) => {
  assert.equal((await sweep(TOOLS)).call.add(1, 2), 3);
});

cover(
  {
    "Guest.call": (guest, place) => guest.call.bump(place, 1n),
    "Guest.fn": (guest, place) => guest.fn("bump")(place, 1n),
  },
  async (sweep) => {
    const place = lw.makeFixnum();
    assert.deepEqual([await sweep(await lw.loadGuest(TOOLS), place), place.value], [0n, 1]);
  },
);

function trap(guest, lock) {
  try {
    guest.call.lockAndTrap(lock);
  } catch (error) {
    if (!(error instanceof WebAssembly.RuntimeError)) throw error;
  }
}

cover({ "Guest.call, that traps": trap }, async (sweep) => {
  const lock = lw.makeLock({ important: true });
  await sweep(await lw.loadGuest(TOOLS), lock);
  assert.equal(await elsewhere((lock) => lock.withLock((guard) => guard.abandoned), lock), true);
});
