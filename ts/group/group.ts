// A group is a supervisor, the threads that it watches, and the root: the thread that started it. The root is
// the first thread of the heap, or a worker that attached to it. In Node a group ends when its root does.

import { isInSandbox, isNodeItself, newSharedWords } from "../platform/host.js";
import { relayWatchedFiles } from "../platform/node-modules.js";
import { newOutputLock } from "../platform/node-output.js";
import type { Group } from "../platform/types.js";
import { myId } from "../runtime/instance.js";

/** @internal The indexes of a group's shared words. */
export enum Word {
  /** How many requests the supervisor has been sent and has not finished with; see supervisor-port.ts. */
  OpenRequests,
  /** The rest are for output.ts. 1 once the root has made the channel for output. */
  HasOutputChannel,
  /** 1 while output should go through that channel. */
  Forwarding,
  /** Roughly how many bytes are in that channel. */
  ForwardedBytes,
  /** Changes whenever the root looks at that channel. */
  RootActivity,
  /** 1 while the supervisor is emptying that channel for a root that is blocked. */
  SupervisorWriting,
  Count,
}

/** @internal Unset until this thread first needs a supervisor, unless the library started it. */
export let group: Group;

/** @internal */
export function joinGroup(existing: Group): void {
  group = existing;
}

/** @internal This thread's group. If it has none, it becomes the root of a new one. */
export function ensureGroup(): Group {
  if (!group) {
    group = { root: myId, words: newSharedWords(Word.Count) };
    if (FOR_NODE && isNodeItself) {
      group.outputLock = newOutputLock();
      group.temporary = isInSandbox();
      relayWatchedFiles();
    }
  }
  return group;
}

/** @internal */
export function isRoot(): boolean {
  return group?.root === myId;
}
