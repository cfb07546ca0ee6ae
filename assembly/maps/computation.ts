// A computation: the object through which those who wait for a cache's value learn how it ended.
//
// The computing thread owns a FETCH_CLAIM block, and each waiter owns an ordinary reference. However the claim is
// freed, by its thread or by that thread's reaper, a computation that is still running becomes FETCH_ABANDONED and
// its waiters are woken. A reaper that must leave the thread's memory for later does that at once.
//
// A thread that blocks for ever on a computation says so in R_FETCHING, which lets others find a cycle. The word
// holds the computing thread's id, the computation's address and, once the waiter has seen after writing it that
// the computation still runs, CONFIRMED. The computing thread erases such words when it finishes. So a confirmed word
// means that its thread stays blocked for as long as the thread that it names does.

import {
  CELL,
  DATA,
  FETCH_CLAIM,
  FLAGS,
  G_SLOT_HIGH,
  KIND,
  MAX_THREADS,
  PLAIN,
  R_FETCHING,
  REF_TARGET,
  REFS,
  WAITERS,
  WORD,
} from "../layout";
import { cas64, get, highHalf, pair, read, read64, set, write, write64 } from "../memory/access";
import { disown, object_new, ref_new } from "../memory/ownership";
import { idAt, me, myId, recordOf } from "../memory/self";
import { shedObject } from "../memory/trash";
import { wake_all } from "../waiting/wait-list";
import { FETCH_ABANDONED, FETCH_RUNNING } from "./layout";

// A computation is a PLAIN object. Its CELL holds the outcome, for waiters to copy.
const COMPUTER = FLAGS;
const STATE = WORD;
/** 1 once some thread's R_FETCHING may name it. */
const BLOCKS_OTHERS = WORD + 4;

const CONFIRMED: u64 = 1;

function computationOf(ref: i32): i32 {
  return get(ref + REF_TARGET);
}

/** The claim on a new computation by the calling thread, or 0. */
export function newClaim(): i32 {
  const claim = object_new(PLAIN, DATA, myId, 0);
  if (claim) set(claim + KIND, FETCH_CLAIM);
  return claim;
}

/** A new reference to the computation of a claim or a placeholder, or 0. */
export function fetch_follow(ref: i32): i32 {
  return ref_new(computationOf(ref));
}

/** Takes a claim, a waiter's reference or a placeholder. */
export function fetch_state(ref: i32): i32 {
  return read(computationOf(ref) + STATE);
}

export function isRunning(placeholder: u64): bool {
  return fetch_state(<i32>placeholder) === FETCH_RUNNING;
}

/** The wait list that is woken when the computation ends. */
export function fetch_waiters(ref: i32): i32 {
  return computationOf(ref) + WAITERS;
}

/** The message of a computation that returned or threw. It lasts as long as the reference. */
export function fetch_outcome(ref: i32): i32 {
  return get(computationOf(ref) + CELL);
}

/** How many references there are besides the claim. A placeholder is one, through which others may still come. */
export function fetch_followers(claim: i32): i32 {
  return read(computationOf(claim) + REFS) - 1;
}

/** Leaves an owned message for the waiters. They are woken when the claim is dropped. */
export function fetch_settle(claim: i32, state: i32, message: i32): void {
  const computation = computationOf(claim);
  inline.always(disown(message));
  set(computation + CELL, message);
  write(computation + STATE, state);
}

/** Ends the claim's computation, and wakes its waiters. A reaper may repeat it. */
export function endComputation(claim: i32): void {
  const computation = computationOf(claim);
  if (!computation) return;
  if (read(computation + STATE) === FETCH_RUNNING) write(computation + STATE, FETCH_ABANDONED);
  if (read(computation + BLOCKS_OTHERS)) {
    const tentative = pair(get(computation + COMPUTER), computation);
    for (let slot = read(G_SLOT_HIGH) - 1; slot > 0; slot--) {
      // In this order, since the waiter may confirm its word in between.
      cas64(recordOf(slot) + R_FETCHING, tentative, 0);
      cas64(recordOf(slot) + R_FETCHING, tentative | CONFIRMED, 0);
    }
  }
  wake_all(computation + WAITERS);
}

/** For the sweep: ends the computation, and lets go of it. */
export function shedClaim(claim: i32): bool {
  endComputation(claim);
  return shedObject(claim + REF_TARGET);
}

/** Whether that thread is the caller, or cannot go on until the caller does. */
function waitsForMe(id: i32, steps: i32): bool {
  if (id === myId) return true;
  const at = recordOf(id) + R_FETCHING;
  const word = read64(at);
  if (!(word & CONFIRMED) || steps > MAX_THREADS) return false;
  // The rest of the chain cannot move once it is known to end here. So if the word is unchanged, nor can this link.
  return waitsForMe(highHalf(word), steps + 1) && read64(at) === word && idAt(recordOf(id)) === id;
}

export function fetch_is_mine(ref: i32): bool {
  return get(computationOf(ref) + COMPUTER) === myId;
}

/** Before blocking with no time-out. True if that would close a cycle. Call `fetch_unblock` either way. */
export function fetch_block(ref: i32): bool {
  const computation = computationOf(ref);
  const computer = get(computation + COMPUTER);
  const tentative = pair(computer, computation);
  write64(me + R_FETCHING, tentative);
  write(computation + BLOCKS_OTHERS, 1);
  if (fetch_state(ref) !== FETCH_RUNNING || !cas64(me + R_FETCHING, tentative, tentative | CONFIRMED))
    return false;
  return waitsForMe(computer, 0) && fetch_state(ref) === FETCH_RUNNING;
}

export function fetch_unblock(): void {
  write64(me + R_FETCHING, 0);
}
