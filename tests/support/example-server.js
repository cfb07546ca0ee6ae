import { mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { transformSync } from "esbuild";
import { ROOT } from "./run.js";

/** Copies examples/server as JavaScript, which any Node runs, to `.cache/name`. Gives that folder. */
export function compileExampleServer(name) {
  const from = join(ROOT, "examples/server");
  // Inside the package, where "lockword", "fastify" and "marked" are found.
  const folder = join(ROOT, ".cache", name);
  mkdirSync(folder, { recursive: true });
  for (const file of readdirSync(from).filter((file) => file.endsWith(".ts"))) {
    const { code } = transformSync(readFileSync(join(from, file), "utf8"), { loader: "ts" });
    writeFileSync(join(folder, file.replace(/ts$/, "js")), code.replaceAll('.ts"', '.js"'));
  }
  return folder;
}
