// Starts the serving threads over one copy of the catalog.
import { availableParallelism } from "node:os";
import { type Frozen, makeBarrier, makeFixnum, makeLock, makeModulePool, makeThread } from "lockword";
import type { Catalog } from "./catalog.ts";
import { type Limits, makeState } from "./state.ts";
import type { Listening } from "./thread.ts";

export interface Options extends Limits {
  catalog: string;
  port: number;
  threads?: number | undefined;
}

export interface RunningServer {
  port: number;
  /** Replaces the catalog while the threads serve, and gives its version. If that fails, the old one stays. */
  reload(path: string): Promise<number>;
  stop(): Promise<void>;
}

const [major, minor] = process.versions.node.split(".").map(Number);
const canSharePort = process.platform === "linux" && (major > 22 || (major === 22 && minor >= 12));

function load(path: string): Promise<Frozen<Catalog>> {
  const source = { module: new URL("./catalog.ts", import.meta.url), export: "loadCatalog" };
  return makeThread<Frozen<Catalog>>(source, { name: "loader", args: [path], trapConditions: true }).join();
}

export async function startServer({ catalog, port, threads, ...limits }: Options): Promise<RunningServer> {
  const workerCount = threads ?? (canSharePort ? availableParallelism() : 1);
  if (workerCount > 1 && !canSharePort)
    throw new Error("Threads can share a port only on Linux, from Node 22.12. Here, use --threads 1.");
  const state = makeState(await load(catalog), limits);
  const listening: Listening = {
    port: makeFixnum(port),
    lock: makeLock({ name: "port", important: true }),
    reusePort: workerCount > 1,
    allClosed: makeBarrier(workerCount),
  };
  const servers = makeModulePool(
    { module: new URL("./thread.ts", import.meta.url) },
    { name: "http", workerCount, setup: "listen", args: [state, listening], teardown: "close" },
  );
  await servers.ready();

  return {
    port: listening.port.value,
    async reload(path) {
      state.catalog.value = await load(path);
      state.changes.publish(null);
      return state.catalog.value.version;
    },
    async stop() {
      // The renderer stops last, since a request whose body is still arriving has yet to submit its job.
      await servers.stop();
      await state.renderer.stop();
    },
  };
}
