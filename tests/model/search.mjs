// Makes random programs with fast-check, has a runner perform them, and shrinks one that fails.

import fc from "fast-check";
import { RunnerProcess } from "./runner-process.mjs";

const MOST_COMMANDS = 400;

/** A command is a name and four numbers, from which it makes its choices among whatever exists by then. */
function programsOf(weights) {
  const names = Object.entries(weights).map(([name, weight]) => ({
    arbitrary: fc.constant(name),
    weight: Math.round(10 * weight),
  }));
  const choice = fc.nat(2 ** 30);
  const command = fc.tuple(fc.oneof(...names), choice, choice, choice, choice);
  return fc.array(command, { maxLength: MOST_COMMANDS, size: "max" });
}

/**
 * Gives `{ programs, performed }`, with how often each command was performed, and `failure` if a program failed.
 *
 * @param {object} options
 * @param {string} options.build the path of a checking build
 * @param {number} options.seed decides the programs, though not how their threads are scheduled
 * @param {number} [options.programs] how many to run, unless `seconds` are up first
 * @param {number} [options.seconds]
 * @param {number} [options.hangMs] after how long a wait counts as a hang
 * @param {number} [options.shrinkSeconds] how long to look for a shorter program that fails
 * @param {Record<string, number>} [options.weights] replaces the weights of these commands
 * @param {RegExp} [options.symptom] for a planted fault, which can show in several ways: goes on until it shows so
 * @param {Array[]} [options.examples] programs to run first
 * @param {Array[]} [options.repeated] a program to run again and again, in place of random ones
 */
export async function search(options) {
  const {
    build,
    seed,
    programs = Infinity,
    seconds = Infinity,
    hangMs = 60_000,
    shrinkSeconds = 30,
  } = options;
  const { examples = [], repeated, symptom } = options;
  const report = { programs: 0, performed: {} };
  let deadline = Date.now() + 1000 * seconds;
  let runner = new RunnerProcess(build, hangMs);

  const holds = async (program) => {
    if (Date.now() > deadline) return true;
    runner ??= new RunnerProcess(build, hangMs);
    const { performed, fault, log } = await runner.perform(program);
    if (fault) {
      runner.close();
      runner = undefined;
      if (symptom && !symptom.test(fault)) {
        report.programs++;
        return true;
      }
      if (!report.failure) deadline = Date.now() + 1000 * shrinkSeconds;
      report.failure = { fault, log, program };
    } else if (!report.failure) {
      for (const [name, count] of Object.entries(performed)) report.performed[name] += count;
      report.programs++;
    }
    return !fault;
  };

  try {
    const { weights, fault } = await runner.started;
    if (fault) throw new Error(`The runner did not start: ${fault}`);
    for (const name of Object.keys(weights)) report.performed[name] = 0;
    const arbitrary = repeated ? fc.constant(repeated) : programsOf({ ...weights, ...options.weights });
    // fast-check needs a number of runs, so a search that goes by the clock is made of batches.
    for (let batch = 0; report.programs < programs && Date.now() < deadline && !report.failure; batch++) {
      await fc.check(fc.asyncProperty(arbitrary, holds), {
        seed: seed + 1_000_003 * batch,
        numRuns: Math.min(programs - report.programs, 100),
        unbiased: true,
        examples: batch ? [] : examples.map((program) => [program]),
      });
    }
  } finally {
    runner?.close();
  }
  return report;
}

/** A failure as text: what the shortest failing program did, and what went wrong. */
export const explain = ({ fault, log = [] }) => `${log.join("\n")}\n\n${fault}`;
