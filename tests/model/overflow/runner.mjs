// The process in which the overflow sweep runs. It prints a line of JSON as each case begins and ends, so that whoever
// started it knows the culprit even if its main thread gets stuck. Its argument selects cases by name.

import { writeSync } from "node:fs";
import { lw } from "../agent.mjs";
import { unlessHung } from "../driver.mjs";
import { assertEmpty, assertSound, collectInHelpers } from "../heap-watch.mjs";
import "./channels.mjs";
import "./frozen.mjs";
import "./guests.mjs";
import "./inspect.mjs";
import "./locks.mjs";
import "./maps.mjs";
import "./objects.mjs";
import "./rings.mjs";
import "./topics.mjs";
import { CASES, meddle, stopWitness } from "./tools.mjs";
import { stopServices } from "./workers.mjs";

const report = (fields) => writeSync(1, `${JSON.stringify(fields)}\n`);

let current;

async function perform(name, step) {
  current = name;
  report({ begun: name });
  try {
    await step();
  } catch (error) {
    report({ fault: `${name}: ${error?.message}` });
    await stopWitness();
  }
}

// Node 20 calls this whenever an error is made, and so in the middle of the library's calls.
Error.prepareStackTrace = (error) => {
  try {
    meddle();
  } catch {
    // The stack is often too full for it.
  }
  return String(error);
};
process.on("unhandledRejection", (error) =>
  report({ fault: `${current}: an unhandled rejection: ${error?.message}` }),
);

report({ cases: [...CASES.keys()] });
const wanted = new RegExp(process.argv[2] ?? "");
for (const [name, run] of CASES) {
  if (!wanted.test(name)) continue;
  await perform(name, async () => {
    for (const isCold of [true, false]) await unlessHung(run(isCold), lw.dumpThreads);
    await assertSound();
  });
}
await perform("the end", async () => {
  await stopServices();
  await stopWitness();
  await collectInHelpers();
  await assertEmpty();
});
report({ done: true });
process.exit();
