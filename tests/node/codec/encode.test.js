import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { BlockList } from "node:net";
import { compileFunction } from "node:vm";
import { attach, makeFixnum, makePool, makeSharedArray, share } from "lockword";
import { afterAll, expect, test } from "vitest";
import { growthOver } from "../../support/heap.js";
import { thrown } from "../../support/threads.js";
import { sent } from "../../support/values.js";

const echo = makePool((job) => job, { workerCount: 1 });
afterAll(() => echo.stop());

test("a Buffer stays one when it is transferred, or lies in shared memory", async () => {
  const moved = Buffer.alloc(4, "hi");
  const shared = Buffer.from(new SharedArrayBuffer(8), 2, 4);
  const { view } = makeSharedArray(Uint8Array, 8);
  const inHeap = Buffer.from(view.buffer, view.byteOffset + 2, 4);
  const copies = await echo.run([moved, shared, inHeap], { transfer: [moved.buffer] });
  shared.write("abcd");
  inHeap.write("efgh");
  expect(copies.map((copy) => Buffer.isBuffer(copy) && copy.toString())).toEqual(["hihi", "abcd", "efgh"]);
  expect(moved.length).toBe(0);
});

test("a Buffer that misreports its length writes nothing outside its message", () => {
  const liar = Object.defineProperty(Buffer.alloc(5000, 1), "length", { value: 1 });
  expect(sent([liar, "after"])).toEqual([Buffer.alloc(5000, 1), "after"]);
});

test("a small transfer that cannot be detached is refused or copied, and leaks nothing", async () => {
  const { buffer } = new WebAssembly.Memory({ initial: 1 });
  const growth = await growthOver(async () => {
    for (let i = 0; i < 20; i++) {
      const outcome = await echo.run(buffer, { transfer: [buffer] }).catch((error) => error);
      expect(outcome instanceof TypeError || outcome.byteLength === 65536).toBe(true);
    }
  });
  expect([buffer.byteLength, growth < 2 ** 18]).toEqual([65536, true]);
});

test.each([
  ["URL", new URL("file:///data/a.txt")],
  ["URLSearchParams", new URLSearchParams("a=1")],
  ["Intl.Collator", new Intl.Collator()],
])("a %s, which postMessage would empty or refuse, is refused by name", async (name, value) => {
  for (const error of [thrown(() => sent({ value })), await echo.run({ value }).catch((error) => error)]) {
    expect(error).toBeInstanceOf(TypeError);
    expect(error.message).toContain(name);
  }
});

test("an object of Node's that postMessage can copy arrives in a job, and is refused elsewhere", async () => {
  const list = new BlockList();
  list.addAddress("192.0.2.1");
  const copy = await echo.run({ list, blob: new Blob(["text"]) });
  expect([copy.list.check("192.0.2.1"), await copy.blob.text()]).toEqual([true, "text"]);
  expect(thrown(() => sent({ list })).message).toMatch(/BlockList at value\.list/);
});

test("a token from share(), which holds the heap's memory, goes in a job, as does any other memory", async () => {
  const counter = makeFixnum(7);
  const token = await echo.run(share(counter));
  expect(token.memory).toBeInstanceOf(WebAssembly.Memory);
  expect((await attach(token)).equals(counter)).toBe(true);
  const other = new WebAssembly.Memory({ initial: 1, maximum: 1, shared: true });
  expect(await echo.run(other)).toBeInstanceOf(WebAssembly.Memory);
});

test("a handle or the runtime of another build is refused with an explanation", () => {
  const require = createRequire(import.meta.url);
  const text = readFileSync(require.resolve("lockword"), "utf8");
  const other = {};
  const { version } = require("lockword/package.json");
  compileFunction(text.replaceAll(version, "99.0.0").replace(/\bimport\(/g, "require("), [
    "exports",
    "require",
  ])(other, require);
  for (const value of [other.makeFixnum(7), other.makeStruct({ a: "fixnum" }), other.runtime]) {
    expect(thrown(() => sent({ value })).message).toMatch(/another build of lockword at value\.value: two/);
  }
});
