// Serves the demo on loopback, with the two headers that shared memory needs. PORT picks the port.

import { readFile } from "node:fs/promises";
import { createServer } from "node:http";
import { fileURLToPath } from "node:url";
import { compile } from "../wasm/compile.mjs";

const SCRIPT = "text/javascript";
const TYPES = {
  css: "text/css",
  html: "text/html; charset=utf-8",
  js: SCRIPT,
  mjs: SCRIPT,
  wasm: "application/wasm",
};

const beside = (path) => new URL(path, import.meta.url);
const sortKernel = await compile("assemblyscript", fileURLToPath(beside("../wasm/sort.ts")));

/** The files from other folders. An import map does not reach workers, so the sort's import is resolved here. */
const BORROWED = new Map([
  ["lockword.js", () => readFile(beside("../../dist/browser.js"))],
  [
    "sort.mjs",
    async () => String(await readFile(beside("../wasm/sort.mjs"))).replace('"lockword"', '"./lockword.js"'),
  ],
  ["sort.wasm", async () => sortKernel],
]);

async function contentOf(name) {
  if (BORROWED.has(name)) return BORROWED.get(name)();
  return /^[\w-]+\.(css|html|js)$/.test(name) ? readFile(beside(name)) : undefined;
}

const server = createServer(async (request, response) => {
  const name = request.url.split("?")[0].slice(1) || "index.html";
  const body = await contentOf(name).catch(() => undefined);
  response.writeHead(body ? 200 : 404, {
    "Content-Type": body ? TYPES[name.split(".")[1]] : "text/plain",
    "Cache-Control": "no-store",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Embedder-Policy": "require-corp",
  });
  response.end(body ?? "Not found\n");
});

server.on("error", (error) => {
  if (error.code !== "EADDRINUSE" || process.env.PORT) throw error;
  server.listen(0, "127.0.0.1");
});
server.on("listening", () => console.log(`The demo is at http://127.0.0.1:${server.address().port}/`));
server.listen(Number(process.env.PORT ?? 8080), "127.0.0.1");
