// Loading the library changes nothing in its host, and each build keeps to itself.

import { readFileSync } from "node:fs";
import { createRequire } from "node:module";
import { compileFunction } from "node:vm";
import * as lockword from "lockword";
import * as lisp from "lockword/lisp";
import { expect, test } from "vitest";
import { evaluate, runScript } from "../../support/run.js";

test.for(["lockword", "lockword/sync"])(
  "importing %s assigns to no built-in, and makes no decoder",
  async (name) => {
    const { stdout, stderr } = await runScript(`import { createRequire } from "node:module";
    const touched = [];
    const { hasOwn } = Object;
    Object.defineProperty(Object, "hasOwn", { get: () => hasOwn, set: () => touched.push("Object.hasOwn") });
    globalThis.TextDecoder = new Proxy(TextDecoder, { construct: () => (touched.push("TextDecoder"), {}) });
    createRequire(import.meta.url)("${name}");
    console.log(touched);`);
    expect(stdout + stderr).toBe("[]\n");
  },
);

test("threads run when the intrinsics are frozen", async () => {
  const program = ({ makeThread }) => makeThread(() => Object.isFrozen(Object)).join();
  expect(await evaluate(program, { nodeArgs: ["--frozen-intrinsics"] })).toBe(true);
});

function otherBuild() {
  const require = createRequire(import.meta.url);
  const text = readFileSync(require.resolve("lockword"), "utf8")
    .replaceAll(require("lockword/package.json").version, "99.0.0")
    .replace(/\bimport\(/g, "require(");
  const exports = {};
  compileFunction(text, ["exports", "require"])(exports, require);
  return exports;
}

test("a handle of another build is refused as that, wherever it is an argument", () => {
  const other = otherBuild();
  const uses = [
    () => lockword.atomicIncf(other.makeFixnum()),
    () => lockword.compareAndSwap(other.makeWordArray(1).at(0), 0, 1),
    () => lockword.trySelect([other.makeChannel()]),
    () => lockword.toReadable(other.makeChannel()),
    () => lockword.addressOf(other.makeGate()),
    () => lisp.acquireLock(other.makeLock()),
  ];
  for (const use of uses) expect(use).toThrow(/a handle of another build of lockword.*npm ls/);
  expect(() => lisp.acquireLock(lockword.makeGate())).toThrow(/must be a lock, not an object/);
});
