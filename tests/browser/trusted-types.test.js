import { expect, test } from "vitest";
import { moduleWorker, refusal } from "./fixtures/helpers.js";
import { inEachBrowser } from "./site.js";

const csp = "require-trusted-types-for 'script'; trusted-types app";

inEachBrowser((visit) => {
  test("under Trusted Types a { worker } source runs, and a function's error points to it", async () => {
    const program = async (lw) => {
      const policy = globalThis.trustedTypes.createPolicy("app", { createScriptURL: (url) => url });
      const worker = () => moduleWorker(policy.createScriptURL("exposes.js"));
      return [
        await refusal(() => moduleWorker("exposes.js")),
        await lw.makeThread({ worker }, { args: [3] }).join(),
        await lw.makePool({ worker }, { workerCount: 2 }).run(4),
        await lw.makeActor({ worker, export: "tally" }, { state: 20 }).ask([5]),
        await refusal(() => lw.makeThread(() => {}, { trapConditions: true }).join()),
      ];
    };
    const results = await visit(program, { csp });
    const advice = expect.stringMatching(/^AbnormalExitError <- .*Trusted Types.*\{ worker \}/);
    expect(results).toEqual([expect.stringMatching(/^TypeError/), 9, 16, 25, advice]);
  });
});
