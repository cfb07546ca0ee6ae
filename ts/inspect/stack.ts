// Another thread's stack, through Node's inspector protocol and with no port.
//
// Node interrupts a thread to give it a message of that protocol, also in a loop or a wait. The message has it evaluate
// `throw 0`, and the answer holds the frames below that. So the thread is never paused, and nothing has to resume it,
// whatever becomes of the thread that asked. No Error is made either, since that would call the user's
// `prepareStackTrace` in the middle of whatever the thread was doing.

import type { Runtime, Session } from "node:inspector";
import { type AsyncWaitOptions, allThreads, Thread, TimeoutError, UnsupportedError } from "../index.js";
import { refuse } from "../runtime/check.js";
import type { Attempt } from "../waiting/wait.js";
import { library } from "./library.js";
import { threadsWithoutKeys } from "./threads.js";

/** A thrown value gets a stack only while the Runtime domain is enabled, which ends with the session. */
const MESSAGES = [
  { id: 1, method: "Runtime.enable", params: {} },
  { id: 2, method: "Runtime.evaluate", params: { expression: "throw 0", silent: true } },
];

/** How many names an error lists. */
const MOST_NAMES = 10;

type OnAnswer = (answer: Runtime.EvaluateReturnType | undefined) => void;

/** `onAnswer` may be called in the middle of any code of this thread. */
function ask(session: Session, workerId: number, onAnswer: OnAnswer): void {
  // Only the main thread's inspector knows the workers, but it knows those at every depth.
  if (library().builtin("worker_threads").isMainThread) session.connect();
  else session.connectToMainThread();
  if (workerId === 0) {
    for (const { method, params } of MESSAGES)
      session.post(method, params, (_, answer) => onAnswer(answer as never));
    return;
  }
  session.on("NodeWorker.attachedToWorker", ({ params: { sessionId, workerInfo } }) => {
    // Its `workerId` is only the number of this attachment.
    if (!workerInfo.title.startsWith(`[worker ${workerId}]`)) return;
    for (const message of MESSAGES)
      session.post("NodeWorker.sendMessageToWorker", { sessionId, message: JSON.stringify(message) });
  });
  session.on("NodeWorker.receivedMessageFromWorker", ({ params }) =>
    onAnswer(JSON.parse(params.message).result),
  );
  session.post("NodeWorker.enable", { waitForDebuggerOnStart: false });
}

function lineOf({ functionName, url, lineNumber, columnNumber }: Runtime.CallFrame): string {
  const place = `${url || "<anonymous>"}:${lineNumber + 1}:${columnNumber + 1}`;
  return `\n    at ${functionName ? `${functionName} (${place})` : place}`;
}

function describe(thread: Thread, frames: Runtime.CallFrame[]): string {
  const state = threadsWithoutKeys().find(({ id }) => id === thread.$threadId);
  if (!frames.length)
    return `is idle in its event loop${state?.awaits ? `, and awaits ${state.awaits}` : ""}`;
  return `${state?.waitsFor ? `is blocked, and waits for ${state.waitsFor}` : "is running"}${frames.map(lineOf).join("")}`;
}

function idOfThreadNamed(name: string): number {
  const threads = allThreads();
  const names = threads.map((thread) => thread.name);
  const ids = threads.filter((thread) => thread.name === name).map((thread) => thread.$threadId);
  for (const thread of threads) thread.dispose();
  if (ids.length === 1) return ids[0];
  if (ids.length)
    throw new RangeError(
      `${ids.length} live threads are named ${JSON.stringify(name)}: give the Thread, as from allThreads()`,
    );
  const known = names.slice(0, MOST_NAMES).map((each) => JSON.stringify(each));
  if (names.length > MOST_NAMES) known.push(`${names.length - MOST_NAMES} more`);
  throw new RangeError(`No live thread is named ${JSON.stringify(name)}: there are ${known.join(", ")}`);
}

/** @internal Gives `undefined` if the thread has ended. */
export async function stackWithId(id: number, options?: AsyncWaitOptions): Promise<string | undefined> {
  const { beginAsync, builtin, isNodeItself, threadWithId, waitAsync } = library();
  const limits = beginAsync(options);
  if (!isNodeItself || !process.features.inspector)
    throw new UnsupportedError(
      "stackOf() needs Node's inspector, which this runtime lacks: use dumpThreads()",
    );
  const session = new (builtin("inspector").Session)();
  const thread = threadWithId<Thread>(id);
  if (!thread) return undefined;
  let asked = false;
  let frames: Runtime.CallFrame[] | undefined;
  const attempt = (): Attempt<string | undefined> => {
    if (!thread.alive) return undefined;
    if (frames) return `${thread.$title()} ${describe(thread, frames)}`;
    if (!asked && thread.$workerId >= 0) {
      asked = true;
      // The first frame is that of the expression.
      ask(
        session,
        thread.$workerId,
        (answer) => (frames ??= answer?.exceptionDetails?.stackTrace?.callFrames.slice(1)),
      );
    }
    // Nothing wakes this wait, so it asks to be tried again soon.
    return library().RESERVED;
  };
  try {
    return await waitAsync<string | undefined>(
      { subject: `the stack of ${thread.$title()}`, lists: [0], attempt },
      limits,
    );
  } catch (error) {
    if (!(error instanceof TimeoutError) || error === limits.signal?.reason) throw error;
    const cause = asked
      ? "It or the main thread may be in a native call, such as execSync"
      : "It has yet to start";
    throw new TimeoutError(`${error.message}. ${cause}: try again, or use dumpThreads()`);
  } finally {
    // News of a worker may still come after this, and must not be answered.
    session.removeAllListeners().disconnect();
    thread.dispose();
  }
}

/** What the thread is doing now: a line that says whether it is running, blocked, idle or has ended, and its frames. */
export async function stackOf(thread: Thread | string, options?: AsyncWaitOptions): Promise<string> {
  const { beginAsync, myId } = library();
  if (typeof thread !== "string" && !(thread instanceof Thread))
    refuse("The thread", "a Thread or its name", thread);
  const id = typeof thread === "string" ? idOfThreadNamed(thread) : thread.$threadId;
  const title = `#<THREAD ${JSON.stringify(typeof thread === "string" ? thread : thread.name)}>`;
  if (id !== myId()) return (await stackWithId(id, options)) ?? `${title} has ended`;
  // By the time of an answer, the caller would have returned to its event loop.
  beginAsync(options);
  const own = { stack: "" };
  Error.captureStackTrace(own, stackOf);
  return String(own.stack).replace(/.*/, () => `${title} is running`);
}
