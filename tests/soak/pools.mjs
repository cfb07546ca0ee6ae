// The pools of the kill storm: what their workers run, and the callers that keep them busy.

import { AbnormalExitError, currentJob, makeModulePool, makePool, move } from "lockword";

const module = new URL("./pools.mjs", import.meta.url);
const STREAM_LENGTH = 1500;

export const setup = (state) => state;

export function job({ serial, ran, words }) {
  const bit = 1 << (serial & 31);
  const twice = (Atomics.or(ran.view, serial >>> 5, bit) & bit) !== 0;
  ran.dispose();
  return words ? move({ serial, twice, words }, [words.buffer]) : { serial, twice };
}

/** Awaits, so that a worker can have several of these at once. */
export async function asyncJob(input) {
  if (currentJob().state !== "set up") throw new Error("a job ran before its worker was set up");
  await new Promise((resolve) => setTimeout(resolve, input.serial % 2));
  return job(input);
}

export function* items(input) {
  yield job(input);
  for (let index = 1; index < STREAM_LENGTH; index++) yield index % 50 ? index : String(index);
}

/** Gives the stream's first item, having checked the rest. Every other stream is left early. */
async function readStream(stream, serial) {
  const length = serial & 32 ? STREAM_LENGTH : 10;
  const received = [];
  for await (const item of stream) {
    if (received.length && Number(item) !== received.length)
      throw new Error(`stream ${serial} is out of order`);
    if (received.push(item) === length && length < STREAM_LENGTH) break;
  }
  if (received.length !== length) throw new Error(`stream ${serial} ended after ${received.length} items`);
  return received[0];
}

/** Transfers a buffer that is too large to be copied, and has it moved back. */
async function runWithTransfer(pool, input, limits) {
  const words = new Int32Array(2 ** 18).fill(input.serial, -1);
  const answer = await pool.run({ ...input, words }, { ...limits, transfer: [words.buffer] });
  if (answer.words.at(-1) !== input.serial) throw new Error(`job ${input.serial} got another's buffer`);
  return answer;
}

/** Each pool has two workers at most. `atOnce` is how many jobs can die with one of them. */
export function makePools(limits) {
  const common = { workerCount: 2 };
  const changing = { concurrencyPerWorker: 3, idleTimeout: 20, maxJobsPerWorker: 2000, args: ["set up"] };
  const plain = makePool({ module, export: "job" }, { ...common, name: "plain" });
  const elastic = makePool(
    { module, export: "asyncJob" },
    { ...common, ...changing, name: "elastic", setup: { module, export: "setup" } },
  );
  const exports = makeModulePool({ module }, { ...common, name: "module" });
  const { call, stream } = exports.with(limits);
  return [
    {
      pool: plain,
      atOnce: 1,
      run: (input) => (input.serial % 13 ? plain.run(input, limits) : runWithTransfer(plain, input, limits)),
    },
    { pool: elastic, atOnce: 3, run: (input) => elastic.run(input, limits) },
    {
      pool: exports,
      atOnce: 1,
      run: (input) => (input.serial % 31 ? call.job(input) : readStream(stream.items(input), input.serial)),
    },
  ];
}

/**
 * Keeps eight jobs in flight, with pauses in which idle workers may end. Each job must give its own answer, or say
 * that its worker died. Counts in `jobs` how many did which.
 */
export async function submitJobs(run, world, jobs) {
  const submitter = async (until) => {
    while (Date.now() < until && !world.stop.isOpen) {
      const serial = world.jobSerials.incf();
      try {
        const answer = await run({ serial, ran: world.ran });
        if (answer.serial !== serial || answer.twice)
          world.faults.enqueue(`job ${serial} ran twice or was mixed up`);
        jobs.done++;
      } catch (error) {
        if (!(error instanceof AbnormalExitError)) throw error;
        jobs.lost++;
      }
    }
  };
  while (!world.stop.isOpen) {
    await Promise.all(Array.from({ length: 8 }, () => submitter(Date.now() + 500)));
    await new Promise((resolve) => setTimeout(resolve, 60 * Math.random()));
  }
}
