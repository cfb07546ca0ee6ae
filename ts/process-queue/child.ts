// One program, from its start until it and all that it started are gone.

import type { ChildProcessWithoutNullStreams } from "node:child_process";
import type { Readable } from "node:stream";
import { builtin, clearTimeout, setTimeout } from "../platform/host.js";
import { hasGroups, realTimeSignalOf } from "../platform/node-processes.js";
import { ProcessGroup } from "./process-group.js";
import type { ProcessResult, Program } from "./types.js";
import { startWatchdog } from "./watchdog.js";

/** Milliseconds between SIGTERM and SIGKILL. */
const GRACE = 2000;

/** The system reports a missing directory just as it does a missing program. */
function startError(error: NodeJS.ErrnoException, { command, cwd }: Program): Error {
  const reasons: Record<string, string> = {
    ENOENT: builtin("fs").existsSync(cwd)
      ? "there is no such program. No shell is used, so its arguments go in args"
      : `its cwd ${JSON.stringify(cwd)} does not exist`,
    EACCES: "permission is denied",
  };
  const message = `Cannot run ${JSON.stringify(command)}: ${reasons[error.code ?? ""] ?? error.message}`;
  return Object.assign(new Error(message, { cause: error }), { code: error.code });
}

/** Node throws some failures to start, and emits the others. */
function spawnChild({ command, args, cwd, env }: Program): ChildProcessWithoutNullStreams | Promise<never> {
  if (hasGroups()) startWatchdog();
  try {
    const { spawn } = builtin("child_process");
    const child = spawn(command, args, { cwd, env, detached: hasGroups(), windowsHide: true });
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

/**
 * Node has no names for real-time signals, and reports a child that one of them ended as having exited with 0.
 * The kernel still has the truth until Node collects the child. A dying process closes its output before its
 * parent is told, and Node handles those events in that order, so the end of the output is the moment to look.
 * That moment does not come if another process keeps the output open, if the child closed it early, or if Node
 * collects the child while it handles the end of another.
 */
function watchForRealTimeSignal(child: ChildProcessWithoutNullStreams): () => string | null {
  let signal: string | null = null;
  const look = (): void => {
    // Once the child has been collected, its number may be another's.
    if (child.exitCode === null && child.signalCode === null)
      signal ??= realTimeSignalOf(child.pid as number);
  };
  child.stdout.on("end", look);
  child.stderr.on("end", look);
  return () => signal;
}

/** @internal Aborting `ending` ends the program, and the promise then rejects with that reason. */
export async function runChild(
  program: Program,
  ending: AbortController,
): Promise<ProcessResult<string | Uint8Array>> {
  const child = spawnChild(program);
  if (child instanceof Promise) throw await child.catch((error) => startError(error, program));
  const group = new ProcessGroup(child);
  const stdout = collect(child.stdout, "stdout", program, ending);
  const stderr = collect(child.stderr, "stderr", program, ending);
  const realTimeSignal = watchForRealTimeSignal(child);
  // A program need not read its input.
  child.stdin.on("error", () => {}).end(program.input);

  let timer: NodeJS.Timeout | undefined;
  const terminate = (): void => {
    group.signal("SIGTERM");
    timer = setTimeout(() => {
      group.signal("SIGKILL");
      // A process that has left the group may hold the other ends.
      child.stdout.destroy();
      child.stderr.destroy();
    }, GRACE);
  };
  ending.signal.addEventListener("abort", terminate);
  await new Promise((resolve) => child.once("close", resolve));
  ending.signal.removeEventListener("abort", terminate);
  clearTimeout(timer);
  await group.finish();

  ending.signal.throwIfAborted();
  const output = (chunks: Buffer[]): string | Buffer =>
    program.encoding === "buffer" ? Buffer.concat(chunks) : Buffer.concat(chunks).toString();
  const signal = child.signalCode ?? realTimeSignal();
  return {
    exitCode: signal ? null : child.exitCode,
    signal,
    stdout: output(stdout),
    stderr: output(stderr),
  };
}
