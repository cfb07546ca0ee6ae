// Rendering on a module pool, behind a cache that this thread and the workers share.
import { createHash } from "node:crypto";
import { makeCache, makeModulePool } from "lockword";
import type { Service } from "./http.ts";

export interface Limits {
  workerCount?: number | undefined;
  /** How many texts may wait for a worker. The next is refused. */
  maxQueue: number;
  /** Milliseconds that one text may take. */
  runTimeout: number;
}

export async function startService({
  workerCount,
  maxQueue,
  runTimeout,
}: Limits): Promise<Service & { stop(): Promise<void> }> {
  const cache = makeCache<string, string>({ name: "pages", maxBytes: 64 * 2 ** 20 });
  const pool = makeModulePool<typeof import("./render.ts")>(
    { module: new URL("./render.ts", import.meta.url) },
    { name: "render", workerCount, maxQueue, setup: "useCache", args: [cache] },
  );
  await pool.ready();
  // Some texts make a parser take minutes, and only a kill stops it.
  const { call } = pool.with({ runTimeout, kill: true });

  return {
    render(markdown) {
      const key = createHash("sha256").update(markdown).digest("base64");
      // A page that some worker has stored needs no worker, so it is served even under overload.
      return cache.get(key) ?? call.render(key, markdown);
    },
    stats: () => ({ pool: pool.stats, cache: cache.stats }),
    stop: () => pool.stop(),
  };
}
