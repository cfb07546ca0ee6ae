// Dequeuing stale entries from behind live ones. Without this, a job queue whose workers are all stuck would keep an
// entry for every job that is cancelled behind its first.
//
// The live entries at the front are copied, in order, into a run of stale ones further back. Then one CAS moves HEAD
// up to the first copy, which frees the segments before it as usual:
//
//   A . B . . . C     ->     A . B . A B C     ->     A B C
//
// Only stale entries are overwritten, and HEAD passes a live one only when it has a copy. So a thread may stop or give
// up at any step, and leaves at worst some entries that are there twice. It gives up if another thread moves HEAD.
// Two threads' copies could mix and so change the jobs' order, so one thread at a time compacts. Others do not wait.

import { advance, peek, peeked, seekSegment, slotIn } from "../channels/queue";
import { JOBS_COMPACTOR, TOKEN_CLOSED } from "../layout";
import { cas, cas64, highHalf, read, read64, write } from "../memory/access";
import { idAt, myId, recordOf } from "../memory/self";
import { liveState } from "./entry";

/** The last position from which a run of stale entries has room for all the live ones before it. */
function findTarget(queue: i32, head: u64): i32 {
  let target = highHalf(head);
  let live = 0;
  let run = 0;
  for (let position = target, segment = <i32>head; ; position++) {
    segment = seekSegment(queue, head, segment, position, true);
    const entry = segment ? read64(slotIn(segment, position)) : 0;
    if (entry <= <u64>TOKEN_CLOSED) break;
    if (liveState(queue, entry)) {
      live++;
      run = 0;
    } else if (++run >= live) target = position + 1 - live;
  }
  return target;
}

/** Copies the live entries before `target` to the positions from there on. False if it had to give up. */
function copyLive(queue: i32, head: u64, target: i32): bool {
  let source = <i32>head;
  let to = target;
  let destination = seekSegment(queue, head, source, to, true);
  for (let from = highHalf(head); from !== target; from++) {
    source = seekSegment(queue, head, source, from, false);
    if (!source) return false;
    const entry = read64(slotIn(source, from));
    if (!liveState(queue, entry)) continue;
    if (destination) destination = seekSegment(queue, head, destination, to, true);
    if (!destination) return false;
    const slot = slotIn(destination, to++);
    const replaced = read64(slot);
    if (replaced <= <u64>TOKEN_CLOSED || liveState(queue, replaced) || !cas64(slot, replaced, entry))
      return false;
  }
  return true;
}

/** Takes time by the length of the queue. */
export function compact(queue: i32): void {
  const other = read(queue + JOBS_COMPACTOR);
  if ((other && idAt(recordOf(other)) === other) || !cas(queue + JOBS_COMPACTOR, other, myId)) return;
  if (peek(queue) > <u64>TOKEN_CLOSED) {
    const head = peeked;
    const target = findTarget(queue, head);
    // The position may lie beyond HEAD's segment, and the next peek then frees the segments up to it.
    if (copyLive(queue, head, target) && advance(queue, target - highHalf(head))) peek(queue);
  }
  write(queue + JOBS_COMPACTOR, 0);
}

/** The live entry that is furthest back, or 0. It may miss some, or all, if another thread moves HEAD. */
export function lastLiveEntry(queue: i32): u64 {
  let last: u64 = 0;
  if (peek(queue) <= <u64>TOKEN_CLOSED) return last;
  const head = peeked;
  for (let position = highHalf(head), segment = <i32>head; ; position++) {
    segment = seekSegment(queue, head, segment, position, false);
    const entry = segment ? read64(slotIn(segment, position)) : 0;
    if (entry <= <u64>TOKEN_CLOSED) break;
    if (liveState(queue, entry)) last = entry;
  }
  return last;
}
