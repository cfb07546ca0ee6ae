// Asking this thread's garbage collector for a full collection, which is the only kind that finds dropped handles.

import { builtin, isNodeItself, isWebKit } from "./host.js";

/** Twice the bytes of new buffers at which an engine starts a collection. */
const BALLAST_BYTES = isWebKit ? 2 ** 31 : 2 ** 27;
const ASSUMED_OBJECT_BYTES = 2 ** 24;
const LEAST_REST_MS = 2000;
/** V8 marks about fifty times as many bytes of objects in a millisecond. */
const BYTES_PER_MS_OF_REST = 2 ** 15;

/**
 * The last buffer, but for Node, whose users watch what it counts and which can be forced instead. Chromium answers a
 * buffer that is dropped at once with a minor collection, which frees that and finds no handles.
 */
const kept: ArrayBuffer[] = [];

/**
 * @internal Lets the engine start a collection in its usual way, which for V8 is in the background. Engines count the
 * sizes of buffers, so this makes one. It is never touched, and therefore takes no real memory.
 */
export function suggestCollection(): void {
  const pages = BALLAST_BYTES / 2 ** 16;
  try {
    // WebKit writes zeros over any ArrayBuffer, but leaves the pages of a WebAssembly memory alone.
    if (isWebKit) new WebAssembly.Memory({ initial: pages, maximum: pages });
    else if (isNodeItself) new ArrayBuffer(BALLAST_BYTES);
    else kept[0] = new ArrayBuffer(BALLAST_BYTES);
  } catch {
    // The address space is short. The engine has then collected already, which is all that was wanted.
  }
}

/** @internal Pauses the thread for a whole collection at the next turn of its event loop. False if there is no way to. */
export function forceCollection(): boolean {
  if (!isNodeItself) return false;
  try {
    const session = new (builtin("inspector").Session)();
    session.connect();
    // Node deadlocks if a session is disconnected inside its own callback.
    session.post("HeapProfiler.collectGarbage", () =>
      builtin("timers").setImmediate(() => session.disconnect()),
    );
    return true;
  } catch {
    // This Node was built without the inspector, or its permissions forbid it.
    return false;
  }
}

/** @internal The size of this thread's JavaScript heap, to which the cost of a collection is proportional. */
export function objectBytes(): number {
  try {
    return isNodeItself ? process.memoryUsage().heapUsed : ASSUMED_OBJECT_BYTES;
  } catch {
    // It opens a file, for which the process may have no descriptor left.
    return ASSUMED_OBJECT_BYTES;
  }
}

/** @internal The milliseconds that keep repeated collections to about a fiftieth of this thread's time. */
export function restBetweenCollections(): number {
  return Math.max(LEAST_REST_MS, objectBytes() / BYTES_PER_MS_OF_REST);
}
