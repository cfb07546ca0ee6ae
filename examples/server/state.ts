// What all the threads share. Each field is a handle, so the whole can be sent to a thread.
import { defvar, type Frozen, makeCache, makeModulePool, makeSharedMap, makeTopic } from "lockword";
import type { Catalog } from "./catalog.ts";

export interface Limits {
  /** How many requests a session may make in a minute. */
  rate: number;
  /** How many texts may wait to be rendered, and the milliseconds that one may take. */
  maxQueue: number;
  runTimeout: number;
}

export type State = ReturnType<typeof makeState>;

export const makeState = (catalog: Frozen<Catalog>, limits: Limits) => ({
  limits,
  catalog: defvar(catalog, { name: "catalog" }),
  /** Prices that override the catalog's, by SKU. */
  offers: makeSharedMap<string, number>([], { name: "offers" }),
  /** Names a category whose prices have changed, or with `null` all of them. */
  changes: makeTopic<string | null>({ name: "changes" }),
  sessions: makeCache<string, string>({ name: "sessions", maxEntries: 100_000, ttl: 30 * 60_000 }),
  requestCounts: makeCache<string, number>({ name: "request counts", maxEntries: 100_000 }),
  pages: makeCache<string, string>({ name: "pages", maxBytes: 64 * 2 ** 20 }),
  renderer: makeModulePool<typeof import("./markdown.ts")>(
    { module: new URL("./markdown.ts", import.meta.url) },
    { name: "render", workerCount: 1, idleTimeout: 60_000, maxQueue: limits.maxQueue, metrics: true },
  ),
});
