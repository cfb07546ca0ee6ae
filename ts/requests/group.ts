// A group is a supervisor, the threads that it watches, and the root: the thread that started it. The root is
// the first thread of the heap, or a worker that attached to it. In Node a group ends when its root does.

import { shareOutput } from "../output/output.js";
import { newSharedWords } from "../platform/host.js";
import { platform } from "../platform/index.js";
import type { Group } from "../platform/types.js";
import { myId } from "../runtime/instance.js";

/** @internal Unset until this thread first needs a supervisor, unless the library started it. */
export let group: Group;

/** @internal */
export function joinGroup(existing: Group): void {
  group = existing;
}

/** @internal This thread's group. If it has none, it becomes the root of a new one. */
export function ensureGroup(): Group {
  group ??= {
    root: myId,
    openRequests: newSharedWords(1),
    output: shareOutput(),
    temporary: platform.enterRoot?.().isTemporary,
  };
  return group;
}

/** @internal */
export function isRoot(): boolean {
  return group?.root === myId;
}
