// The lint of passes.mjs over the modules of two installed packages, with a worker for each core.

import { availableParallelism } from "node:os";
import { piscina, sourcePaths } from "../contestants/programs.mjs";
import { PASSES } from "./passes.mjs";
import { checkKept } from "./plain-jobs.mjs";

/** @typedef {(pass: string, exports?: object) => Promise<string[][]> | string[][]} RunPass Gives a list for each file. */

const PLAIN_JOBS = new URL("plain-jobs.mjs", import.meta.url);
const paths = sourcePaths();

/** Deals the files into batches, and puts the results back in the files' order. */
function inBatches(count, run) {
  const batches = Array.from({ length: count }, (_, batch) => paths.filter((_, i) => i % count === batch));
  return async (pass, exports) => {
    const results = await Promise.all(batches.map((paths, batch) => run({ pass, paths, exports }, batch)));
    return paths.map((_, i) => results[i % count][Math.floor(i / count)]);
  };
}

/** @type {Record<string, () => Promise<RunPass> | RunPass>} */
const RUNNERS = {
  async lockword() {
    const { freeze, makeModulePool } = await import("lockword");
    const { call } = makeModulePool({ module: new URL("frozen-jobs.mjs", import.meta.url) });
    let trees;
    return async (pass, exports) => {
      if (pass === "exports") trees = await Promise.all(paths.map((path) => call.load(path)));
      const shared = freeze(exports);
      return Promise.all(paths.map((path, i) => call.check(pass, trees[i], path, shared)));
    };
  },
  /** Its best: a pool of one for each core, so that a file always goes to the worker that has its tree. */
  async piscina() {
    const pools = await Promise.all(
      Array.from({ length: availableParallelism() }, () => piscina(PLAIN_JOBS, "checkKept", 1)),
    );
    return inBatches(pools.length, (job, batch) => pools[batch](job));
  },
  /** One pool, in which any worker may get any file. */
  "piscina-parsing": async () =>
    inBatches(4 * availableParallelism(), await piscina(PLAIN_JOBS, "parseAndCheck")),
  "one thread": () => (pass, exports) => checkKept({ pass, paths, exports }),
};

/** All that the passes find, as text. @param {RunPass} runPass */
async function findings(runPass) {
  const found = [];
  for (const pass of Object.keys(PASSES)) {
    const exports =
      pass === "imports" ? Object.fromEntries(paths.map((path, i) => [path, found[0][i]])) : undefined;
    found.push(await runPass(pass, exports));
  }
  return JSON.stringify(found);
}

/** An operation is one whole lint, parsing included. @param {keyof RUNNERS} who */
export async function lint(who) {
  const [expected, runPass] = [await findings(RUNNERS["one thread"]()), await RUNNERS[who]()];
  return async (count) => {
    let right = 0;
    for (let i = 0; i < count; i++) if ((await findings(runPass)) === expected) right++;
    return right;
  };
}
