// The last thing that a thread does in the heap.
//
// Node lets a read that has begun finish while the worker exits, and the read may be into a shared array. So a
// thread that has had a view of one must not free its own memory. Whoever sees its worker exit does that.

import * as L from "../../assembly/layout.js";
import { isNodeItself } from "../platform/host.js";
import { leave, myId, resign, wasm } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { hasViews } from "../runtime/views.js";

function mayHavePendingReads(): boolean {
  return isNodeItself && myId !== 0 && hasViews;
}

/** @internal For a thread that a supervisor watches, which reaps it if it does not do so itself. */
export function exitWatchedThread(): void {
  if (mayHavePendingReads()) {
    const core = wasm;
    const thread = ownThread();
    resign();
    core.thread_flag(thread, L.HALTED);
  } else leave();
}

/** @internal For an attached worker. `idle` says that it ends for lack of work, and so with no I/O pending. */
export function exitAttachedThread(idle: boolean): void {
  if (!idle && mayHavePendingReads()) {
    wasm.thread_end(myId);
    resign();
  } else leave();
}
