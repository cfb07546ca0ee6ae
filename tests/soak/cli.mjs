// npm run soak -- [--minutes 10] [--seed N] [--only model|storm|json]
// npm run soak -- --kills 10000 [--seed N]
// npm run soak -- --only ageing [--minutes 10] [--seed N]
// npm run soak -- --only overflow
// npm run soak -- --replay FILE [--minutes 10]
//
// Rounds of the model-based test, the kill storm and the JSON fuzzer take turns, each with the next seed, until the time
// is up or one fails. A seed decides the programs and the victims, but not how the system schedules threads.

import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { parseArgs } from "node:util";
import { checkingBuild } from "../model/build.mjs";
import { sweepOverflows } from "../model/overflow/sweep.mjs";
import { explain, search } from "../model/search.mjs";
import { fuzzJson } from "./json-fuzzer.mjs";
import { runStorm } from "./run-storm.mjs";

const LONGEST_ROUND_SECONDS = 120;

const { values } = parseArgs({
  options: {
    minutes: { type: "string", default: "10" },
    seed: { type: "string", default: String(Math.floor(Math.random() * 1e6)) },
    only: { type: "string" },
    replay: { type: "string" },
    kills: { type: "string" },
  },
});
const [minutes, firstSeed] = [Number(values.minutes), Number(values.seed)];
const only = values.replay ? "model" : values.only;
if (!(minutes > 0 && minutes < Infinity)) throw new RangeError("--minutes must be a number above 0");
if (!Number.isInteger(firstSeed)) throw new RangeError("--seed must be a whole number");
if (![undefined, "model", "storm", "json", "ageing", "overflow"].includes(only))
  throw new RangeError("--only must be model, storm, json, ageing or overflow");

if (only === "overflow") {
  const { swept, faults } = await sweepOverflows({ build: await checkingBuild(), long: true });
  console.log(faults.length ? `failed\n\n${faults.join("\n")}` : `No fault in ${swept} cases`);
  process.exit(faults.length ? 1 : 0);
}

if (only === "ageing") {
  const { runAgeing } = await import("./ageing.mjs");
  let printAt = 0;
  const onCycle = (cycles) => {
    if (performance.now() < printAt) return;
    printAt = performance.now() + (60_000 * minutes) / 20;
    console.log(`cycle ${cycles.length}: ${JSON.stringify(cycles.at(-1))}`);
  };
  console.log(`ageing, seed ${firstSeed}`);
  const { cycles, faults } = await runAgeing({ seconds: 60 * minutes, seed: firstSeed, onCycle });
  console.log(faults.length ? `failed\n\n${faults.join("\n")}` : `Level over ${cycles} cycles`);
  process.exit(faults.length ? 1 : 0);
}

if (values.kills !== undefined) {
  const kills = Number(values.kills);
  if (!(Number.isInteger(kills) && kills >= 4))
    throw new RangeError("--kills must be a whole number, 4 or more");
  const report = await runStorm({ kills, seed: firstSeed });
  console.log(JSON.stringify({ seed: firstSeed, ...report }, null, 2));
  process.exit(report.faults.length ? 1 : 0);
}

const repeated = values.replay && JSON.parse(readFileSync(values.replay, "utf8"));
const build = only !== "storm" && (await checkingBuild());
const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

let checking;

/** Each runs one round, and gives its `counts`, or else its `fault` and the arguments that `replay` it. */
const ROUNDS = {
  async model(seed, seconds) {
    const { programs, performed, failure } = await search({
      build,
      seed,
      seconds,
      repeated,
      shrinkSeconds: 120,
    });
    if (!failure) return { counts: { programs, commands: sum(Object.values(performed)) } };
    const file = `.cache/soak/program-${seed}.json`;
    mkdirSync(".cache/soak", { recursive: true });
    writeFileSync(file, JSON.stringify(failure.program));
    return { fault: explain(failure), replay: `--replay ${file}` };
  },
  async json(seed, seconds) {
    if (!checking) {
      checking = await import(pathToFileURL(build));
      checking.configure({ heapBytes: 2 ** 25 });
    }
    return { ...fuzzJson(checking, { seed, seconds }), replay: `--only json --seed ${seed}` };
  },
  async storm(seed, seconds) {
    const { faults, kills, messages, transactions, mapRounds, ringElements, frozenRounds, jobs } =
      await runStorm({
        seed,
        seconds,
      });
    if (faults.length)
      return { fault: faults.slice(0, 20).join("\n"), replay: `--only storm --seed ${seed}` };
    const ofJobs = (outcome) => sum(Object.values(jobs).map((counts) => counts[outcome]));
    return {
      counts: {
        kills,
        messages,
        transactions,
        mapRounds,
        ringElements,
        frozenRounds,
        jobs: ofJobs("done"),
        lostJobs: ofJobs("lost"),
      },
    };
  },
};

const names = only ? [only] : Object.keys(ROUNDS);
const list = (counts) =>
  Object.entries(counts)
    .map(([name, count]) => `${name} ${count.toLocaleString("en")}`)
    .join(", ");
const totals = {};
const start = Date.now();
const elapsed = () => (Date.now() - start) / 1000;

const rounds = names.length * Math.ceil((60 * minutes) / names.length / LONGEST_ROUND_SECONDS);
for (let round = 0; round < rounds; round++) {
  const [name, seed] = [names[round % names.length], firstSeed + round];
  const seconds = Math.max((60 * minutes - elapsed()) / (rounds - round), 1);
  process.stdout.write(`${name}, seed ${seed}: `);
  const { counts, fault, replay } = await ROUNDS[name](seed, seconds);
  if (fault) {
    console.log(`failed\n\n${fault}\n\nTo replay it: npm run soak -- ${replay}`);
    process.exit(1);
  }
  console.log(list(counts));
  for (const [what, count] of Object.entries(counts)) totals[what] = (totals[what] ?? 0) + count;
}
console.log(`No fault in ${(elapsed() / 60).toFixed(1)} minutes: ${list(totals)}`);
