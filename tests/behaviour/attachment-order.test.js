// Values that only postMessage can carry take another route than their jobs, which must not change any order.

import { makeActor, makeChannel, makeGate } from "lockword";
import { expect, test } from "vitest";
import { withPool } from "../support/pools.js";
import { PATIENTLY } from "../support/threads.js";

const NUMBERS = [0, 1, 2, 3, 4, 5];

test("a worker that runs several jobs at once starts them in order", () => {
  const body = ({ gate, started, number }) => (gate ? gate.waitSync() : started.trySend(number));
  const use = async (pool) => {
    const [gate, started] = [makeGate(), makeChannel()];
    pool.push({ gate });
    const jobs = NUMBERS.map((number) =>
      pool.run({ started, number, memory: number % 2 || new SharedArrayBuffer(8) }, PATIENTLY),
    );
    gate.open();
    await Promise.all(jobs);
    expect(NUMBERS.map(() => started.tryRecv())).toEqual(NUMBERS);
  };
  return withPool({ concurrencyPerWorker: NUMBERS.length }, use, body);
});

/** Answers with an attachment, a number and an error in turn. */
const answer = (number) => {
  if (number % 3 === 2) throw new Error("refused");
  return number % 3 || new SharedArrayBuffer(8);
};

/** The numbers of the calls, in the order in which they have settled so far. */
function settledOf(call) {
  const settled = [];
  for (const number of NUMBERS) {
    const note = () => settled.push(number);
    call(number).then(note, note);
  }
  return settled;
}

test("one worker's answers come in order, and before the end of a stop", () => {
  const use = async (pool) => {
    await pool.ready(PATIENTLY);
    const settled = settledOf((number) => pool.run(number));
    // A thread that may block lets the pool end first, and so hears of all the answers at once.
    if (!globalThis.document) pool.stopSync(PATIENTLY);
    await pool.stop(PATIENTLY);
    expect(settled).toEqual(NUMBERS);
  };
  return withPool({}, use, answer);
});

test("an actor's answers come before the end of a join", () =>
  withPool({}, async (pool) => {
    const actor = makeActor((_, number) => number % 2 || new SharedArrayBuffer(8), { pool });
    const settled = settledOf((number) => actor.ask([number]));
    actor.close();
    if (!globalThis.document) actor.joinSync(PATIENTLY);
    await actor.join(PATIENTLY);
    expect(settled).toEqual(NUMBERS);
  }));
