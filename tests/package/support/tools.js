import { existsSync, mkdirSync, symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { dirname, join, resolve } from "node:path";
import { promisify } from "node:util";
import { ROOT, runNode } from "../../support/run.js";

const INSTALLED = join(ROOT, "tests/package/tools/node_modules");

export const FIXTURES = join(ROOT, "tests/package/fixtures");

/** The path of a file among the tools' packages. */
export function tool(path) {
  if (!existsSync(INSTALLED)) throw new Error("These tests need: npm ci --prefix tests/package/tools");
  return join(INSTALLED, path);
}

/** The executable of a newer Node: the one that `LOCKWORD_NODE_<major>` names, or the one that `.ci/run` installs. */
export function newerNode(major) {
  const setting = `LOCKWORD_NODE_${major}`;
  const path = process.env[setting] || join(ROOT, `.cache/node-${major}/bin/node`);
  if (!existsSync(path))
    throw new Error(`There is no ${path}. Set ${setting} to the path of a Node ${major}.`);
  return resolve(path);
}

/** Lets a project import a package that is installed elsewhere. */
export function lend(project, name, path = tool(name)) {
  const link = join(project, "node_modules", name);
  mkdirSync(dirname(link), { recursive: true });
  symlinkSync(path, link);
}

/** As `runNode`, but gives stdout, and rejects unless the program exits by itself with 0. */
export async function succeed(argv, options) {
  const { exitCode, signal, stdout, stderr } = await runNode(argv, { timeout: 180_000, ...options });
  if (exitCode !== 0 || (stderr && !options.noisy)) {
    throw new Error(`ended with ${signal ?? exitCode}\nstdout: ${stdout}\nstderr: ${stderr}`);
  }
  return stdout;
}

const runtime = (executable, flags, env) => (argv, options) =>
  succeed([...flags, ...argv], { executable, ...options, env: { ...env, ...options.env } });

/** Each of these runs a program as `succeed` does. */
export const NEWER_NODES = {
  "Node 22": runtime(newerNode(22), []),
  "Node 24": runtime(newerNode(24), []),
};

/** The Node that runs the tests is 20 in CI. */
export const NODES = { [`Node ${process.versions.node.split(".")[0]}`]: succeed, ...NEWER_NODES };

/** Its install script, if that is allowed to run, moves it from the first place to the second. */
const bun = ["@oven/bun-linux-x64/bin/bun", "bun/bin/bun.exe"].map(tool).find(existsSync);

export const OTHER_RUNTIMES = {
  Bun: runtime(bun, ["--no-install"], { DO_NOT_TRACK: "1" }),
  Deno: runtime(tool("@deno/linux-x64-glibc/deno"), ["run", "--allow-all", "--cached-only"], {
    DENO_NO_UPDATE_CHECK: "1",
  }),
};

/** Runs webpack, and rejects on any error or warning. */
export async function webpack(config) {
  const stats = await promisify(createRequire(import.meta.url)(tool("webpack")))(config);
  if (stats.hasErrors() || stats.hasWarnings()) throw new Error(stats.toString("errors-warnings"));
}

/** Runs Vite's command. On a busy machine it reports slow plugins on stderr. */
export const vite = (cwd, ...args) => succeed([tool("vite/bin/vite.js"), ...args], { cwd, noisy: true });
