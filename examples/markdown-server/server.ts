// A web server that renders Markdown on a module pool. It answers 503 under overload, and on SIGTERM or
// Ctrl-C it answers every request that it has accepted before it exits.
//
//   node examples/markdown-server/server.ts [--port 8080] [--workers 4] [--queue 64] [--timeout 5000]
//   curl --data-binary @README.md http://127.0.0.1:8080/
//   curl http://127.0.0.1:8080/stats
//
// Before Node 22.18, which runs TypeScript by itself, use `npx tsx` in place of `node`.
import { once } from "node:events";
import type { AddressInfo } from "node:net";
import { parseArgs } from "node:util";
import { serverFor } from "./http.ts";
import { startService } from "./service.ts";

const text = { type: "string" } as const;
const { values } = parseArgs({ options: { port: text, workers: text, queue: text, timeout: text } });

const service = await startService({
  workerCount: values.workers === undefined ? undefined : Number(values.workers),
  maxQueue: Number(values.queue ?? 64),
  runTimeout: Number(values.timeout ?? 5000),
});
const server = serverFor(service);
for (const signal of ["SIGINT", "SIGTERM"]) process.once(signal, () => server.close());
await once(server.listen(Number(values.port ?? 8080), "127.0.0.1"), "listening");
console.log(`Listening on http://127.0.0.1:${(server.address() as AddressInfo).port}/`);

// The pool stops last, since a request whose body is still arriving has yet to submit its job.
await once(server, "close");
await service.stop();
