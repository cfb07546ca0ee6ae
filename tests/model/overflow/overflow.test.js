import { readFileSync } from "node:fs";
import * as lockword from "lockword";
import { expect, test } from "vitest";
import { checkingBuild } from "../build.mjs";
import { sweepOverflows } from "./sweep.mjs";

const build = await checkingBuild();

/** Every exported function, and as "Class.member" every method and accessor in the report of the public API. */
function publicOperations() {
  const isFunction = ([name, value]) => /^[a-z]/.test(name) && typeof value === "function";
  const names = Object.entries(lockword)
    .filter(isFunction)
    .map(([name]) => name);
  const report = readFileSync(new URL("../../package/api/index.api.md", import.meta.url), "utf8");
  for (const [, owner, body] of report.matchAll(
    /^(?:export |abstract )*class ([A-Za-z]+)[^\n]*\n(.*?)^}/gms,
  )) {
    for (const [, member] of body.matchAll(/^ {4}(?:[gs]et )?(\w+(?=[(<])|\[Symbol\.\w+\])/gm))
      names.push(`${owner}.${member}`);
  }
  return names;
}

test("a stack overflow at any depth of any public operation fails that call, and changes nothing", async () => {
  const { cases, swept, faults } = await sweepOverflows({ build });
  expect(faults).toEqual([]);
  expect(swept).toBe(cases.length);
  const operations = publicOperations();
  expect(operations).toEqual(expect.arrayContaining(["makeLock", "Lock.withLock", "Channel.size"]));
  const covered = new Set(cases.map((name) => name.split(",")[0]));
  const missing = operations.filter((name) => !covered.has(name));
  expect(missing, "each of these needs a case in tests/model/overflow/").toEqual([]);
}, 1_800_000);
