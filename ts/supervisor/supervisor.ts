// What the supervisor does with each request; see ts/requests/supervisor-port.ts.

import * as L from "../../assembly/layout.js";
import { deliver, isStoreEmpty, store } from "../attachments/store.js";
import { isAlive, threadWithId } from "../objects/lookup.js";
import { releaseOutput } from "../output/words.js";
import { clearTimeout, newMessageChannel, setTimeout } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { WorkerSettings } from "../platform/types.js";
import { group } from "../requests/group.js";
import type { MadeWorker, Request } from "../requests/requests.js";
import { closeRequest, startMessageFor, startWorker, tryToRetire } from "../requests/supervisor-port.js";
import { leave, read, recordOf, wasm } from "../runtime/instance.js";
import { threadHas } from "../runtime/thread-fields.js";
import { ignore, retryWhileFull } from "../supervised/background.js";
import { makerHasEnded } from "../supervised/worker-launcher.js";
import { reapAttached } from "../threads/share.js";
import type { Thread } from "../threads/thread.js";
import { monitor, type Watched } from "./monitor.js";
import { supervise } from "./supervise.js";

/** How long a supervisor that may retire stays with nothing to do. */
const IDLE_MS = 1000;

let retirement: ReturnType<typeof setTimeout> | undefined;

function spawn(thread: Thread, settings: WorkerSettings | undefined): Watched {
  const exitNews = platform.reportsExits ? "direct" : "none";
  const { port1, port2 } = newMessageChannel();
  try {
    const worker = startWorker(startMessageFor(thread.$threadId, port2), { ...settings, name: thread.name });
    const stopped = platform.whenStopped(port1, worker.identity, releaseOutput);
    serve(port1);
    return { ...worker, exitNews, stopped };
  } catch (cause) {
    port1.close();
    return { exitNews, terminate: ignore, stopped: new Promise(ignore), exited: Promise.resolve(cause) };
  }
}

/** For the wording of an error only: the thread's object may be freed while this reads it. */
function seemsToBeEnding(id: number): boolean {
  return !isAlive(id) || threadHas(read(recordOf(id) + L.R_THREAD), L.DOOMED | L.HALTED);
}

function adopt({ port, control, identity }: MadeWorker, maker: number): Watched {
  const stopped = platform.whenStopped(port, identity, releaseOutput);
  serve(port);
  const exited = new Promise((resolve) => {
    platform.listen(control, () => resolve(undefined), ignore);
    // Node closes a maker's ports only after all of its workers have exited.
    if (platform.reportsExits) platform.whenStopped(control, 0, ignore).then(() => resolve(makerHasEnded()));
    else stopped.then(resolve);
  });
  exited.then(() => control.close());
  return {
    exitNews: platform.reportsExits ? "relayed" : "none",
    terminate: () => control.postMessage("terminate"),
    stopped,
    exited,
    likelyCause: () => (seemsToBeEnding(maker) ? makerHasEnded() : undefined),
  };
}

async function seeToEnd({ id, maker, settings, made }: Extract<Request, { type: "start" }>): Promise<void> {
  const adopted = made && adopt(made, maker);
  if (!wasm.thread_launched(id, maker)) return;
  const thread = await retryWhileFull(() => threadWithId<Thread>(id));
  if (thread) return monitor(thread, adopted ?? spawn(thread, settings));
  // It has reaped itself already, and may have been killed in the last steps of that.
  await adopted?.exited;
  wasm.thread_reap(id);
}

function handle(from: MessagePort, request: Request): unknown {
  switch (request.type) {
    case "start":
      return seeToEnd(request);
    case "supervise":
      return supervise(request.key, request.workerData);
    case "store":
      return store(request);
    case "fetch":
      return deliver(from, request);
  }
}

/** A test runner loads a copy of the library for each file, and does not say when it has finished with one. */
function retireWhenIdle(): void {
  clearTimeout(retirement);
  retirement = setTimeout(() => {
    if (!isStoreEmpty()) retireWhenIdle();
    else if (tryToRetire()) platform.exit(leave);
  }, IDLE_MS);
}

function finished(): void {
  if (closeRequest() && group.temporary) retireWhenIdle();
}

export function serve(port: MessagePort): void {
  reapAttached();
  const onRequest = async (request: Request): Promise<void> => {
    // In a browser the port also carries the platform's own messages, which are not counted as requests.
    if (!request.type) return;
    await handle(port, request);
    finished();
  };
  platform.listen(port, onRequest, finished);
}
