// The rings of the kill storm. One thread lasts, and holds one end of each of two rings. Each victim in turn takes over
// the other two ends, which is a LockError, and so a fault, unless the last victim's roles have passed on.

import { makeFixnum, makeRing } from "lockword";

const BRIEFLY = { timeout: 20 };
/** More than fit through the batch area at once, and no divisor of the capacity. */
const MOST = 700;
/** Each victim numbers its elements from a multiple of this. */
const LIFE = 2 ** 32;

export function makeRings() {
  const [fromVictims, toVictims] = [makeRing(Float64Array, 1999), makeRing(Float64Array, 1999)];
  return { fromVictims, toVictims, lives: makeFixnum(), readByVictims: makeFixnum(), elements: makeFixnum() };
}

const someOf = (array) => array.subarray(0, 1 + Math.floor(Math.random() * MOST));

/** Gives a step that writes rising numbers. */
function writer(ring, waits, next) {
  const array = new Float64Array(MOST);
  return () => {
    const from = someOf(array).map((_, i) => next + i);
    try {
      if (waits) ring.writeSync(from, BRIEFLY);
      next += waits ? from.length : ring.tryWrite(from);
    } catch (error) {
      next += error.sent;
      if (error.name !== "TimeoutError") throw error;
    }
  };
}

/** Gives a step that reads, and gives the elements. */
function reader(ring, waits) {
  const array = new Float64Array(MOST);
  return () => array.subarray(0, waits ? ring.readSync(someOf(array), BRIEFLY) : ring.tryRead(someOf(array)));
}

/** Gives one round of work for the thread that lasts. A victim's death may end its numbers, and must not damage them. */
export function survivorOfRings({ rings, faults }) {
  const [write, read] = [writer(rings.toVictims, true, 0), reader(rings.fromVictims, true)];
  let last = 0;
  return () => {
    write();
    for (const value of read()) {
      if (value !== last + 1 && !(value > last && value % LIFE === 0))
        faults.enqueue(`a ring gave ${value} after ${last}`);
      last = value;
      rings.elements.incf();
    }
  };
}

/** Gives one round of work for a victim. It may die with one read that it has not yet noted, as may each before it. */
export function victimOfRings({ rings, faults }, waits) {
  const life = rings.lives.incf() + 1;
  const [write, read] = [writer(rings.fromVictims, waits, life * LIFE), reader(rings.toVictims, waits)];
  let mayMiss = MOST * life;
  return () => {
    write();
    const values = read();
    if (!values.length) return;
    const missed = values[0] - rings.readByVictims.value;
    if (missed < 0 || missed > mayMiss || values.some((value, i) => value !== values[0] + i))
      faults.enqueue(`a ring gave ${values} where ${rings.readByVictims.value} was next`);
    rings.readByVictims.value = values[0] + values.length;
    mayMiss = 0;
  };
}
