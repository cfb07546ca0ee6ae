// The core's own constants. Asking for one that does not exist throws, so a rename cannot blunt a check.

import { readFileSync } from "node:fs";
import { transformSync } from "esbuild";

/** @param {string[]} files in assembly/, which import nothing */
export function constantsOf(...files) {
  const source = files.map((file) =>
    readFileSync(new URL(`../../../assembly/${file}`, import.meta.url), "utf8"),
  );
  const module = {};
  new Function("module", transformSync(source.join("\n"), { loader: "ts", format: "cjs" }).code)(module);
  return new Proxy(module.exports, {
    get(constants, name) {
      if (name in constants || typeof name !== "string") return constants[name];
      throw new Error(`assembly/${files[0]} has no ${name}`);
    },
  });
}

export const layout = constantsOf("layout.ts", "maps/layout.ts");
