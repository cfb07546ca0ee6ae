import { describe, expect, test } from "vitest";
import { writeFiles } from "../support/packed.js";
import { bundleSuites, SUITES } from "../support/suites.js";
import { inEachBrowser, project } from "./site.js";

writeFiles(project, { "suites.js": await bundleSuites() });

const PLACES = [
  ["on the page", async (_, ...args) => (await import("/suites.js")).default(...args)],
  ["in a thread", (lw, ...args) => lw.makeThread({ module: "/suites.js" }, { args }).join()],
];

/** WebKit hides uncaught errors; see docs/browsers.md. */
const SKIPPED = {
  webkit: ["of a timer that one left, tells onError why"],
};

inEachBrowser((visit, browser) => {
  describe.each(PLACES)("%s", (_, program) => {
    test.each(SUITES)("%s", async (suite) => {
      const { passed, failed } = await visit(program, { args: [suite, { skip: SKIPPED[browser] }] });
      if (failed.length) throw new Error(failed.map(({ title, error }) => `${title}: ${error}`).join("\n\n"));
      expect(passed).not.toEqual([]);
    });
  });
});
