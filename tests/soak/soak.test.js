import { expect, test } from "vitest";
import { runStorm } from "./run-storm.mjs";

test("a short kill storm leaves no hang, duplicate, damaged message or leak", async () => {
  const {
    faults,
    kills,
    messages,
    transactions,
    mapRounds,
    ringElements,
    frozenRounds,
    topicMessages,
    jobs,
  } = await runStorm({
    kills: 150,
    seed: 1,
  });
  expect(faults).toEqual([]);
  expect(kills).toBe(150);
  for (const count of [
    messages,
    transactions,
    mapRounds,
    ringElements,
    frozenRounds,
    topicMessages,
    ...Object.values(jobs).map(({ done }) => done),
  ])
    expect(count).toBeGreaterThan(0);
}, 480_000);
