/** Arbitrary arguments give a value or a documented error, and leave the pool or actor working. */
import fc from "fast-check";
import {
  closeAndJoin,
  closeAndJoinSync,
  findActor,
  LockwordError,
  makeActor,
  makeLock,
  makePool,
} from "lockword";
import { expect, test } from "vitest";
import { withPool } from "../../support/pools.js";
import { runs } from "../../support/properties.js";
import { PATIENTLY } from "../../support/threads.js";

const ENGINE_MESSAGE =
  /Cannot (read|set|convert|destructure|use 'in')|is not (a function|iterable)|Invalid array/;

const disposed = (handle) => {
  handle.dispose();
  return handle;
};
const scalar = fc.oneof(
  fc.constantFrom(-1, 0, 1, 0.5, NaN, Infinity, 2 ** 32, 2 ** 53, 1n),
  fc.constantFrom(
    undefined,
    null,
    true,
    false,
    "",
    "1",
    "restart",
    Symbol("s"),
    () => 1,
    Object.create(null),
  ),
  fc.constantFrom(
    makeLock(),
    disposed(makeLock()),
    new AbortController().signal,
    AbortSignal.abort(new TypeError()),
  ),
);
const value = fc.oneof(scalar, scalar, fc.array(scalar, { maxLength: 2 }));
const options = (...names) =>
  fc.oneof(value, fc.dictionary(fc.constantFrom(...names), value, { maxKeys: 2 }));

async function attempt(call) {
  try {
    return await call();
  } catch (error) {
    expect(error).toSatisfy((error) =>
      [LockwordError, TypeError, RangeError].some((type) => error instanceof type),
    );
    expect(error.message).not.toMatch(ENGINE_MESSAGE);
  }
}

const check = (count, ...parts) => fc.assert(fc.asyncProperty(...parts), runs(count));
const same = (value) => value;
const last = (...args) => args.at(-1);

test("a pool's methods take any arguments", () =>
  withPool(
    { onError() {} },
    (pool) =>
      check(
        1500,
        fc.constantFrom("run", "runSync", "push", "map"),
        value,
        options("timeout", "signal", "transfer", "drain"),
        async (method, job, options) => {
          await attempt(async () => {
            const result = await pool[method](job, options);
            if (method === "map") for await (const _ of result);
          });
          expect(await pool.run("alive", PATIENTLY)).toBe("alive");
        },
      ),
    same,
  ));

test("an actor's methods, and the functions on actors, take any arguments", () =>
  withPool({}, async (pool) => {
    const actor = makeActor(last, { pool });
    const calls = [
      ...["send", "ask", "askSync"].map((method) => actor[method].bind(actor)),
      findActor,
      closeAndJoin,
      closeAndJoinSync,
    ];
    await check(
      1500,
      fc.constantFrom(...calls),
      value,
      options("timeout", "signal"),
      async (call, ...args) => {
        await attempt(() => call(...args));
        expect(await actor.ask(["alive"], PATIENTLY)).toBe("alive");
      },
    );
    await closeAndJoin(actor);
    await pool.stop();
    const ends = [
      actor.join.bind(actor),
      actor.joinSync.bind(actor),
      pool.stop.bind(pool),
      pool.stopSync.bind(pool),
    ];
    await check(
      400,
      fc.constantFrom(...ends),
      options("timeout", "signal", "drain"),
      async (end, options) => {
        await attempt(() => end(options));
      },
    );
  }));

test("makeActor takes any options, and what it accepts works", () =>
  withPool({}, (pool) =>
    check(
      600,
      fc.constantFrom("name", "state", "onError", "maxRestarts", "pool"),
      value,
      async (name, value) => {
        const actor = await attempt(() => makeActor(last, { pool, [name]: value }));
        actor?.send("ran");
        if (actor) expect(await closeAndJoin(actor)).toEqual(["ran"]);
      },
    ),
  ));

test("makePool takes any options, and what it accepts works", () =>
  check(
    60,
    fc.constantFrom("name", "workerCount", "maxQueue", "onError", "resourceLimits"),
    value,
    async (name, value) => {
      const pool = await attempt(() => makePool(same, { workerCount: 1, [name]: value }));
      if (pool) expect(await pool.run("ran", PATIENTLY)).toBe("ran");
      await pool?.stop();
    },
  ));

test("a source that is none is a TypeError at once", () =>
  check(100, fc.constantFrom(makePool, makeActor), value, async (make, source) => {
    if (typeof source !== "function") expect(() => make(source)).toThrow(TypeError);
  }));
