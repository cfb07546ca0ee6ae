// The arguments of run(), checked and completed in the thread that submits them.

import { builtin } from "../platform/host.js";
import { checkArray, checkLimit, checkOptions, refuse, show } from "../runtime/check.js";
import { definedEntries } from "../threads/worker-options.js";
import type { ProcessOptions, Program } from "./types.js";

const DEFAULT_MAX_BUFFER = 16 * 2 ** 20;

function checkText(text: unknown, what: string): string {
  return typeof text === "string" && !text.includes("\0")
    ? text
    : refuse(what, "a string with no NUL character", text);
}

function directoryOf(cwd: unknown = "."): string {
  return cwd instanceof URL
    ? builtin("url").fileURLToPath(cwd)
    : builtin("path").resolve(checkText(cwd, "cwd"));
}

function environmentOf(env: ProcessOptions["env"]): Program["env"] {
  const entries = definedEntries(env === undefined ? process.env : env, "env");
  return Object.fromEntries(
    entries.map(([key, value]) => [checkText(key, "A name in env"), checkText(value, `env[${show(key)}]`)]),
  );
}

/** @internal */
export function programOf(command: unknown, args: unknown = [], options?: ProcessOptions): Program {
  const { cwd, env, input, maxBuffer = DEFAULT_MAX_BUFFER, encoding = "utf8" } = checkOptions(options);
  if (input !== undefined && typeof input !== "string" && !(input instanceof Uint8Array))
    refuse("input", "a string, a Buffer or a Uint8Array", input);
  if (encoding !== "utf8" && encoding !== "buffer") refuse("encoding", '"utf8" or "buffer"', encoding);
  return {
    command: checkText(command, "command") || refuse("command", "the name or path of a program", command),
    args: Array.from(checkArray(args as unknown[], "args"), (arg, i) => checkText(arg, `args[${i}]`)),
    cwd: directoryOf(cwd),
    env: environmentOf(env),
    input,
    maxBuffer: checkLimit(maxBuffer, "maxBuffer"),
    encoding,
  };
}
