// The process's flags, as they bear on workers.
//
// Preloads are the modules that `--require`, `--import` and `--loader` run in every worker. They belong in users'
// threads, so those of the command line are kept from the supervisor. Node gives NODE_OPTIONS to any worker that shares
// the environment, which the supervisor must do for its own workers to share it.

import { builtin, host, isNodeItself } from "./host.js";
import type { ResourceLimits } from "./types.js";

const PRELOAD = /^(-r|--require|--import|--loader|--experimental-loader)$/;

/** V8's flags hold for the whole process, and win over the limits that a worker is given. */
const OVERRIDING_FLAGS = [
  ["maxOldGenerationSizeMb", "--max-old-space-size"],
  ["maxOldGenerationSizeMb", "--max-old-space-size-percentage"],
  ["maxYoungGenerationSizeMb", "--max-semi-space-size"],
] as const;

const warnedOf: string[] = [];

/** NODE_OPTIONS is split at spaces outside double quotes, inside which a backslash escapes. */
function nodeOptions(): string[] {
  const words = process.env.NODE_OPTIONS?.match(/(?:[^ "]|"(?:\\.|[^"\\])*")+/gs) ?? [];
  return words.map((word) =>
    word.replace(/"((?:\\.|[^"\\])*)"/gs, (_, quoted: string) => quoted.replace(/\\(.)/gs, "$1")),
  );
}

/** Separates the values of the flags with such a name from all the other words. */
function split(words: readonly string[], name: RegExp): { values: string[]; others: string[] } {
  const values: string[] = [];
  const others: string[] = [];
  for (let i = 0; i < words.length; i++) {
    const [, flag, value] = /^([^=]*)(?:=(.*))?$/s.exec(words[i]) as string[];
    if (name.test(flag.replaceAll("_", "-"))) values.push(value ?? words[++i]);
    else others.push(words[i]);
  }
  return { values, others };
}

/** The options in Node's configuration file, as flags. */
function configuredFlags(): string[] {
  const file = process.execArgv.includes("--experimental-default-config-file")
    ? "node.config.json"
    : split(process.execArgv, /^--experimental-config-file$/).values.at(-1);
  try {
    const options: object = file ? JSON.parse(builtin("fs").readFileSync(file, "utf8")).nodeOptions : {};
    return Object.entries(options).flatMap(([name, value]) =>
      [value].flat().map((each) => `--${name}=${each}`),
    );
  } catch {
    return [];
  }
}

/** @internal Every value that this thread was given for the flags with such a name, in the order in which Node takes them. */
export function valuesOfFlag(name: RegExp): string[] {
  return split([...configuredFlags(), ...nodeOptions(), ...process.execArgv], name).values;
}

/** @internal The command line's flags less its preloads, or undefined if it has none. */
export function flagsWithoutPreloads(): string[] | undefined {
  const { values, others } = split(process.execArgv, PRELOAD);
  return values.length ? others : undefined;
}

/**
 * @internal Calls `start` with the flags. A worker refuses those that hold for the whole process, such as V8's, so they
 * are left out if they are among the process's `own`. Node offers no list of them, but names them when it refuses them.
 */
export function withWorkerFlags<T>(
  flags: readonly string[],
  own: readonly string[],
  start: (execArgv: string[]) => T,
): T {
  try {
    return start([...flags]);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== "ERR_WORKER_INVALID_EXEC_ARGV") throw error;
    const refused = `, ${message.slice(message.indexOf(": ") + 2)},`;
    const isNeedless = (flag = ""): boolean => own.includes(flag) && refused.includes(`, ${flag},`);
    const kept = flags.filter((flag, i) => !isNeedless(flag.startsWith("-") ? flag : flags[i - 1]));
    if (kept.length === flags.length) throw error;
    return withWorkerFlags(kept, own, start);
  }
}

/** @internal Node skips `--import` in a worker that starts from text. A module that did run is not run again. */
export async function runImportPreloads(): Promise<void> {
  for (const module of valuesOfFlag(/^--import$/)) {
    // If a preload has loaded the library, `importModule` would take a path to start from the library's file.
    await host.importModule(/^\.\.?\//.test(module) ? builtin("url").pathToFileURL(module).href : module);
  }
}

/** @internal Node would ignore such a limit in silence. */
export function warnOfOverriddenLimits(limits: ResourceLimits): void {
  if (!(FOR_NODE && isNodeItself)) return;
  for (const [limit, flag] of OVERRIDING_FLAGS) {
    if (!limits[limit] || warnedOf.includes(limit) || !valuesOfFlag(new RegExp(`^${flag}$`)).length) continue;
    warnedOf.push(limit);
    process.emitWarning(
      `resourceLimits.${limit} has no effect, because ${flag} sets that limit for every thread of the process: start Node without that flag`,
      { code: "LOCKWORD_LIMIT_OVERRIDDEN" },
    );
  }
}
