// The machine of a thread's life, under every order of events and with the worker's death at every step.
import { expect, test } from "vitest";
import { newLife, nextLife } from "../../../ts/supervisor/life.ts";

const EVENTS = ["doomed", "halted", "halted without views", "stopped", "exited", "time passed"];
const LONG_MS = 60_000;

/** What must hold of `effects` after `events`. Gives the first rule that is broken. */
function brokenRule(exitNews, life, events, effects) {
  const has = (...wanted) => wanted.some((event) => events.includes(event));
  const isQuiet = has("halted", "halted without views", "stopped");
  const rules = {
    "effects come once, and none after the reaping":
      new Set(effects).size === effects.length && !effects.slice(0, -1).includes("reap"),
    "a thread that can run is left alone":
      isQuiet || has("exited") || effects.every((effect) => effect === "terminate"),
    "memory that a read may write to is kept":
      !effects.includes("reap") || has("exited", "halted without views") || exitNews === "none",
    "joiners wait for the exit, or a deadline":
      exitNews === "none" ||
      has("exited", "time passed") ||
      !effects.some((effect) => effect !== "terminate"),
    "only a doomed thread is terminated": has("doomed") || !effects.includes("terminate"),
    "a doomed thread is terminated":
      !has("doomed") || effects.includes("terminate") || effects.includes("reap"),
    "an exit frees everything": !has("exited") || effects.includes("reap"),
    "a quiet thread ends even if nothing more is heard":
      !isQuiet || effects.includes("end") || effects.includes("reap") || life.deadline < Infinity,
    "an ended thread needs no timer": life.phase === "quiet" || life.deadline === Infinity,
  };
  return Object.keys(rules).find((rule) => !rules[rule]);
}

test.each(["direct", "relayed", "none"])("every history is safe, with %s news of the exit", (exitNews) => {
  const broken = [];
  const phases = new Set();
  const explore = (life, events, effects, now) => {
    const rule = brokenRule(exitNews, life, events, effects);
    phases.add(life.phase);
    if (rule) broken.push({ rule, events, effects });
    if (rule || events.length === 5) return;
    for (const event of EVENTS) {
      const later = now + (event === "time passed" ? LONG_MS : 1);
      const [next, effect] = nextLife(life, event, later);
      explore(next, [...events, event], effect ? [...effects, effect] : effects, later);
    }
  };
  explore(newLife(exitNews), [], [], 0);
  expect(broken.slice(0, 1)).toEqual([]);
  expect(phases.size).toBe(exitNews === "none" ? 2 : 4);
});

test("a quiet thread ends at its deadline, which later events do not put off", () => {
  const [halted] = nextLife(newLife("direct"), "halted", 0);
  const [stopped] = nextLife(halted, "stopped", halted.deadline - 1);
  expect(nextLife(stopped, "time passed", halted.deadline - 1)[1]).toBe(undefined);
  expect(nextLife(stopped, "time passed", halted.deadline)[1]).toBe("end");
});
