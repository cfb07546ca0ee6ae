// The last thing that a thread does in the heap.
//
// Node lets a read that has begun finish while the worker exits, and the read may be into a shared array. So a
// thread that has had a view of one must not free its own memory. Whoever sees its worker exit does that.

import * as L from "../../assembly/layout.js";
import { basics } from "../platform/basics.js";
import { leave, myId, resign, wasm } from "../runtime/instance.js";
import { ownThread } from "../runtime/thread-fields.js";
import { hasViews } from "../runtime/views.js";
import { withdrawTasks } from "../waiting/async-wait.js";

/**
 * @internal For a thread that a supervisor watches. Where the supervisor will hear of the worker's exit, the reaping is
 * left to it, so that no joiner goes on before the worker's ports and files are released.
 */
export function exitWatchedThread(): void {
  if (basics.reportsExits && myId) {
    withdrawTasks();
    const core = wasm;
    const thread = ownThread();
    resign();
    core.thread_flag(thread, hasViews ? L.HALTED : L.HALTED | L.VIEWLESS);
  } else leave();
}

/** @internal For an attached worker. `idle` says that it ends for lack of work, and so with no I/O pending. */
export function exitAttachedThread(idle: boolean): void {
  if (!idle && basics.reportsExits && myId && hasViews) {
    wasm.thread_end(myId);
    resign();
  } else leave();
}
