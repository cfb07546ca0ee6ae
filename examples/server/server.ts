// An HTTP API on every core, over one copy of a large catalog. Before Node 22.18, compile it first.
//
//   node examples/server/make-catalog.ts catalog.json
//   node examples/server/server.ts catalog.json [--port 8080] [--threads 4] [--inspector]
//                                               [--rate 600] [--queue 64] [--timeout 5000]
//   curl --json '{"user": "ada"}' http://127.0.0.1:8080/sessions
//   curl --oauth2-bearer <token> http://127.0.0.1:8080/products/sku-7
//
// SIGHUP loads the catalog again. On SIGTERM or Ctrl-C it answers every request that it has accepted, and exits.
import { parseArgs } from "node:util";
import { makeGate } from "lockword";
import { startServer } from "./start.ts";

const text = { type: "string" } as const;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    port: text,
    threads: text,
    rate: text,
    queue: text,
    timeout: text,
    inspector: { type: "boolean" },
  },
});
const [catalog] = positionals;
if (!catalog) throw new Error("Give the path of a catalog; make-catalog.ts writes one");

const server = await startServer({
  catalog,
  port: Number(values.port ?? 8080),
  threads: values.threads === undefined ? undefined : Number(values.threads),
  rate: Number(values.rate ?? 600),
  maxQueue: Number(values.queue ?? 64),
  runTimeout: Number(values.timeout ?? 5000),
});

// Reloads take turns, or an older file could replace a newer one.
let reloading = Promise.resolve();
process.on("SIGHUP", () => {
  reloading = reloading
    .then(() => server.reload(catalog))
    .then(
      (version) => console.log(`Serving version ${version}`),
      (error) => console.error(`Keeping the old catalog: ${error.cause ?? error}`),
    );
});
const stopping = makeGate({ name: "stopping" });
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => stopping.open());

if (values.inspector) {
  const { serveInspector } = await import("lockword/inspect");
  console.log(`Inspector on ${(await serveInspector()).url}`);
}
console.log(`Listening on http://127.0.0.1:${server.port}/`);
await stopping.wait();
await server.stop();
