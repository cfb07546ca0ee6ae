// What the supervisor does for the threads that ask; see supervisor-port.ts.

import { threadWithId } from "../objects/lookup.js";
import { setTimeout } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { WorkerLink, WorkerSettings } from "../platform/types.js";
import { HeapFullError } from "../runtime/errors.js";
import { wasm } from "../runtime/instance.js";
import { monitor, reapAttached } from "../threads/monitor.js";
import { type Request, startMessageFor, startWorker } from "../threads/supervisor-port.js";
import type { Thread } from "../threads/thread.js";
import { upperLayers } from "../threads/upper-layers.js";
import { deliver, store } from "./attachment-store.js";

/** Taking a handle needs memory. The supervisor has nobody to throw to, so it waits for room. */
export async function patiently<T>(step: () => T): Promise<T> {
  for (let pause = 1; ; pause = Math.min(2 * pause, 100)) {
    try {
      return step();
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
      await new Promise((resolve) => setTimeout(resolve, pause));
    }
  }
}

function spawn(id: number, settings: WorkerSettings | undefined): WorkerLink {
  const { port1, port2 } = new MessageChannel();
  const gone = platform.whenGone(port1);
  serve(port1);
  try {
    const worker = startWorker(startMessageFor(id, port2), settings);
    if (FOR_NODE && worker.certain) return worker;
    return { terminate: worker.terminate, dead: Promise.race([worker.dead, gone]) };
  } catch (cause) {
    port1.close();
    return { terminate() {}, dead: Promise.resolve(cause) };
  }
}

async function handle(from: MessagePort, request: Request): Promise<void> {
  if ("attachment" in request) store(request);
  else if ("fetch" in request) deliver(from, request);
  else if ("supervise" in request) upperLayers.supervise(request.supervise);
  else if ("thread" in request) {
    const { thread: id, sponsor, workerOptions, port, tether } = request;
    const adopted = port && { terminate() {}, dead: platform.whenGone(port, tether) };
    if (port) serve(port);
    const thread = wasm.thread_launched(id, sponsor) && (await patiently(() => threadWithId<Thread>(id)));
    if (thread) await monitor(thread, adopted ?? spawn(id, workerOptions));
  }
}

export function serve(port: MessagePort): void {
  reapAttached();
  port.onmessage = (event) => handle(port, event.data);
}
