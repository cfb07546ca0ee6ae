import { notDeepStrictEqual } from "node:assert";
import * as lockword from "lockword";
import { describe, expect, test } from "vitest";
import { HANDLES } from "../../support/handles.js";
import { sent } from "../../support/values.js";

const { makeActor, makeFixnum, makeFixnumArray, makeLock, makePool, makeStruct, makeThread, makeWord } =
  lockword;

const ownKeysOf = (handle) => Reflect.ownKeys({ ...handle }).filter((key) => key !== "hits");

describe.each(HANDLES)("a handle to a %s", (_kind, make, use) => {
  test("shows only its id to spreading and for...in, however it has been used", async () => {
    const handle = sent(make());
    await use(handle);
    const keys = [];
    for (const key in handle) if (key !== "hits") keys.push(key);
    expect([ownKeysOf(handle), keys]).toEqual([["$id"], ["$id"]]);
  });

  test("differs from another in a deep comparison", () => {
    notDeepStrictEqual(make(), make());
  });

  test("works when frozen", async () => {
    const handle = Object.freeze(make());
    await use(handle);
    handle.dispose();
    expect(JSON.stringify(handle)).toMatch(/disposed/);
  });
});

test("threads, pools and actors show only their ids", async () => {
  const thread = makeThread(() => 1);
  const pool = makePool((n) => n, { workerCount: 1 });
  const actor = makeActor((_, n) => n, { pool });
  await Promise.all([thread.join(), pool.run(1), actor.ask([1])]);
  expect([thread, pool, actor].map(ownKeysOf)).toEqual([["$id"], ["$id"], ["$id"]]);
  await pool.stop();
});

test("JSON has the values of places, and the printed form of anything else", () => {
  const struct = makeStruct({ hits: "fixnum", bytes: "word" });
  struct.bytes.decf();
  const json = JSON.stringify({ n: makeFixnum(7), w: makeWord(8), struct, lock: makeLock({ name: "db" }) });
  expect(JSON.parse(json)).toEqual({
    n: 7,
    w: "8",
    struct: { hits: 0, bytes: "18446744073709551615" },
    lock: '#<LOCK "db" Unlocked>',
  });
});

test.each(["id", "toJSON", "name", "value", "length", "local", "reference"])(
  "a slot can be named %s",
  (name) => {
    const struct = makeStruct({ [name]: "fixnum" });
    sent(struct)[name].incf(3);
    expect(JSON.parse(JSON.stringify(struct))[name]).toBe(3);
    struct.dispose();
    expect(() => struct[name].value).toThrow(/disposed/);
  },
);

test("an element or a slot of something that is disposed of cannot be sent or compared", () => {
  const [array, struct] = [makeFixnumArray(4), makeStruct({ hits: "fixnum" })];
  const places = [array.at(1), struct.hits];
  array.dispose();
  struct.dispose();
  for (const place of places) {
    expect(() => sent(place)).toThrow(/disposed/);
    expect(() => place.equals(place)).toThrow(/disposed/);
    expect(() => lockword.addressOf(place)).toThrow(/disposed/);
  }
});

test("every class and function has the name that it is exported under", () => {
  const functions = Object.entries(lockword).filter(([, value]) => typeof value === "function");
  expect(functions.map(([, value]) => value.name)).toEqual(functions.map(([name]) => name));
});
