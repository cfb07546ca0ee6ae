// What the supervisor does with each request; see ts/requests/supervisor-port.ts.

import * as L from "../../assembly/layout.js";
import { deliver, isStoreEmpty, store } from "../attachments/store.js";
import { upperLayers } from "../group/upper-layers.js";
import { threadWithId } from "../objects/lookup.js";
import { releaseOutput } from "../output/words.js";
import { clearTimeout, isNodeItself, newMessageChannel, setTimeout } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { WorkerSettings } from "../platform/types.js";
import { group } from "../requests/group.js";
import type { Request } from "../requests/requests.js";
import { closeRequest, startMessageFor, startWorker, tryToRetire } from "../requests/supervisor-port.js";
import { UnsupportedError } from "../runtime/errors.js";
import { leave, wasm } from "../runtime/instance.js";
import { retryWhileFull } from "../supervised/background.js";
import { reapAttached } from "../threads/share.js";
import type { Thread } from "../threads/thread.js";
import { monitor, type Watched } from "./monitor.js";

type Launch = Extract<Request, { type: "start" | "watch" }>;

/** How long a supervisor that may retire stays with nothing to do. */
const IDLE_MS = 1000;

/** The threads whose workers have not been seen to exit. */
const watched = new Set<number>();
/** Of those, the ones whose creator made the worker, and so is the only one to hear of its exit. */
const madeByCreator = new Map<number, { creator: number; exited(): void }>();
let retirement: ReturnType<typeof setTimeout> | undefined;

function spawn(thread: Thread, settings: WorkerSettings | undefined): Watched {
  const { port1, port2 } = newMessageChannel();
  try {
    const worker = startWorker(startMessageFor(thread.$threadId, port2), { ...settings, name: thread.name });
    const stopped = platform.whenStopped(port1, worker.identity, releaseOutput);
    serve(port1);
    const exited = isNodeItself ? worker.exited : Promise.race([worker.exited, stopped]);
    return {
      terminate: worker.terminate,
      stopped: isNodeItself ? stopped : exited,
      exited,
      exitIsPrompt: true,
    };
  } catch (cause) {
    port1.close();
    const exited = Promise.resolve(cause);
    return { terminate() {}, stopped: exited, exited, exitIsPrompt: true };
  }
}

function adopt({ id, creator, port, identity }: Extract<Request, { type: "watch" }>): Watched {
  const stopped = platform.whenStopped(port, identity, releaseOutput);
  serve(port);
  const exited = new Promise<void>((resolve) => {
    madeByCreator.set(id, { creator, exited: resolve });
    // Only Node's exit says more than the stop does. A creator that has exited took its workers with it.
    if (!isNodeItself || !(creator === group.root || watched.has(creator))) stopped.then(resolve);
  });
  return { terminate() {}, stopped, exited };
}

async function seeToEnd(request: Launch): Promise<void> {
  const { id, creator } = request;
  const adopted = request.type === "watch" ? adopt(request) : undefined;
  watched.add(id);
  try {
    if (!wasm.thread_launched(id, creator)) return;
    const thread = await retryWhileFull(() => threadWithId<Thread>(id));
    if (thread)
      await monitor(thread, adopted ?? spawn(thread, "settings" in request ? request.settings : {}));
    else if (adopted) await adopted.exited.then(() => wasm.thread_reap(id));
  } finally {
    watched.delete(id);
    madeByCreator.delete(id);
    if (isNodeItself) for (const made of madeByCreator.values()) if (made.creator === id) made.exited();
  }
}

function exited(id: number): void {
  const made = madeByCreator.get(id);
  if (made) made.exited();
  else wasm.thread_reap(id);
}

function handle(from: MessagePort, request: Request): unknown {
  switch (request.type) {
    case "start":
    case "watch":
      return seeToEnd(request);
    case "exited":
      return exited(request.id);
    case "supervise":
      return upperLayers.supervise(request.key);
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

async function failStart({ type, id }: Launch, error: Error): Promise<void> {
  const thread = await retryWhileFull(() => threadWithId<Thread>(id));
  if (!thread) return;
  thread.$settle({ why: "failed to start", cause: error });
  if (type === "start") wasm.thread_reap(id);
  // Its worker is running, and the creator ends it. In Node the creator then reports the exit.
  else wasm.thread_flag(thread.$at, L.DOOMED);
  if (type === "start" || isNodeItself) return thread.dispose();
  const never = new Promise(() => {});
  monitor(thread, { terminate() {}, stopped: never, exited: never });
}

/** In the root, whose supervisor died before it had read any of these requests. The next request starts another. */
export function refuse(requests: Request[], cause: unknown): void {
  const error = new UnsupportedError(
    `lockword's supervisor thread could not start: ${cause ?? "it exited"}`,
    {
      cause,
    },
  );
  for (const request of requests) {
    if (request.type === "start" || request.type === "watch") failStart(request, error);
    else if (request.type === "exited") exited(request.id);
    // The root looks after that pool or actor itself, and so sees each of its workers fail to start.
    else if (request.type === "supervise") upperLayers.supervise(request.key);
  }
}
