// The function of a queue's pool. Its thread never blocks and is the parent of every child, so the limit
// holds whatever the submitters do. The build makes this file a text: see ts/node.ts.

import type { JobContext } from "../index.js";
import { runChild } from "./child.js";
import type { Job, ProcessResult } from "./types.js";

/** @internal A job keeps its place among the running until its processes are gone. */
export default async function dispatch(
  { program, runtime, halt }: Job,
  { signal }: JobContext,
): Promise<ProcessResult<string | Uint8Array>> {
  const stopped = (when: string): Error =>
    new runtime.ClosedError(`The process queue was stopped ${when} ${JSON.stringify(program.command)}`);
  const ending = new AbortController();
  const end = (reason: unknown): void => ending.abort(reason);
  try {
    if (halt.isOpen) throw stopped("before it began");
    signal.throwIfAborted();
    signal.addEventListener("abort", () => end(signal.reason));
    halt.wait({ signal: ending.signal }).then(() => end(stopped("while it ran")), end);
    return await runChild(program, ending);
  } finally {
    ending.abort();
    halt.dispose();
  }
}
