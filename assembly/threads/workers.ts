// The table of the workers of a pool or an actor, their "owner". Each slot is one 64-bit word, with a state in the
// high half and the id of the thread that wrote it in the low.
//
//   VACANT, BACKING_OFF, STARTING   written by the supervisor, while the slot has no thread
//   READY, IDLE, LEAVING            written by the slot's thread
//
// So a slot has one writer at a time, and needs no compare-and-swap. A worker that is killed cannot say so,
// and a caller may learn of the death before the supervisor does. Readers therefore take a READY or IDLE slot
// for LEAVING as soon as its thread is being reaped, or is "doomed": flagged to be killed.

import { channel_has_message } from "../channels/channel";
import { queue_accepted } from "../channels/queue";
import { takeAmongFirst } from "../jobs/job";
import {
  DESTROYED,
  DOOMED,
  FLAGS,
  JOBS_FINISHED,
  R_ID,
  R_THREAD,
  RECEIVERS,
  WAIT,
  WAITERS,
  WORKER_COUNT,
  WORKER_IDLE,
  WORKER_LEAVING,
  WORKER_READY,
  WORKER_SLOTS,
  WORKER_STARTING,
  WORKER_VACANT,
} from "../layout";
import { get, highHalf, or, pair, read, read64, set, set64, write64 } from "../memory/access";
import { endVisit, visit } from "../memory/listed";
import { myId, recordOf } from "../memory/self";
import { wake_all } from "../waiting/wait-list";
import { thread_flag } from "./thread";

function slotAt(owner: i32, index: i32): i32 {
  return owner + WORKER_SLOTS + (index << 3);
}

/** Must run before the owner is shared. The first `starting` slots get a worker at once. */
export function workers_set_up(owner: i32, count: i32, starting: i32): void {
  set(owner + WORKER_COUNT, count);
  for (let index = 0; index < count; index++)
    set64(slotAt(owner, index), pair(index < starting ? WORKER_STARTING : WORKER_VACANT, 0));
}

export function workers_mark(owner: i32, index: i32, state: i32): void {
  write64(slotAt(owner, index), pair(state, myId));
  wake_all(owner + WAITERS);
}

/**
 * Moves a slot between READY and IDLE. Busy workers that have room for more jobs leave them to an idle one, and
 * wait on the job queue meanwhile. They enlist and then read the slots; this writes the slot and then wakes them.
 */
export function workers_mark_idle(owner: i32, index: i32, queue: i32, idle: bool): void {
  write64(slotAt(owner, index), pair(idle ? WORKER_IDLE : WORKER_READY, myId));
  if (!idle && channel_has_message(queue)) wake_all(queue + RECEIVERS);
}

/** The object of the thread with that id, kept alive until the visit ends; 0 once it is being reaped. */
function visitThread(id: i32): i32 {
  const record = recordOf(id);
  const thread = read(record + R_THREAD);
  return thread && visit(thread) && read64(record + R_ID) === <u64>id ? thread : 0;
}

function stateOf(word: u64): i32 {
  const state = highHalf(word);
  if (!(state & (WORKER_READY | WORKER_IDLE))) return state;
  const thread = visitThread(<i32>word);
  return thread && !(read(thread + FLAGS) & DOOMED) ? state : WORKER_LEAVING;
}

/** How many slots are in any of those states. */
export function workers_count(owner: i32, states: i32): i32 {
  let count = 0;
  for (let index = get(owner + WORKER_COUNT) - 1; index >= 0; index--) {
    const word = read64(slotAt(owner, index));
    // Looking at a thread writes to its cache line, so it is done only where the answer could matter.
    if (highHalf(word) & states || states & WORKER_LEAVING) count += stateOf(word) & states ? 1 : 0;
  }
  endVisit();
  return count;
}

/**
 * As `job_take`, for a busy worker, but gives WAIT if another is idle. It takes no job that came after its look at the
 * slots, since a worker that was busy then may be idle by now.
 */
export function workers_take_unless_idle(owner: i32, queue: i32): i32 {
  const accepted = <i32>(<i64>queue_accepted(queue));
  return workers_count(owner, WORKER_IDLE) ? WAIT : takeAmongFirst(queue, accepted);
}

/** Whether a job is queued, and the unfinished jobs outnumber the workers that are there or on their way. */
export function workers_too_few(owner: i32, queue: i32): bool {
  if (!channel_has_message(queue)) return false;
  // In this order, jobs that follow one another are never counted as if they were unfinished together.
  const accepted = queue_accepted(queue);
  const unfinished = accepted - <f64>read64(queue + JOBS_FINISHED);
  return unfinished > <f64>workers_count(owner, ~(WORKER_VACANT | WORKER_LEAVING));
}

/** Dooms the thread with that id if it is one of the owner's workers; with id 0, all that have started. */
export function workers_kill(owner: i32, id: i32): void {
  for (let index = get(owner + WORKER_COUNT) - 1; index >= 0; index--) {
    const word = read64(slotAt(owner, index));
    if (highHalf(word) < WORKER_READY || (id && <i32>word !== id)) continue;
    const thread = visitThread(<i32>word);
    if (thread) thread_flag(thread, DOOMED);
  }
  endVisit();
}

/**
 * Marks the owner as destroyed, and dooms its workers. The supervisor watches for the mark and dooms them too,
 * which covers those that are still starting, and a caller that is killed in here.
 */
export function workers_destroy(owner: i32): void {
  or(owner + FLAGS, DESTROYED);
  workers_kill(owner, 0);
  wake_all(owner + WAITERS);
}
