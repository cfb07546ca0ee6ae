// A build tool over the files of installed packages, with a worker for each core.

import { readdirSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { transform } from "./source-files.mjs";

/** @typedef {"lockword" | "piscina" | "one thread"} Who */

const PACKAGES = fileURLToPath(new URL("../../node_modules", import.meta.url));
const SOURCES = ["bullmq/dist/esm", "puppeteer-core/lib/esm/puppeteer"];

/** Piscina at its best: a second job waits at each worker. @param {URL} module @param {string} name */
export async function piscina(module, name, threads = availableParallelism()) {
  const { FixedQueue, Piscina } = await import("piscina");
  const pool = new Piscina({
    filename: module.href,
    name,
    minThreads: threads,
    maxThreads: threads,
    concurrentTasksPerWorker: 2,
    taskQueue: new FixedQueue(),
    recordTiming: false,
  });
  return (job) => pool.run(job);
}

/** @returns {string[]} */
export const sourcePaths = () =>
  SOURCES.flatMap((folder) =>
    readdirSync(join(PACKAGES, folder), { recursive: true })
      .filter((name) => name.endsWith(".js"))
      .sort()
      .map((name) => join(PACKAGES, folder, name)),
  );

/** An operation is one pass over all the files, and counts if every result is right. @param {Who} who */
export async function build(who) {
  const module = new URL("source-files.mjs", import.meta.url);
  const run = await {
    lockword: async () => (await import("lockword")).makeModulePool({ module }).call.transform,
    piscina: () => piscina(module, "transform"),
    "one thread": () => transform,
  }[who]();
  const paths = sourcePaths();
  const expected = paths.map(transform);
  const isRight = ({ code, imports }, i) =>
    code === expected[i].code && `${imports}` === `${expected[i].imports}`;
  return async (count) => {
    let right = 0;
    for (let i = 0; i < count; i++)
      if ((await Promise.all(paths.map((path) => run(path)))).every(isRight)) right++;
    return right;
  };
}
