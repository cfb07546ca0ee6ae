/** Node for Windows, under wine. The tests themselves run on Linux, since vitest does not load under wine. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { closeSync, existsSync, mkdtempSync, openSync, readFileSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { stripVTControlCharacters } from "node:util";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { folderWith } from "../support/folder.js";
import { expectedLines, MANUAL, programsOf } from "../support/manual.js";
import { ROOT } from "../support/run.js";
import { runOnTerminal } from "../support/terminal.js";

const NODE = resolve(process.env.LOCKWORD_NODE_WINDOWS || join(ROOT, ".cache/node-windows/node.exe"));
if (!existsSync(NODE))
  throw new Error(`There is no ${NODE}. Set LOCKWORD_NODE_WINDOWS to the path of a node.exe.`);

const scratch = mkdtempSync(join(tmpdir(), "lockword-wine-"));
const env = {
  WINEPREFIX: join(scratch, "prefix"),
  WINEDEBUG: "-all",
  // Wine would otherwise fetch .NET and a browser engine, and add to the user's menus.
  WINEDLLOVERRIDES: "mscoree,mshtml=;winemenubuilder.exe=d",
  LANG: "C.UTF-8",
  LC_ALL: "C.UTF-8",
};
let runs = 0;

/** Output goes to a file, because Node for Windows cannot open a Linux pipe as its stdout. */
async function run(command, ...args) {
  const path = join(scratch, `output-${++runs}`);
  const file = openSync(path, "a");
  const child = spawn(command, args, {
    cwd: ROOT,
    env: { ...process.env, ...env, NO_COLOR: "1", FORCE_COLOR: undefined },
    stdio: ["ignore", file, file],
    timeout: 180_000,
    killSignal: "SIGKILL",
  });
  closeSync(file);
  const [exitCode] = await once(child, "exit");
  const output = readFileSync(path, "utf8");
  expect(exitCode, output).toBe(0);
  return output.split(/\r?\n/);
}

/** Wine maps the root of the file system to drive Z. */
const programFile = (files) => `Z:${join(folderWith(files), "main.mjs")}`;

beforeAll(async () => {
  await run("wine", "wineboot", "-i");
  await run("wine", "winecfg", "-v", "win10");
});

afterAll(async () => {
  await run("wineserver", "-w");
  rmSync(scratch, { recursive: true });
});

describe.each(["README.md", ...MANUAL].filter((page) => programsOf(page).length))("%s", (page) => {
  test.each(programsOf(page))("line %s runs", async (_, program) => {
    const lines = await run("wine", NODE, programFile({ "main.mjs": program }));
    for (const line of expectedLines(program)) expect(lines).toContain(line);
  });
});

test("a thread's text beyond ASCII reaches a console intact, while the main thread blocks", async () => {
  const main = `import { makeThread } from "lockword";
    makeThread(() => {
      console.log("naïve 世界", process.platform);
      process.stderr.write(Buffer.from("größer\\n"));
    }).joinSync();`;
  const { stdout } = await runOnTerminal(["wine", NODE, programFile({ "main.mjs": main })], { env });
  expect(stripVTControlCharacters(stdout).trim().split(/\s+/)).toEqual(["naïve", "世界", "win32", "größer"]);
});

test("a module is found by a Windows path with no extension, and by a package's name", async () => {
  const files = {
    "job.cjs": "module.exports = () => 'by path';",
    "plain.js": "export default () => 'with no extension';",
    "node_modules/job/package.json": '{ "exports": { "import": "./index.mjs" } }',
    "node_modules/job/index.mjs": "export default () => 'by name';",
    "main.mjs": `import { join } from "node:path";
      import { makeThread } from "lockword";
      const paths = ["job.cjs", "plain"].map((name) => join(import.meta.dirname, name));
      for (const module of [...paths, "job"]) console.log(await makeThread({ module }).join());`,
  };
  expect(await run("wine", NODE, programFile(files))).toEqual([
    "by path",
    "with no extension",
    "by name",
    "",
  ]);
});
