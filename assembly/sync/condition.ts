// The condition variable. A waiter posts an offer (see waiting/offers.ts) before it releases its lock, and a
// notification accepts the oldest offer. So none is missed, and there are no spurious wake-ups. The waiter keeps its
// ticket until it has the lock again, so that if it dies before then, its reaper can pass the notification on.

import { HEAP_FULL, RECV_OFFERS, WAITERS } from "../layout";
import { accept, acceptAll, endOffers, oldestOffer, post, wakeAccepted } from "../waiting/offers";
import { arm, disarm, matchedWith, outcomeOf, takeTicket } from "../waiting/ticket";
import { wake_all } from "../waiting/wait-list";

const NOTIFIED = 1;
const BROADCAST = 2;

/** Begins a wait. Gives a ticket that must be passed to `condition_leave`, or HEAP_FULL. */
export function condition_enter(condition: i32): i32 {
  const ticket = takeTicket(condition);
  if (!ticket) return HEAP_FULL;
  arm(ticket);
  if (post(condition, condition + RECV_OFFERS, ticket, 0, 0)) return ticket;
  disarm(ticket);
  endOffers(ticket);
  return HEAP_FULL;
}

/** Whether the waiter has been notified. With `withdraw`, the answer is final: no later notification can reach it. */
export function condition_notified(ticket: i32, withdraw: bool): bool {
  return (withdraw ? disarm(ticket) : outcomeOf(ticket)) !== 0;
}

export function condition_notify(condition: i32): void {
  while (true) {
    const offer = oldestOffer(condition + RECV_OFFERS, 0);
    if (!offer) return;
    if (accept(offer, <u64>NOTIFIED)) {
      wakeAccepted(condition + WAITERS);
      return;
    }
  }
}

export function condition_broadcast(condition: i32): void {
  acceptAll(condition, condition + RECV_OFFERS, BROADCAST);
  wake_all(condition + WAITERS);
}

/** Ends the wait. If it had been notified, and not by a broadcast, another waiter is notified in its place. */
export function passOn(condition: i32, ticket: i32): void {
  if (disarm(ticket) === matchedWith(0, NOTIFIED)) condition_notify(condition);
}

/** `used` is false if the waiter will not act on a notification that it may have had. */
export function condition_leave(condition: i32, ticket: i32, used: bool): void {
  if (used) disarm(ticket);
  else passOn(condition, ticket);
  endOffers(ticket);
}
