import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, test } from "vitest";
import { checkingBuild } from "../model/build.mjs";
import { PLANTED, plant } from "../model/planted.mjs";
import { search } from "../model/search.mjs";
import { runs } from "../support/properties.js";

const sound = await checkingBuild();
const folder = mkdtempSync(join(tmpdir(), "lockword-planted-"));
afterAll(() => rmSync(folder, { recursive: true }));

test.each(Object.keys(PLANTED))("the model-based test catches it if %s", async (name) => {
  const { edits, favours, symptom } = PLANTED[name];
  const build = join(folder, "planted.mjs");
  plant(sound, edits, build);
  const weights = Object.fromEntries(favours.map((command) => [command, 20]));
  const { seed } = runs(1);
  const limits = { programs: 100, hangMs: 15_000, shrinkSeconds: 0 };
  const { failure } = await search({ build, seed, weights, symptom, ...limits });
  expect(failure?.fault ?? "no program failed in that way").toMatch(symptom);
});
