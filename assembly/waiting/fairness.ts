// Fairness for locks, read-write locks and semaphores. Anyone may barge, until a waiter has waited too long
// and names itself heir; then only it, and waiters older still, may pass.
//
// Nothing is handed to the heir, since its event loop may never turn again, and it may be waiting for the
// very threads that it holds back. Once others have been refused for a while they evict it. Their patience
// doubles with each eviction, so an heir that does come back gets through in the end.
//
// A waiter is known by `since`, the time at which it began to wait, or 0 on its first try. TURN_HEIR is
// that time in microseconds above the waiter's slot, so the smaller word is the older waiter.
// TURN_EVICTIONS is their count above the slot last evicted, and lasts until that slot's wait ends.

import { now } from "../env";
import {
  BLOCKING,
  SLOT_BITS,
  SLOT_MASK,
  TURN_EVICTIONS,
  TURN_HEIR,
  TURN_REFUSED_AT,
  WAITERS,
} from "../layout";
import { cas, cas64, read, read64, write } from "../memory/access";
import { mySlot, recordOf } from "../memory/self";
import { nudge, wake_all } from "./wait-list";

/** Milliseconds after which a waiter counts as starving. */
export const STARVING: f64 = 4;

function claimOf(since: f64): u64 {
  return ((<u64>(since * 1000)) << (<u64>SLOT_BITS)) | <u64>mySlot();
}

function isMine(heir: u64): bool {
  return (<i32>heir & SLOT_MASK) === mySlot();
}

/** `patience` is how long others wait for a new heir, in milliseconds. */
export function mayPass(object: i32, since: f64, how: i32, patience: i32): bool {
  const heir = read64(object + TURN_HEIR);
  if (!heir || (since > 0 && claimOf(since) <= heir)) return true;
  // An heir on this thread cannot run while the thread blocks.
  if (how === BLOCKING && isMine(heir)) return true;
  const time = <i32>(<i64>now()) | 1;
  cas(object + TURN_REFUSED_AT, 0, time);
  const refusedAt = read(object + TURN_REFUSED_AT);
  const evictions = read(object + TURN_EVICTIONS) >> SLOT_BITS;
  if (!refusedAt || abs(time - refusedAt) < patience << evictions) return false;
  if (cas64(object + TURN_HEIR, heir, 0)) {
    write(object + TURN_EVICTIONS, (min(evictions + 1, 16) << SLOT_BITS) | (<i32>heir & SLOT_MASK));
    wake_all(object + WAITERS);
  }
  return true;
}

/** True if the caller has just become heir. It must then try again, for a release may have missed it. */
export function claimTurn(object: i32, since: f64, after: f64): bool {
  if (since <= 0) return false;
  const heir = read64(object + TURN_HEIR);
  const claim = claimOf(since);
  if ((heir && heir <= claim) || (after > 0 && now() - since < after)) return false;
  write(object + TURN_REFUSED_AT, 0);
  cas64(object + TURN_HEIR, heir, claim);
  return true;
}

function resign(object: i32, claim: u64): bool {
  if (isMine(<u64>read(object + TURN_EVICTIONS))) write(object + TURN_EVICTIONS, 0);
  return isMine(claim) && read64(object + TURN_HEIR) === claim && cas64(object + TURN_HEIR, claim, 0);
}

/** The waiter has what it wanted. True if it was heir, and so may have held others back. */
export function endTurn(object: i32, since: f64): bool {
  return since > 0 && resign(object, claimOf(since));
}

/** The waiter has given up. */
export function turn_leave(object: i32, since: f64): void {
  if (endTurn(object, since)) wake_all(object + WAITERS);
}

export function reapTurn(object: i32): void {
  if (resign(object, read64(object + TURN_HEIR))) wake_all(object + WAITERS);
}

export function wakeHeir(object: i32): void {
  const heir = read64(object + TURN_HEIR);
  if (heir) nudge(recordOf(<i32>heir), object + WAITERS);
}
