import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { compile } from "../../examples/wasm/compile.mjs";
import { writeFiles } from "../support/packed.js";
import { ROOT } from "../support/run.js";
import { inEachBrowser, project } from "./site.js";

const textOf = (path) => readFileSync(join(ROOT, path), "utf8");
writeFiles(project, {
  "sort.js": textOf("examples/wasm/sort.mjs"),
  "sorting.js": textOf("tests/support/sorting.js"),
});
writeFileSync(
  join(project, "sort.wasm"),
  await compile("assemblyscript", join(ROOT, "examples/wasm/sort.ts")),
);

inEachBrowser((visit) => {
  test("the example's sort agrees with the engine's", async () => {
    const faults = await visit(async ({ loadGuest }) => {
      const { faultsIn, KINDS, makeNumbers } = await import("/sorting.js");
      const sorting = await import("/sort.js");
      const kernel = await loadGuest(new URL("/sort.wasm", location.href));
      const faults = {};
      for (const kind of Object.keys(KINDS))
        faults[kind] = await faultsIn(sorting, kernel, makeNumbers(kind, 200_001, 1));
      return faults;
    });
    expect(faults).toHaveProperty("specials");
    expect(Object.entries(faults).filter(([, found]) => found.length)).toEqual([]);
  });
});
