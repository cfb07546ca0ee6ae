// `share` and `attach`, by which workers that the library did not start join its heap, and how those are reaped.

import * as L from "../../assembly/layout.js";
import { encode } from "../codec/encode.js";
import { Box, newBox } from "../objects/box.js";
import { lookUp, register } from "../objects/registry.js";
import { basics } from "../platform/basics.js";
import { build } from "../platform/host.js";
import { refuse } from "../runtime/check.js";
import { ClosedError, UnsupportedError } from "../runtime/errors.js";
import {
  connect,
  enrol,
  f64,
  isConnected,
  memory,
  myId,
  read,
  recordOf,
  unique,
  wasm,
} from "../runtime/instance.js";
import { ensureStack } from "../runtime/stack.js";
import { exitAttachedThread } from "./exit.js";

/** Plain data that `postMessage` can carry. Its fields are not for use. */
export interface ShareToken<T = unknown> {
  readonly lockword: string;
  readonly memory: object;
  readonly key: string;
  /** Never present: it carries the type. */
  readonly value?: T;
}

/** @internal In a browser, reaps attached workers as they die. Any thread may, since the sharing one may be gone. */
export function reapAttached(): void {
  basics.onAttachedGone?.(f64[L.G_HEAP_ID >> 3], (id) => myId && wasm.thread_reap(id));
}

let watching = false;

/**
 * A worker that is terminated runs no exit hook, and one that exits takes the threads that it started with
 * it. Only its maker hears of that, and so must reap them.
 */
function watchWorkers(): void {
  if (watching) return;
  watching = true;
  reapAttached();
  basics.onWorkerGone?.((workerId) => {
    for (let slot = myId && read(L.G_SLOT_HIGH); --slot > 0; ) {
      // The id comes first: if the slot has changed hands since, reaping that id does nothing.
      const id = read(recordOf(slot) + L.R_ROOT_OF);
      if (read(recordOf(slot) + L.R_ROOT) === workerId) wasm.thread_reap(id);
    }
  });
}

/** Keeps a sendable value in the heap until `unshare`, for any worker that gets the token. */
export function share<T>(value: T): ShareToken<T> {
  const box = new Box(newBox(value));
  try {
    const key = `shared ${unique()}`;
    register(key, box, () => true);
    watchWorkers();
    // A worker that attaches starts its shared clock from the last time that was published.
    wasm.clock_now();
    return { lockword: build, memory, key };
  } finally {
    box.dispose();
  }
}

/** Joins the token's heap, unless this thread is in it already. */
function joinHeapOf(token: ShareToken): void {
  ensureStack();
  const shared = token?.memory;
  if (!(shared instanceof WebAssembly.Memory) || typeof token.key !== "string")
    refuse("The token", "one from share()", token);
  if (token.lockword !== build) {
    throw new UnsupportedError(
      `The token is from lockword ${token.lockword}, but this is ${build}: use one version everywhere`,
    );
  }
  if (!isConnected()) {
    connect(shared);
    enrol(() => encode(`attached-${unique()}`));
    basics.onLeaving(exitAttachedThread, myId);
  } else if (new Float64Array(shared.buffer, L.G_HEAP_ID, 1)[0] !== f64[L.G_HEAP_ID >> 3]) {
    throw new UnsupportedError(
      "The token is from another heap: call attach() before any other use of lockword in this thread",
    );
  }
  watchWorkers();
}

/** A copy of the shared value, with handles of this thread's own. */
export function attach<T>(token: ShareToken<T>): T {
  joinHeapOf(token);
  const box = lookUp<Box<T>>(token.key);
  if (!box) throw new ClosedError("The token was given to unshare()");
  try {
    return box.open();
  } finally {
    box.dispose();
  }
}

/** Lets go of the value. What has been attached stays usable. May be repeated. */
export function unshare(token: ShareToken): void {
  joinHeapOf(token);
  register(token.key, undefined, (present) => present !== undefined);
}
