/** The example as it is written, in TypeScript. tests/node/module-pool has its behaviour under load. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { startProgram } from "../support/children.js";
import { ROOT } from "../support/run.js";
import { until } from "../support/threads.js";
import { newerNode, succeed } from "./support/tools.js";

const folder = join(ROOT, "examples/markdown-server");

test("it compiles under its own strict settings", async () => {
  expect(await succeed([join(ROOT, "node_modules/typescript/bin/tsc"), "-p", folder], {})).toBe("");
});

test.each([22, 24])("Node %i runs it as its heading says", async (major) => {
  const args = [join(folder, "server.ts"), "--port", "0", "--workers", "1"];
  const { output, child, ended } = startProgram(newerNode(major), args);
  await until(() => output.stdout.includes("\n") || child.exitCode !== null);
  expect(output.stdout, output.stderr).toContain("Listening");
  const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(output.stdout);
  expect(await (await fetch(url, { method: "POST", body: "# Hello" })).text()).toBe("<h1>Hello</h1>\n");
  child.kill("SIGINT");
  expect(await ended).toMatchObject({ exitCode: 0 });
});
