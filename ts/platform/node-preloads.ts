// Preloads: the modules that `--require`, `--import` and `--loader` run in every worker of a Node process.
// They belong in users' threads, and not in the supervisor, where they could only waste time or break it.

import { host } from "./host.js";

const PRELOAD = /^(-r|--require|--import|--loader|--experimental[-_]loader)(?:=(.*))?$/s;

/** NODE_OPTIONS is split at spaces outside double quotes, inside which a backslash escapes. */
function nodeOptions(): string[] {
  const words = process.env.NODE_OPTIONS?.match(/(?:[^ "]|"(?:\\.|[^"\\])*")+/gs) ?? [];
  return words.map((word) =>
    word.replace(/"((?:\\.|[^"\\])*)"/gs, (_, quoted: string) => quoted.replace(/\\(.)/gs, "$1")),
  );
}

function splitFlags(flags: readonly string[]): {
  preloads: [flag: string, module: string][];
  others: string[];
} {
  const preloads: [string, string][] = [];
  const others: string[] = [];
  for (let i = 0; i < flags.length; i++) {
    const match = PRELOAD.exec(flags[i]);
    if (match) preloads.push([match[1], match[2] ?? flags[++i]]);
    else others.push(flags[i]);
  }
  return { preloads, others };
}

function allPreloads(): [flag: string, module: string][] {
  return splitFlags([...nodeOptions(), ...process.execArgv]).preloads;
}

/** @internal */
export function hasPreloads(): boolean {
  return allPreloads().length > 0;
}

/**
 * @internal Calls `start` with those of the process's flags that a worker accepts. The others, such as V8's,
 * hold for the whole process anyway. Node offers no list of them, but names them when it refuses them.
 */
export function withWorkerFlags<T>(flags: readonly string[], start: (execArgv: string[]) => T): T {
  try {
    return start([...flags]);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== "ERR_WORKER_INVALID_EXEC_ARGV") throw error;
    const refused = `, ${message.slice(message.indexOf(": ") + 2)},`;
    const isRefused = (flag = ""): boolean => refused.includes(`, ${flag},`);
    const kept = flags.filter((flag, i) => !isRefused(flag.startsWith("-") ? flag : flags[i - 1]));
    if (kept.length === flags.length) throw error;
    return withWorkerFlags(kept, start);
  }
}

/** @internal Calls `start` to make a worker that shares the environment, and yet runs no preload. */
export function withoutPreloads<T>(start: (execArgv: string[]) => T): T {
  // Node reads this variable while the Worker is constructed, and has no option to leave it out.
  const { NODE_OPTIONS } = process.env;
  const hidden = splitFlags(nodeOptions()).preloads.length > 0;
  const { others } = splitFlags([...(hidden ? nodeOptions() : []), ...process.execArgv]);
  if (hidden) process.env.NODE_OPTIONS = "";
  try {
    return withWorkerFlags(others, start);
  } finally {
    if (hidden) process.env.NODE_OPTIONS = NODE_OPTIONS;
  }
}

/** @internal Node skips `--import` in a worker that starts from text. A module that did run is not run again. */
export async function runImportPreloads(): Promise<void> {
  for (const [flag, module] of allPreloads()) if (flag === "--import") await host.importModule(module);
}
