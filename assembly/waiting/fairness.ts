// Fairness for locks, read-write locks and semaphores. Anyone may take a free object ahead of those that wait, until
// a waiter has waited too long and reserves it. Then only that waiter, and older ones, may take it.
//
// The object is not handed to that waiter, since its event loop may never turn again, and it may be waiting for the
// very threads that it holds back. Once others have been refused for a while, they cancel the reservation. Their
// patience doubles with each cancellation, so a waiter that does come back gets through in the end.
//
// A waiter is known by `since`: what `turn_begin` gave when it began to wait, or 0 on its first try.
//
//   TURN_RESERVATION     `since` in the high bits and the waiter's slot in the low, so older is smaller; or 0
//   TURN_REFUSED_AT      when the reservation first held somebody back, in milliseconds; or 0
//   TURN_CANCELLATIONS   how many there were, and the slot of the last one; cleared when that slot's wait ends
//
// All times are on the shared clock of clock.ts.

import {
  BLOCKING,
  SLOT_BITS,
  SLOT_MASK,
  TURN_CANCELLATIONS,
  TURN_REFUSED_AT,
  TURN_RESERVATION,
  WAITERS,
} from "../layout";
import { cas, cas64, read, read64, write } from "../memory/access";
import { mySlot, recordOf } from "../memory/self";
import { publishTime, sharedTime } from "./clock";
import { wake_all, wakeOnList } from "./wait-list";

/** Microseconds after which a waiter counts as starving. */
export const STARVING: i64 = 4000;
const MOST_DOUBLINGS = 16;

/** The `since` of a wait that begins now. */
export function turn_begin(): f64 {
  return <f64>publishTime();
}

function reservationOf(since: f64): u64 {
  return ((<u64>since) << (<u64>SLOT_BITS)) | <u64>mySlot();
}

function namesMySlot(word: u64): bool {
  return (<i32>word & SLOT_MASK) === mySlot();
}

export function isReserved(object: i32): bool {
  return read64(object + TURN_RESERVATION) !== 0;
}

function milliseconds(time: i64): i32 {
  return <i32>(time / 1000) | 1;
}

/** Whether the caller may take a free object. `patience` is how long a new reservation holds, in milliseconds. */
export function mayPass(object: i32, since: f64, how: i32, patience: i32): bool {
  const reservation = read64(object + TURN_RESERVATION);
  if (!reservation || (since > 0 && reservationOf(since) <= reservation)) return true;
  // A promise of this same thread cannot come for its turn while the thread blocks.
  if (how === BLOCKING && namesMySlot(reservation)) return true;
  const refusedAt = read(object + TURN_REFUSED_AT);
  if (!refusedAt) {
    cas(object + TURN_REFUSED_AT, 0, milliseconds(publishTime()));
    return false;
  }
  const cancellations = read(object + TURN_CANCELLATIONS) >> SLOT_BITS;
  if (abs(milliseconds(sharedTime()) - refusedAt) < patience << cancellations) return false;
  if (cas64(object + TURN_RESERVATION, reservation, 0)) {
    const count = min(cancellations + 1, MOST_DOUBLINGS);
    write(object + TURN_CANCELLATIONS, (count << SLOT_BITS) | (<i32>reservation & SLOT_MASK));
    wake_all(object + WAITERS);
  }
  return true;
}

/**
 * Reserves the object if the caller has waited for `after` microseconds, and no older waiter has reserved it. After
 * a true result the caller must try again, since a release may have missed the reservation.
 */
export function reserveTurn(object: i32, since: f64, after: i64): bool {
  if (since <= 0) return false;
  const current = read64(object + TURN_RESERVATION);
  const mine = reservationOf(since);
  if ((current && current <= mine) || (after > 0 && sharedTime() - <i64>since < after)) return false;
  write(object + TURN_REFUSED_AT, 0);
  cas64(object + TURN_RESERVATION, current, mine);
  return true;
}

function dropReservation(object: i32, reservation: u64): bool {
  if (namesMySlot(<u64>read(object + TURN_CANCELLATIONS))) write(object + TURN_CANCELLATIONS, 0);
  const at = object + TURN_RESERVATION;
  return namesMySlot(reservation) && read64(at) === reservation && cas64(at, reservation, 0);
}

/** The waiter has what it wanted. True if it had reserved the object, and so may have held others back. */
export function endTurn(object: i32, since: f64): bool {
  return since > 0 && dropReservation(object, reservationOf(since));
}

/** As `endTurn`, and wakes those that were held back. For a waiter that gives up, or leaves room for others. */
export function turn_leave(object: i32, since: f64): void {
  if (endTurn(object, since)) wake_all(object + WAITERS);
}

export function reapTurn(object: i32): void {
  if (dropReservation(object, read64(object + TURN_RESERVATION))) wake_all(object + WAITERS);
}

export function wakeReserver(object: i32): void {
  const reservation = read64(object + TURN_RESERVATION);
  if (reservation) wakeOnList(recordOf(<i32>reservation), object + WAITERS);
}
