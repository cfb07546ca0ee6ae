// One process of a node:cluster peer. It serves the example's own routes, from a copy of the catalog or from lmdb. Its
// sessions and counts are its own, which is the fastest way, and works here since a client keeps its connection.

import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { LRUCache } from "lru-cache";

const { ROLE, ROUTES, CATALOG, DATABASE } = process.env;
const read = (path) => JSON.parse(readFileSync(path, "utf8"));

const openDatabase = async () =>
  (await import("lmdb")).open({ path: DATABASE, noSync: true, sharedStructuresKey: Symbol.for("shapes") });

/** In a process that ends afterwards, so the parsed objects cost the servers nothing. Readers see all or none of it. */
async function fillDatabase() {
  const [database, { version, products, categories }] = [await openDatabase(), read(CATALOG)];
  database.transactionSync(() => {
    for (const sku of Object.keys(products).sort()) database.putSync(sku, { version, ...products[sku] });
    for (const [name, skus] of Object.entries(categories)) database.putSync(`category ${name}`, skus);
  });
  await database.close();
  process.exit();
}

async function productFinder() {
  if (ROLE === "cluster-lmdb") {
    const database = await openDatabase();
    return (sku) => database.get(sku);
  }
  let catalog = read(CATALOG);
  process.on("message", (path) => {
    catalog = read(path);
    process.send("swapped");
  });
  return (sku) => ({ version: catalog.version, ...catalog.products[sku] });
}

async function serve() {
  const [{ default: Fastify }, { addRoutes }] = await Promise.all([import("fastify"), import(ROUTES)]);
  const sessions = new LRUCache({ max: 100_000, ttl: 30 * 60_000, updateAgeOnHas: true });
  const counts = new LRUCache({ max: 100_000, ttl: 60_000, noUpdateTTL: true });
  const service = {
    logIn(user) {
      const token = randomUUID();
      sessions.set(token, user);
      return token;
    },
    hasSession: (token) => sessions.has(token),
    retryAfter(token) {
      counts.set(token, (counts.get(token) ?? 0) + 1);
      return 0;
    },
    product: await productFinder(),
  };
  await addRoutes(Fastify(), service).listen({ host: "127.0.0.1", port: 0 });
}

await (ROLE === "fill" ? fillDatabase() : serve());
