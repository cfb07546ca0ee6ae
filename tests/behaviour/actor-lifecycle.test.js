import { findActor, makeActor, makeChannel, runtime } from "lockword";
import { expect, test } from "vitest";
import { holder, threadsOf, withPool } from "../support/pools.js";
import { asleep, failure } from "../support/threads.js";

const runMessage = (_self, job) => job();

async function destroyMidway(actor, form) {
  const { job, begun } = holder(form);
  const calls = [actor.ask([job]), actor.ask([job])].map(failure);
  const thread = await begun();
  await actor.destroy();
  expect(findActor(actor.name)).toBe(undefined);
  const errors = await Promise.all([...calls, failure(actor.join()), failure(() => actor.send(job))]);
  expect(errors.map(({ name }) => name)).toEqual([
    "AbnormalExitError",
    "ClosedError",
    "AbnormalExitError",
    "ClosedError",
  ]);
  for (const { message } of errors) expect(message).toMatch(/destroyed/);
  await actor.destroy();
  return thread;
}

test("destroy kills an actor's own thread, and it is not restarted", async () => {
  const actor = makeActor(runMessage, { name: "loner", onError: "restart" });
  expect((await destroyMidway(actor, "Sync")).alive).toBe(false);
  expect(threadsOf(actor)).toEqual([]);
});

test("destroy ends an actor on a pool, whether it awaits, is idle or has yet to begin, and no other", () =>
  withPool({}, async (pool) => {
    const counter = () => makeActor((self) => ++self.state, { pool, state: 0 });
    const [unborn, idle, neighbour] = [counter(), counter(), counter()];
    await unborn.destroy();
    await Promise.all([idle.ask([]), neighbour.ask([])]);
    await idle.destroy();
    const actor = makeActor(runMessage, { pool, name: "lodger", onError: "restart" });
    expect((await destroyMidway(actor, "")).alive).toBe(true);
    expect(await neighbour.ask([])).toBe(2);
  }));

test("destroy leaves an actor that has ended its result", async () => {
  const actor = makeActor((_self, n) => n);
  actor.send(7);
  actor.close();
  await actor.join();
  await actor.destroy();
  expect(await actor.join()).toBe(7);
});

test("dumpThreads shows an actor that awaits its own ask", async () => {
  const threads = makeChannel();
  const askSelf = (self, rt, threads) => {
    threads.trySend(rt.currentThread());
    return self.ask([]);
  };
  const actor = makeActor(askSelf, { name: "narcissus" });
  const call = failure(actor.ask([runtime, threads]));
  await asleep(await threads.recv(), 'jobs of #<ACTOR "narcissus">');
  await actor.destroy();
  await call;
});

test("a last result that was moved to its asker is not there for join", async () => {
  const actor = makeActor((_self, rt) => rt.move(new Uint8Array([1, 2])));
  expect(await actor.ask([runtime])).toEqual(new Uint8Array([1, 2]));
  actor.close();
  expect(await actor.join()).toBe(undefined);
});
