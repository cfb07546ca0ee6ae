/** What an error from a function source says about where it was made, and what to do. */
import { makeActor, makeClosure, makePool, makeThread } from "lockword";
import { expect, test } from "vitest";
import { failure } from "../../support/threads.js";

const causeOf = (error) => error.cause ?? error;

async function using(made, call) {
  try {
    return await call(made);
  } finally {
    await made.destroy();
  }
}

test.for([
  ["thread", (source) => makeThread(source, { trapConditions: true }).join(), /Pass outside in `args`/],
  ["pool", (source) => using(makePool(source, { workerCount: 1 }), (pool) => pool.run(0)), /in the job/],
  ["actor", (source) => using(makeActor(source), (actor) => actor.ask([])), /`state` or .* message/],
  ["closure", (source) => makeClosure(source)(), /makeClosure/],
])("an error in a %s leads to this file, with advice that fits", async ([kind, run, advice]) => {
  const outside = 1;
  const { message, stack } = causeOf(await failure(() => run(() => outside)));
  expect(message).toMatch(advice);
  expect(stack).toMatch(new RegExp(`${kind}-made-at:\\S*origins\\.test\\.js:\\d+`));
});
