// The lock. Its state is one word.
//
//   WORD           meaning                                       who may change it
//   0              free                                          anyone, by CAS
//   id             held by that thread                           that thread or its reaper; anyone if unsafe
//   id | BY_TASK   held by one async task of that thread         the same
//   BY_THE_DEAD    its holder, LOCK_DEAD_HOLDER, ended with it   nobody; anyone if unsafe
//
// A hold by a task comes from the promise form. It belongs to the guard that the task gets, and is never recursive.
// An IMPORTANT lock never reaches the last state: it is freed when its holder ends, and the next holder is told.
//
// Only the holder writes LOCK_DEPTH and LOCK_ABANDONED. To keep locking cheap, nothing lists the locks that a thread
// holds: when it ends, its reaper walks all the locks in the heap.

import {
  ABANDONED,
  AWAITING,
  BY_TASK,
  BY_THE_DEAD,
  DEAD_OWNER,
  DEADLOCK,
  DONE,
  FLAGS,
  IMPORTANT,
  LOCK_ABANDONED,
  LOCK_DEAD_HOLDER,
  LOCK_DEPTH,
  NOT_OWNER,
  R_THREAD,
  RECURSIVE,
  REFS,
  RESERVED,
  SAFE,
  WAIT,
  WAITERS,
  WORD,
} from "../layout";
import { add, cas, get, read, read64, set, swap, write } from "../memory/access";
import { me, myId } from "../memory/self";
import { scrap } from "../memory/trash";
import { endTurn, isReserved, mayPass, reserveTurn, STARVING, wakeReserver } from "../waiting/fairness";
import { wake_all, wakeOne } from "../waiting/wait-list";

/** How many milliseconds a reservation holds others back; see fairness.ts. */
const PATIENCE = 50;

export function isMine(word: i32): bool {
  return (word & ~BY_TASK) === myId;
}

function has(lock: i32, flag: i32): bool {
  return (get(lock + FLAGS) & flag) !== 0;
}

/** The result for a new holder: ABANDONED if it is the first since a holder died, and else DONE. */
export function taken(lock: i32): i32 {
  if (!get(lock + LOCK_ABANDONED)) return DONE;
  set(lock + LOCK_ABANDONED, 0);
  return ABANDONED;
}

function contend(lock: i32, how: i32, since: f64, holder: i32): i32 {
  while (true) {
    const word = read(lock + WORD);
    if (!word) {
      if (!mayPass(lock, since, how, PATIENCE)) return RESERVED;
      if (!cas(lock + WORD, 0, holder)) continue;
      endTurn(lock, since);
      return taken(lock);
    }
    if (how !== AWAITING && isMine(word)) {
      if (word === myId && has(lock, RECURSIVE)) {
        set(lock + LOCK_DEPTH, get(lock + LOCK_DEPTH) + 1);
        return DONE;
      }
      if (word === myId || has(lock, SAFE)) return DEADLOCK;
    }
    if (word === BY_THE_DEAD && has(lock, SAFE)) return DEAD_OWNER;
    if (!reserveTurn(lock, since, STARVING)) return WAIT;
  }
}

/**
 * Tries once to take the lock. Gives DONE, ABANDONED, WAIT, RESERVED, DEAD_OWNER, or DEADLOCK if the thread would wait
 * for itself. `how` is TRYING, BLOCKING or AWAITING. For `since`, see waiting/fairness.ts.
 */
export function lock_acquire(lock: i32, how: i32, since: f64): i32 {
  const holder = how === AWAITING ? myId | BY_TASK : myId;
  if (since === 0 && !inline.always(isReserved(lock)) && cas(lock + WORD, 0, holder)) return taken(lock);
  return contend(lock, how, since, holder);
}

/** Undoes one acquire: a guard's if `byTask`, else the thread's. DONE or NOT_OWNER. */
export function lock_release(lock: i32, byTask: bool): i32 {
  const word = read(lock + WORD);
  if (word !== (byTask ? myId | BY_TASK : myId)) {
    if (has(lock, SAFE)) return NOT_OWNER;
    if (!word) return DONE;
  }
  const depth = get(lock + LOCK_DEPTH);
  if (depth > 0) {
    set(lock + LOCK_DEPTH, depth - 1);
    return DONE;
  }
  write(lock + WORD, 0);
  if (read64(lock + WAITERS)) {
    wakeOne(lock + WAITERS);
    wakeReserver(lock);
  }
  return DONE;
}

/** Releases every hold, for a wait on a condition. Gives the depth for `lock_restore`, or NOT_OWNER. */
export function lock_suspend(lock: i32, byTask: bool): i32 {
  if (read(lock + WORD) !== (byTask ? myId | BY_TASK : myId)) return NOT_OWNER;
  const depth = get(lock + LOCK_DEPTH);
  set(lock + LOCK_DEPTH, 0);
  lock_release(lock, byTask);
  return depth;
}

/** Undoes `lock_suspend`, once the caller has acquired the lock again. */
export function lock_restore(lock: i32, byTask: bool, depth: i32): void {
  set(lock + LOCK_DEPTH, depth);
  write(lock + WORD, byTask ? myId | BY_TASK : myId);
}

/** Keeps the dead thread's object with the lock, so that errors can name it. */
export function recordDeadHolder(lock: i32): void {
  const thread = get(me + R_THREAD);
  if (thread) add(thread + REFS, 1);
  const before = swap(lock + LOCK_DEAD_HOLDER, thread);
  if (before && add(before + REFS, -1) === 1) scrap(before);
}

/** Frees or marks a lock that the dead thread holds. It serves for the writer of a read-write lock too. */
export function reapHolder(lock: i32): void {
  const word = read(lock + WORD);
  if (!isMine(word)) return;
  if (has(lock, IMPORTANT)) {
    set(lock + LOCK_DEPTH, 0);
    set(lock + LOCK_ABANDONED, 1);
    cas(lock + WORD, word, 0);
  } else {
    recordDeadHolder(lock);
    cas(lock + WORD, word, BY_THE_DEAD);
  }
  wake_all(lock + WAITERS);
}
