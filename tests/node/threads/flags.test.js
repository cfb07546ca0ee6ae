/** The process's flags, and the options that meet them. */
import { join } from "node:path";
import { expect, test } from "vitest";
import { folderWith } from "../../support/folder.js";
import { evaluate, ROOT, runNode, runScript } from "../../support/run.js";

const hasFlag = (flag) => process.allowedNodeEnvironmentFlags.has(flag);

test("execArgv may repeat a flag that holds for the whole process, and may not change it", async () => {
  const program = ({ makeThread }) => {
    const run = (execArgv) =>
      makeThread(() => process.noDeprecation, { execArgv, trapConditions: true })
        .join()
        .catch((error) => error.cause.code);
    return Promise.all([run([...process.execArgv, "--no-deprecation"]), run(["--max-old-space-size=99"])]);
  };
  expect(await evaluate(program, { nodeArgs: ["--max-old-space-size=700"] })).toEqual([
    true,
    "ERR_WORKER_INVALID_EXEC_ARGV",
  ]);
});

test.for([
  ["the command line", ["--max_old_space_size=700"], "", 1],
  ["NODE_OPTIONS", [], "--max-old-space-size=700", 1],
  ["neither", ["--max-semi-space-size=8"], "", 0],
])(
  "a limit that is overridden from %s is warned of accordingly",
  async ([, nodeArgs, NODE_OPTIONS, warnings]) => {
    const program = async ({ makeThread }) => {
      const limit = () => require("node:v8").getHeapStatistics().heap_size_limit / 2 ** 20;
      const options = { resourceLimits: { maxOldGenerationSizeMb: 64 } };
      const [size] = await Promise.all([
        makeThread(limit, options).join(),
        makeThread(limit, options).join(),
      ]);
      console.log(size >= 700 ? "overridden" : "kept");
    };
    const { stdout, stderr } = await runScript(program, { nodeArgs, env: { NODE_OPTIONS } });
    expect(stdout).toBe(warnings ? "overridden\n" : "kept\n");
    expect(stderr.match(/maxOldGenerationSizeMb has no effect.*--max-old-space-size/g) ?? []).toHaveLength(
      warnings,
    );
  },
);

test("a --require in NODE_OPTIONS may use the library, and threads still share the environment", async () => {
  const cwd = folderWith({
    "metrics.cjs": `globalThis.requests = require("lockword").makeFixnum(7);`,
    "main.mjs": `import { makeThread } from "lockword";
      const body = () => (process.env.FROM_THREAD = String(globalThis.requests.value));
      await makeThread(body).join();
      console.log(process.env.FROM_THREAD);`,
  });
  const result = await runNode(["main.mjs"], { cwd, env: { NODE_OPTIONS: '--require "./metrics.cjs"' } });
  expect(result).toMatchObject({ stdout: "7\n", stderr: "" });
});

test
  .runIf(Number.parseInt(process.versions.node, 10) >= 24)
  .for(["--experimental-config-file=node.config.json", "--experimental-default-config-file"])(
  "the preloads of %s run in a thread",
  async (flag) => {
    const cwd = folderWith({
      "node.config.json": JSON.stringify({ nodeOptions: { require: ["./one.cjs"], import: ["./two.mjs"] } }),
      "one.cjs": "globalThis.ran = 'required';",
      "two.mjs": "globalThis.ran += ' imported';",
      "main.mjs": `import { makeThread } from "lockword";
      console.log(await makeThread(() => globalThis.ran).join());`,
    });
    expect((await runNode([flag, "main.mjs"], { cwd })).stdout).toBe("required imported\n");
  },
);

test("under the permission model, a package is found with no access to the working directory", async () => {
  const folder = folderWith({
    "app/node_modules/job/index.js": "module.exports = () => 'found';",
    "app/main.mjs": `import { makeThread } from "lockword";
      console.log(await makeThread({ module: "job" }).join());`,
    "closed/empty": "",
  });
  const readable = [join(folder, "app/*"), join(ROOT, "dist/*"), join(ROOT, "package.json")];
  const flags = [hasFlag("--permission") ? "--permission" : "--experimental-permission", "--allow-worker"];
  const argv = [...flags, ...readable.map((path) => `--allow-fs-read=${path}`), join(folder, "app/main.mjs")];
  const { stdout, stderr } = await runNode(argv, { cwd: join(folder, "closed") });
  expect(stdout, stderr).toBe("found\n");
});
