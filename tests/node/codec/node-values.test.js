import { inspect } from "node:util";
import { runInNewContext } from "node:vm";
import { makeLock } from "lockword";
import { expect, test } from "vitest";
import { HANDLES } from "../../support/handles.js";
import { elsewhere } from "../../support/threads.js";
import { sent } from "../../support/values.js";

test("a Buffer arrives as a Buffer, without the rest of the pool that it was cut from", () => {
  const secret = Buffer.from("a neighbour in the pool");
  const copy = sent({ text: Buffer.from("hello") }).text;
  expect([Buffer.isBuffer(copy), copy.toString()]).toEqual([true, "hello"]);
  expect(copy.buffer === secret.buffer || !Buffer.from(copy.buffer).includes(secret)).toBe(true);
});

test("a Buffer is still one as a thread's argument and result", async () => {
  const [wasBuffer, returned] = await elsewhere(
    (bytes) => [Buffer.isBuffer(bytes), bytes],
    Buffer.from("hello"),
  );
  expect([wasBuffer, Buffer.isBuffer(returned), returned.toString()]).toEqual([true, true, "hello"]);
});

test("values from another realm, such as Jest's, keep their kinds", () => {
  const make = () => [
    [1],
    { a: 1 },
    new Map([[1, 2]]),
    new Set([1]),
    new Date(5),
    /x/g,
    new Int16Array(2),
    new RangeError("r"),
  ];
  expect(sent(runInNewContext(`(${make})()`))).toStrictEqual(make());
});

test.each(HANDLES)("console.log shows a %s as String does", (_kind, make) => {
  const handle = make();
  expect(inspect(handle)).toBe(String(handle));
});

test("console.log shows a handle inside an object", () => {
  expect(inspect({ lock: makeLock({ name: "db" }) })).toBe('{ lock: #<LOCK "db" Unlocked> }');
});
