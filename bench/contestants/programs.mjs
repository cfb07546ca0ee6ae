// The programs of bench/scenarios/programs.mjs. Both work on the files of installed packages, and each pool has
// a worker for each core.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { readdirSync, readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { LRUCache } from "lru-cache";
import { compileMarkdownServer } from "../../tests/support/markdown-server.js";
import { transform } from "./source-files.mjs";

/** @typedef {"lockword" | "piscina" | "one thread"} Who */

const PACKAGES = fileURLToPath(new URL("../../node_modules", import.meta.url));
const SOURCES = ["bullmq/dist/esm", "puppeteer-core/lib/esm/puppeteer"];
const DOCUMENTED = ["acorn", "bullmq", "comlink", "esbuild", "marked", "piscina", "synckit", "tinypool"];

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

/** The example's service, with its cache in the main thread. @param {(markdown: string) => unknown} toHtml */
function cached(toHtml) {
  const pages = new LRUCache({
    maxSize: 64 * 2 ** 20,
    sizeCalculation: (html) => html.length,
    fetchMethod: async (_key, _stale, { context }) => toHtml(context),
  });
  const keyOf = (markdown) => createHash("sha256").update(markdown).digest("base64");
  return { render: (markdown) => pages.fetch(keyOf(markdown), { context: markdown }) };
}

/** An operation is one request, which renders a README. @param {Who} who @param {number} connections */
export async function serve(who, connections) {
  const folder = compileMarkdownServer("markdown-server-bench");
  const urlOf = (name) => pathToFileURL(join(folder, name));
  const service = await {
    // The example as it is, so it alone pays for a time-out. With one, piscina would give a worker one job at a time.
    lockword: async () =>
      (await import(urlOf("service.js"))).startService({ maxQueue: connections, runTimeout: 30_000 }),
    piscina: async () => cached(await piscina(urlOf("markdown.js"), "toHtml")),
    "one thread": async () => cached((await import(urlOf("markdown.js"))).toHtml),
  }[who]();
  const server = (await import(urlOf("http.js"))).serverFor(service);
  // This process is suspended while others run, so idle connections would expire just as the next run began.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const documents = DOCUMENTED.map((name) => readFileSync(join(PACKAGES, name, "README.md"), "utf8"));
  const workerData = { port: server.address().port, connections, documents };
  const clients = new Worker(new URL("http-load.mjs", import.meta.url), { workerData });
  return async (count) => {
    clients.postMessage(count);
    return (await once(clients, "message"))[0];
  };
}
