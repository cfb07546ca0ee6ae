// The explorer's command line; docs/checking.md describes it.

import { parseArgs } from "node:util";
import { loadCore } from "./engine/instrument.mjs";
import { Machine } from "./engine/machine.mjs";
import { Planned, parsePlan, Seeded } from "./engine/schedules.mjs";
import { explore, Failure, hunt } from "./engine/search.mjs";
import { planted } from "./planted.mjs";
import { scenarioNamed, scenarios } from "./scenarios/index.mjs";
import { Tally } from "./tally.mjs";

const USAGE = `npm run explore -- [part of a scenario's name] [options]
  --budget <n>      executions for each scenario's exhaustive search
  --seeds <n>       seeded executions of each scenario
  --first-seed <n>  where the seeds start
  --seed <n>        replay that seed, and print every step
  --plan <plan>     replay that plan, and print every step
  --core <path>     a wasm file other than the last build`;

const text = { type: "string" };
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { budget: text, seeds: text, "first-seed": text, seed: text, plan: text, core: text },
});

function refuse(problem) {
  console.error(`${problem}\n${USAGE}`);
  process.exit(2);
}

function count(option, otherwise) {
  if (!/^\d+$/.test(values[option] ?? "0")) refuse(`--${option} takes a whole number`);
  return Number(values[option] ?? otherwise);
}

function replay(machine, scenario) {
  machine.load(scenario);
  machine.trace = console.log;
  machine.run(
    values.plan ? new Planned(machine, parsePlan(values.plan)) : new Seeded(machine, count("seed")),
  );
  console.log("This schedule passes.");
}

function fail(problem) {
  console.log(`FAILED  ${problem}`);
  process.exitCode = 1;
}

function search(machine, chosen) {
  const limits = {
    budget: count("budget", 20_000),
    seeds: count("seeds", 2000),
    firstSeed: count("first-seed", 1),
  };
  const tally = new Tally();
  for (const scenario of chosen) {
    try {
      const result = explore(machine, scenario, limits);
      console.log(tally.add(scenario, result));
      if (result.missed.length)
        fail(`${scenario.name}: no execution reached "${result.missed.join('", "')}"`);
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      fail(error.message);
    }
  }
  console.log(`\n${tally.summary(machine.sites)}\n`);
}

function huntAll(machine) {
  for (const { name, scenario, symptom, fault } of planted) {
    const problem = hunt(machine, scenarioNamed(scenario), fault)?.cause.message.split("\n")[0];
    if (problem && symptom.test(problem)) console.log(`caught  ${name}: ${problem.slice(0, 60)}`);
    else fail(`planted bug "${name}": ${problem ?? "not caught"}`);
  }
}

const [filter = ""] = positionals;
const exact = scenarios.filter(({ name }) => name === filter);
const chosen = exact.length ? exact : scenarios.filter(({ name }) => name.includes(filter));
const replaying = values.seed !== undefined || values.plan !== undefined;
if (!chosen.length && filter !== "planted") refuse(`No scenario's name contains "${filter}"`);
if (replaying && chosen.length !== 1) refuse("A replay needs exactly one scenario");

const machine = new Machine(await loadCore(values.core));
if (replaying) replay(machine, chosen[0]);
else {
  if (chosen.length) search(machine, chosen);
  if (!filter || filter === "planted") huntAll(machine);
  const seconds = Math.round(process.cpuUsage().user / 1e6);
  console.log(`${process.exitCode ? "Failed" : "Passed"}, in ${seconds} s of processor time`);
}
