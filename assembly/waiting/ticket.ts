// Tickets and offers: how one thread completes another's wait in a single CAS, for rendezvous and
// conditions. A waiter posts an offer on each object, all naming one ticket, and then arms the ticket.
// Whoever moves the ticket out of that state decides how the wait ends, so it ends in exactly one way.
//
//   a ticket's state          set by
//   0                         its owner: not waiting
//   its key                   its owner: armed
//   MATCHED | case | token    anyone, from the key
//
// Tickets are never freed, and a key (address and generation) is used for one wait only. So an offer may
// outlive its wait: it is stale, and free for reuse, once the ticket has another key.

import { FIRST_TICKETS, NEXT, OFFER_COUNT, R_FIRST_TICKETS, R_FREE_TICKETS, R_TICKETS } from "../layout";
import { add, cas, cas64, get, get64, read, read64, set, set64, write64 } from "../memory/access";
import { alloc, allocZeroed, enterLimbo, leaveLimbo } from "../memory/heap";
import { me } from "../memory/self";
import { nudge } from "./wait-list";

// A ticket: NEXT links all those of a slot.
const NEXT_FREE = 4;
const KEY = 8;
const STATE = 16;
const RECORD = 24;
/** The select, condition or barrier that it waits for, which tells the reaper what to undo; else 0. */
export const TICKET_SUBJECT = 28;
export const TICKET_ROUND = 32;

// An offer: NEXT links those of one side of one object, which are freed only with it.
const OFFER_KEY = 8;
const OFFER_WORD = 16;
const OFFER_CASE = 24;
const OFFER_ORDER = 28;

const GENERATION: u64 = ((<u64>1) << 39) - 1;
const MATCHED: u64 = (<u64>1) << 48;

/** The key of the offer that `oldestOffer` found. */
let foundKey: u64 = 0;

function ticketOf(key: u64): i32 {
  return <i32>(key >> 33) & ~63;
}

function addTicket(ticket: i32): void {
  write64(ticket + KEY, (<u64>ticket) << 33);
  set(ticket + RECORD, me);
  set(ticket + NEXT, get(me + R_TICKETS));
  leaveLimbo();
  set(me + R_TICKETS, ticket);
  returnTicket(ticket);
}

/** An unarmed ticket, or 0. */
export function takeTicket(subject: i32): i32 {
  if (!get(me + R_TICKETS))
    for (let i = 0; i < FIRST_TICKETS; i++) addTicket(me + R_FIRST_TICKETS + (i << 6));
  if (!get(me + R_FREE_TICKETS)) {
    const more = allocZeroed(64);
    if (!more) return 0;
    addTicket(more);
  }
  const ticket = get(me + R_FREE_TICKETS);
  set(me + R_FREE_TICKETS, get(ticket + NEXT_FREE));
  set(ticket + TICKET_SUBJECT, subject);
  return ticket;
}

/** The ticket must not be armed. */
export function returnTicket(ticket: i32): void {
  const key = get64(ticket + KEY);
  set(ticket + TICKET_SUBJECT, 0);
  write64(ticket + STATE, 0);
  write64(ticket + KEY, (key & ~GENERATION) | ((key + 1) & GENERATION));
  set(ticket + NEXT_FREE, get(me + R_FREE_TICKETS));
  set(me + R_FREE_TICKETS, ticket);
}

export function arm(ticket: i32): void {
  write64(ticket + STATE, get64(ticket + KEY));
}

/** The case above the token if somebody has matched the ticket, else -1. */
export function matchOf(ticket: i32): i64 {
  const state = read64(ticket + STATE);
  return state >> 48 === 1 ? <i64>(state - MATCHED) : -1;
}

/** As `matchOf`, and nobody can match it afterwards. */
export function disarm(ticket: i32): i64 {
  cas64(ticket + STATE, get64(ticket + KEY), 0);
  return matchOf(ticket);
}

function isStale(key: u64): bool {
  return !key || read64(ticketOf(key) + KEY) !== key;
}

/** Posts on the list at `offers`, before the ticket is armed. False if the heap is full. */
export function post(object: i32, offers: i32, ticket: i32, index: i32, word: u64): bool {
  const key = get64(ticket + KEY);
  let offer = read(offers);
  for (; offer; offer = get(offer + NEXT)) {
    const seen = read64(offer + OFFER_KEY);
    if (isStale(seen) && cas64(offer + OFFER_KEY, seen, key)) break;
  }
  if (!offer) {
    offer = alloc(64);
    if (!offer) return false;
    set64(offer + OFFER_KEY, key);
    while (true) {
      const first = read(offers);
      set(offer + NEXT, first);
      leaveLimbo();
      if (cas(offers, first, offer)) break;
      enterLimbo(offer);
    }
  }
  set64(offer + OFFER_WORD, word);
  set(offer + OFFER_CASE, index);
  set(offer + OFFER_ORDER, add(object + OFFER_COUNT, 1));
  return true;
}

function isArmed(offer: i32, except: i32): bool {
  const key = read64(offer + OFFER_KEY);
  if (!key || ticketOf(key) === except) return false;
  if (read64(ticketOf(key) + STATE) === key) {
    foundKey = key;
    return true;
  }
  // Wiping a stale key keeps it from coming back to life when its generation wraps.
  if (isStale(key)) cas64(offer + OFFER_KEY, key, 0);
  return false;
}

/** The longest-standing armed offer that is not of the ticket `except`, or 0. */
export function oldestOffer(offers: i32, except: i32): i32 {
  let oldest = 0;
  let key: u64 = 0;
  for (let offer = read(offers); offer; offer = get(offer + NEXT)) {
    if (isArmed(offer, except) && (!oldest || get(offer + OFFER_ORDER) - get(oldest + OFFER_ORDER) < 0)) {
      oldest = offer;
      key = foundKey;
    }
  }
  foundKey = key;
  return oldest;
}

/** Read it before `match`, whose success shows that the offer had not been reused. */
export function offeredWord(offer: i32): u64 {
  return get64(offer + OFFER_WORD);
}

/** Ends the wait of the offer just found, giving it `token`. False if it had ended. */
export function match(offer: i32, token: i32): bool {
  const state = MATCHED | ((<u64>get(offer + OFFER_CASE)) << 32) | <u64>token;
  return cas64(ticketOf(foundKey) + STATE, foundKey, state);
}

export function wakeMatched(list: i32): void {
  nudge(get(ticketOf(foundKey) + RECORD), list);
}

/** Matches every offer that was armed before the call. */
export function matchAll(offers: i32, token: i32): void {
  for (let offer = read(offers); offer; offer = get(offer + NEXT)) if (isArmed(offer, 0)) match(offer, token);
}
