import { expect, test } from "vitest";
import { runs } from "../support/properties.js";
import { checkingBuild } from "./build.mjs";
import { explain, search } from "./search.mjs";

/** Commands that are too slow to be frequent, and that a short search could therefore miss. */
const RARE = ["endWhileReading", "arrayPerJob", "endBusyPool", "killCaller", "contend", "mapClear"].map(
  (name) => [name],
);

test("random programs agree with the model, and leave the heap sound and empty", async () => {
  const { seed, numRuns: programs } = runs(20);
  const { failure, performed } = await search({
    build: await checkingBuild(),
    seed,
    programs,
    examples: [RARE],
  });
  if (failure) throw new Error(explain(failure));
  expect(Object.keys(performed).filter((name) => !performed[name])).toEqual([]);
}, 1_800_000);
