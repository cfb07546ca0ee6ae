// Registered classes on the routes that load a module, which must count for values that were sent before it loaded.

import { Decimal } from "decimal.js";
import Fastify, { errorCodes } from "fastify";
import {
  defvar,
  makeActor,
  makeClosure,
  makeModulePool,
  makePool,
  makeThread,
  parallelReduce,
} from "lockword";
import { afterAll, expect, test } from "vitest";
import { failure } from "../../support/threads.js";
import "../fixtures/classes.mjs";

const module = new URL("../fixtures/classes.mjs", import.meta.url);
const TooLarge = errorCodes.FST_ERR_CTP_BODY_TOO_LARGE;
const price = new Decimal("0.1");
const digits = (decimal) => decimal.toFixed();

const pool = makeModulePool({ module }, { workerCount: 1, setup: "keep", args: [price] });
afterAll(() => pool.stop());

test("a thread's arguments, bindings and result", async () => {
  const special = defvar(0);
  const options = { args: [price, special], initialBindings: [[special, new Decimal("0.2")]] };
  expect(digits(await makeThread({ module, export: "withBinding" }, options).join())).toBe("0.3");
});

test("a pool's setup, and its jobs, awaited or blocking", async () => {
  expect([await pool.call.addState(price), pool.callSync.double(price)].map(digits)).toEqual(["1.1", "0.2"]);
});

test("the state of an actor on a pool, and a closure's arguments", async () => {
  const [first, second] = [0, 1].map(() => makePool((closure) => closure(), { workerCount: 1 }));
  const actor = makeActor({ module, export: "deposit" }, { state: price, pool: first });
  const results = await Promise.all([
    actor.ask([price]),
    second.run(makeClosure({ module, export: "double" }, price)),
  ]);
  expect(results.map(digits)).toEqual(["0.2", "0.2"]);
  actor.close();
  await Promise.all([first.stop(), second.stop()]);
});

test("a loop's arguments and results", async () => {
  const options = { args: [price], threads: 1 };
  const sum = await parallelReduce(30, { module, export: "sumRange" }, (a, b) => a.plus(b), options);
  expect(digits(sum)).toBe("3");
});

test("Fastify answers for a job's error as for its own", async () => {
  const app = Fastify();
  app.get("/here", () => Promise.reject(new TooLarge()));
  app.get("/there", () => pool.call.refuse());
  const [here, there] = await Promise.all(["/here", "/there"].map((url) => app.inject(url)));
  expect([there.statusCode, there.body]).toEqual([413, here.body]);
  const error = await failure(pool.call.refuse());
  expect(Object.getPrototypeOf(error)).toBe(TooLarge.prototype);
  expect([String(error), error.stack]).toEqual([
    String(new TooLarge()),
    expect.stringContaining("classes.mjs"),
  ]);
  await app.close();
});

test("the cause of a worker's death, which the supervisor passes on", async () => {
  let dying;
  const reported = await new Promise((onError) => {
    dying = makePool({ module, export: "crash" }, { workerCount: 1, onError });
    dying.push(0);
  });
  expect(Object.getPrototypeOf(reported.cause)).toBe(TooLarge.prototype);
  await dying.stop();
});
