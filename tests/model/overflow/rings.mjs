// Rings.

import assert from "node:assert/strict";
import { lw } from "../agent.mjs";
import { cover, elsewhere, named, SUBJECT, sleeper, whenWaiting } from "./tools.mjs";

const waitingWrites = {
  "Ring.write": (ring, from) => ring.write(from),
  "Ring.writeSync": (ring, from) => ring.writeSync(from),
};
const waitingReads = {
  "Ring.read": (ring, into) => ring.read(into),
  "Ring.readSync": (ring, into) => ring.readSync(into),
};

const newRing = (capacity) => lw.makeRing(Int32Array, capacity, SUBJECT);

function readAll(ring) {
  const [seen, into] = [[], new Int32Array(8)];
  for (let count = ring.readSync(into); count; count = ring.readSync(into))
    seen.push(...into.subarray(0, count));
  return seen;
}

cover({ makeRing: () => newRing(3) }, async (sweep) => {
  assert.equal(
    await elsewhere((ring) => String(ring), await sweep()),
    '#<RING "subject" Open, Int32Array, size 0 of 3>',
  );
});

cover({ ...waitingWrites, "Ring.tryWrite": (ring, from) => ring.tryWrite(from) }, async (sweep) => {
  const ring = newRing(8);
  const { woken } = await sleeper((ring) => ring.readSync(new Int32Array(8)), ring);
  await sweep(ring, Int32Array.of(1, 2));
  assert.deepEqual([await woken, ring.size], [2, 0]);
});

cover(named(waitingWrites, "waiting"), async (sweep) => {
  const ring = newRing(2);
  const seen = whenWaiting(readAll, ring);
  await sweep(ring, Int32Array.of(1, 2, 3));
  ring.close();
  assert.deepEqual(await seen, [1, 2, 3]);
});

cover({ ...waitingReads, "Ring.tryRead": (ring, into) => ring.tryRead(into) }, async (sweep) => {
  const [ring, into] = [newRing(2), new Int32Array(1)];
  const { woken } = await sleeper((ring) => ring.writeSync(Int32Array.of(1, 2, 3)), ring);
  assert.deepEqual([await sweep(ring, into), into[0]], [1, 1]);
  await woken;
  assert.equal(ring.size, 2);
});

cover(named(waitingReads, "waiting"), async (sweep) => {
  const [ring, into] = [newRing(2), new Int32Array(1)];
  const written = whenWaiting((ring) => ring.writeSync(Int32Array.of(1, 2)), ring);
  assert.deepEqual([await sweep(ring, into), into[0], await written, ring.size], [1, 1, undefined, 1]);
});

cover({ "Ring.close": (ring) => ring.close() }, async (sweep) => {
  const ring = newRing(2);
  const { woken } = await sleeper(readAll, ring);
  await sweep(ring);
  assert.deepEqual(await woken, []);
});

for (const [member, expected] of Object.entries({ size: 1, capacity: 2, closed: false })) {
  cover({ [`Ring.${member}`]: (ring) => ring[member] }, async (sweep) => {
    const ring = newRing(2);
    ring.tryWrite(Int32Array.of(7));
    assert.equal(await sweep(ring), expected);
  });
}
