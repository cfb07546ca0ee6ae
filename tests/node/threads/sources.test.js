import { fileURLToPath } from "node:url";
import { Worker } from "node:worker_threads";
import { AbnormalExitError, makeClosure, makeFixnum, makeThread } from "lockword";
import { describe, expect, test } from "vitest";
import { elsewhere, failure, PATIENTLY, spawn, thrown } from "../../support/threads.js";

const fixture = (name) => new URL(`../fixtures/${name}`, import.meta.url);
const jobs = fixture("jobs.mjs");

describe("a module as a source", () => {
  test.each([
    ["a URL", jobs],
    ["a URL's text", jobs.href],
    ["a path", fileURLToPath(jobs)],
  ])("is found by %s, and runs with its own imports", async (_how, module) => {
    expect(await makeThread({ module }, { name: "reader", args: ["/a/b.txt"] }).join()).toBe(
      "reader sees b.txt",
    );
  });

  test("runs a named export, whose lockword shares our heap", async () => {
    expect((await elsewhere({ module: jobs, export: "reply" }, "hello")).tryRecv()).toBe("hello");
  });

  test("may be CommonJS", async () => {
    const thread = spawn({ module: fixture("jobs.cjs"), export: "whoAmI" });
    expect((await thread.join()).equals(thread)).toBe(true);
  });

  test("makes a closure", async () => {
    const closure = makeClosure({ module: jobs, export: "reply" }, "closed over");
    expect((await elsewhere((closure) => closure(), closure)).tryRecv()).toBe("closed over");
  });

  test.each([
    ["is missing", { module: fixture("missing.mjs") }, /missing\.mjs/],
    ["throws on load", { module: fixture("throws-on-load.mjs") }, /bad configuration/],
    ["does not parse", { module: "data:text/javascript,export default (" }, /Unexpected/],
    ["lacks the export", { module: jobs, export: "absent" }, /absent/],
    ["exports no function", { module: jobs, export: "notAFunction" }, /notAFunction/],
  ])("that %s wakes a maker who blocks, with the cause", (_what, source, cause) => {
    const error = thrown(() => spawn(source).joinSync(PATIENTLY));
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.cause.message).toMatch(cause);
  });

  test("that exits on load wakes a maker who blocks, with the code", () => {
    const error = thrown(() => spawn({ module: fixture("exits-on-load.mjs") }).joinSync(PATIENTLY));
    expect(error.message).toMatch(/exited with code 7/);
  });
});

describe("a worker as a source", () => {
  const worker = () => new Worker(fixture("exposes.mjs"));

  test("runs what its file exposes, while the maker blocks", () => {
    const counter = makeFixnum(5);
    expect([spawn({ worker }, counter).joinSync(PATIENTLY), counter.value]).toEqual([5, 6]);
    expect(spawn({ worker, export: "double" }, 21).joinSync(PATIENTLY)).toBe(42);
  });

  test.each([
    ["lacks the export", { worker, export: "absent" }, /absent/],
    ["is missing", { worker: () => new Worker(fixture("missing.mjs")) }, /missing\.mjs/],
    ["throws on load", { worker: () => new Worker(fixture("throws-on-load.mjs")) }, /bad configuration/],
  ])("that %s fails its join with the cause", async (_what, source, cause) => {
    const error = await failure(spawn(source).join());
    expect(error).toBeInstanceOf(AbnormalExitError);
    expect(error.cause.message).toMatch(cause);
  });
});
