// The server of examples/server on four threads, beside four processes of node:cluster. The contestant's own process is
// the server's main thread, or the cluster's primary.

import { execFileSync, fork } from "node:child_process";
import cluster from "node:cluster";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { compileExampleServer } from "../../tests/support/example-server.js";
import { percentile } from "../harness/statistics.mjs";

/** @typedef {"lockword" | "cluster" | "cluster-lmdb"} Who */
/** @typedef {{ port: number, pids: number[], swap(path: string): Promise<unknown> }} Server */

const [THREADS, CLIENTS, PRODUCTS] = [4, 32, 200_000];
/** The requests before each look at a server's memory, or at its usual latency. */
const SETTLING = 20_000;

const folder = compileExampleServer("server-bench");
const pathOf = (name) => fileURLToPath(new URL(name, import.meta.url));

/** @param {number} version */
function catalogOf(version) {
  const path = join(folder, `catalog-${version}.json`);
  const make = [join(folder, "make-catalog.js"), path, `${version}`, `${PRODUCTS}`];
  if (!existsSync(path)) execFileSync(process.execPath, make);
  return path;
}

/** @returns {Promise<Server>} */
async function startThreads() {
  const { startServer } = await import(pathToFileURL(join(folder, "start.js")));
  const limits = { rate: Infinity, maxQueue: 0, runTimeout: 1000 };
  const { port, reload } = await startServer({ catalog: catalogOf(1), port: 0, threads: THREADS, ...limits });
  return { port, pids: [process.pid], swap: reload };
}

/** @param {Who} who @returns {Promise<Server>} */
async function startCluster(who) {
  const DATABASE = join(folder, "catalog.mdb");
  const env = { ROUTES: pathToFileURL(join(folder, "routes.js")).href, CATALOG: catalogOf(1), DATABASE };
  cluster.setupPrimary({ exec: pathOf("cluster-process.mjs"), args: [] });
  const fill = (CATALOG) => once(cluster.fork({ ...env, ROLE: "fill", CATALOG }), "exit");
  if (who === "cluster-lmdb") {
    rmSync(DATABASE, { force: true });
    await fill(env.CATALOG);
  }
  const workers = Array.from({ length: THREADS }, () => cluster.fork({ ...env, ROLE: who }));
  const [[{ port }]] = await Promise.all(workers.map((worker) => once(worker, "listening")));
  /** One at a time, so that the others go on serving. */
  async function parseInEach(path) {
    for (const worker of workers) {
      worker.send(path);
      await once(worker, "message");
    }
  }
  const pids = [process.pid, ...workers.map((worker) => worker.process.pid)];
  return { port, pids, swap: who === "cluster" ? parseInEach : fill };
}

/** A page that several processes share is divided among them. @param {number} pid */
const proportionalBytes = (pid) =>
  1024 * Number(/^Pss:\s*(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, "utf8"))[1]);

/** @param {Who} who */
async function underLoad(who) {
  const server = await (who === "lockword" ? startThreads() : startCluster(who));
  const clients = fork(pathOf("load.mjs"), [server.port, CLIENTS, PRODUCTS].map(String));
  const report = async () => (await once(clients, "message"))[0];
  await report();
  const paths = { 1: catalogOf(1), 2: catalogOf(2) };
  let version = 1;
  /** @param {number} count */
  function request(count) {
    clients.send({ count });
    return report();
  }
  return {
    request,
    bytes: () => server.pids.reduce((sum, pid) => sum + proportionalBytes(pid), 0),
    /** Gives the report of the requests that were made meanwhile. */
    async swap() {
      version = 3 - version;
      const during = request(Number.MAX_SAFE_INTEGER);
      await server.swap(paths[version]);
      clients.send({});
      return during;
    },
    /** 1 if every answer was right, and the last report has the present version. */
    check: (...reports) =>
      Number(reports.every(({ made, right }) => made === right) && reports.at(-1).version === version),
  };
}

/** @param {(server: Awaited<ReturnType<typeof underLoad>>, count: number) => Promise<object>} run */
const contestant = (run) => async (/** @type {Who} */ who) => {
  const [major, minor] = process.versions.node.split(".").map(Number);
  if (process.platform !== "linux" || major + minor / 100 < 22.12) return "needs Node 22.12 on Linux";
  const server = await underLoad(who);
  return (count) => run(server, count);
};

export const requests = contestant(async ({ request }, count) => {
  const { right, latencies } = await request(count);
  return { result: right, latencies };
});

export const memory = contestant(async ({ request, bytes, check }) => ({
  result: check(await request(SETTLING)),
  value: bytes(),
}));

export const memoryAfterSwap = contestant(async ({ request, swap, bytes, check }) => {
  const reports = [await request(SETTLING), await swap()];
  const value = bytes();
  return { result: check(...reports, await request(1000)), value };
});

export const latencyInSwap = contestant(async ({ request, swap, check }) => {
  const [usual, during] = [await request(SETTLING), await swap()];
  const value = percentile(during.latencies, 0.99) / percentile(usual.latencies, 0.99);
  return { result: check(usual, during, await request(1000)), value, latencies: during.latencies };
});
