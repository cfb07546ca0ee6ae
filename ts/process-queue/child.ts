// One program, from its start until it and all that it started are gone.

import { type ChildProcessWithoutNullStreams, spawn } from "node:child_process";
import { existsSync } from "node:fs";
import type { Readable } from "node:stream";
import { Family, HAS_GROUPS } from "./process-group.js";
import type { ProcessResult, Program } from "./types.js";
import { prepareWarden } from "./watchdog.js";

/** Milliseconds between SIGTERM and SIGKILL. */
const GRACE = 2000;

/** The system reports a missing directory just as it does a missing program. */
function explained(error: NodeJS.ErrnoException, { command, cwd }: Program): Error {
  const reasons: Record<string, string> = {
    ENOENT: existsSync(cwd)
      ? "there is no such program. No shell is used, so its arguments go in args"
      : `its cwd ${JSON.stringify(cwd)} does not exist`,
    EACCES: "permission is denied",
  };
  const message = `Cannot run ${JSON.stringify(command)}: ${reasons[error.code ?? ""] ?? error.message}`;
  return Object.assign(new Error(message, { cause: error }), { code: error.code });
}

/** Node throws some failures to start, and emits the others. */
function start({ command, args, cwd, env }: Program): ChildProcessWithoutNullStreams | Promise<never> {
  if (HAS_GROUPS) prepareWarden();
  try {
    const child = spawn(command, args, { cwd, env, detached: HAS_GROUPS, windowsHide: true });
    return child.pid === undefined ? new Promise((_, reject) => child.on("error", reject)) : child;
  } catch (error) {
    return Promise.reject(error);
  }
}

function collect(stream: Readable, name: string, program: Program, ending: AbortController): Buffer[] {
  const chunks: Buffer[] = [];
  let size = 0;
  stream.on("error", (error) => ending.abort(error));
  stream.on("data", (chunk: Buffer) => {
    size += chunk.length;
    if (size <= program.maxBuffer) chunks.push(chunk);
    else if (!ending.signal.aborted) {
      const message = `${JSON.stringify(program.command)} wrote more than ${program.maxBuffer} bytes to ${name}, and was ended: raise maxBuffer, or have it write to a file`;
      ending.abort(Object.assign(new RangeError(message), { code: "ERR_CHILD_PROCESS_STDIO_MAXBUFFER" }));
    }
  });
  return chunks;
}

/** @internal Aborting `ending` ends the program, and the promise then rejects with that reason. */
export async function runChild(
  program: Program,
  ending: AbortController,
): Promise<ProcessResult<string | Uint8Array>> {
  const child = start(program);
  if (child instanceof Promise) throw await child.catch((error) => explained(error, program));
  const family = new Family(child);
  const stdout = collect(child.stdout, "stdout", program, ending);
  const stderr = collect(child.stderr, "stderr", program, ending);
  // A program need not read its input.
  child.stdin.on("error", () => {}).end(program.input);

  let timer: NodeJS.Timeout | undefined;
  const terminate = (): void => {
    family.signal("SIGTERM");
    timer = setTimeout(() => {
      family.signal("SIGKILL");
      // A process that has left the group may hold the other ends.
      child.stdout.destroy();
      child.stderr.destroy();
    }, GRACE);
  };
  ending.signal.addEventListener("abort", terminate);
  await new Promise((resolve) => child.once("close", resolve));
  ending.signal.removeEventListener("abort", terminate);
  clearTimeout(timer);
  await family.finish();

  ending.signal.throwIfAborted();
  const output = (chunks: Buffer[]): string | Buffer =>
    program.encoding === "buffer" ? Buffer.concat(chunks) : Buffer.concat(chunks).toString();
  return {
    exitCode: child.exitCode,
    signal: child.signalCode,
    stdout: output(stdout),
    stderr: output(stderr),
  };
}
