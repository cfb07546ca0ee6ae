/** The example as it is written, in TypeScript. tests/node/project/server.test.js has its behaviour. */
import { rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { startProgram } from "../support/children.js";
import { ROOT } from "../support/run.js";
import { until } from "../support/threads.js";
import { newerNode, succeed } from "./support/tools.js";

const folder = join(ROOT, "examples/server");

test("it compiles under its own strict settings", async () => {
  expect(await succeed([join(ROOT, "node_modules/typescript/bin/tsc"), "-p", folder], {})).toBe("");
});

test.each([22, 24])("Node %i runs it as its heading says, with the inspector", async (major) => {
  const catalog = join(ROOT, `.cache/catalog-${major}.json`);
  onTestFinished(() => rmSync(catalog));
  await startProgram(newerNode(major), [join(folder, "make-catalog.ts"), catalog, "1", "100"]).ended;
  const args = [join(folder, "server.ts"), catalog, "--port", "0", "--threads", "2", "--inspector"];
  const { output, child, ended } = startProgram(newerNode(major), args);
  await until(() => output.stdout.includes("Listening") || child.exitCode !== null);
  expect(output.stdout, output.stderr).toContain("Listening");
  const [inspector, url] = output.stdout.match(/http:\S+/g);

  const json = { "content-type": "application/json" };
  const { token } = await (
    await fetch(`${url}sessions`, { method: "POST", headers: json, body: '{"user": "ada"}' })
  ).json();
  const product = await fetch(`${url}products/sku-7`, { headers: { authorization: `Bearer ${token}` } });
  expect(await product.json()).toMatchObject({ version: 1, price: 108 });
  expect((await fetch(inspector)).status).toBe(200);
  child.kill("SIGINT");
  expect(await ended).toMatchObject({ exitCode: 0 });
});
