// Tickets: how one thread completes another's wait with a single CAS, for a rendezvous or a condition.
//
// A waiter takes a ticket, arms it, and posts offers that name it (see offers.ts). Whoever moves the ticket out of
// the armed state decides how the wait ends, so it ends in exactly one way.
//
//   state                     meaning                                          set by
//   0                         paused: its owner is trying a case itself        its owner
//   its key                   armed                                            its owner
//   WITHDRAWN                 given up                                         its owner, from the key
//   MATCHED | case | token    completed, with a token or none                  anyone, from the key
//   a number's word           completed with a number, by the first offer      anyone, from the key
//
// Tickets belong to a thread's slot and are never freed, and each wait has a new key. So a thread that was stopped
// just before its CAS can still safely make it, and it fails.

import { FIRST_TICKETS, NEXT, R_FIRST_TICKETS, R_FREE_TICKETS, R_TICKETS } from "../layout";
import { cas64, get, get64, highHalf, pair, read64, set, set64, write64 } from "../memory/access";
import { allocZeroed, clearHeldBlock } from "../memory/heap";
import { me } from "../memory/self";

// A ticket takes 64 bytes. NEXT links all those of a slot, and offers.ts uses the bytes that are not named here.
const NEXT_FREE = 4;
const KEY = 8;
const STATE = 16;
const SUBJECT = 24;
/** For a barrier, which posts no offers. */
export const TICKET_ROUND = 28;

// The word of every number is above all of these; see values/word.ts.
const WITHDRAWN: u64 = 1;
const MATCHED: u64 = (<u64>1) << 49;
const FIRST_KEY: u64 = (<u64>1) << 50;

function addTicket(ticket: i32): void {
  set64(ticket + KEY, FIRST_KEY);
  set(ticket + NEXT, get(me + R_TICKETS));
  clearHeldBlock();
  set(me + R_TICKETS, ticket);
  returnTicket(ticket);
}

/** A ticket that is not armed, or 0 if the heap is full. The first few are in the thread's record. */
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
  set(ticket + NEXT_FREE, 0);
  set(ticket + SUBJECT, subject);
  return ticket;
}

/** Puts the ticket back on the thread's free list. It must not be armed, and no offer may name it. */
export function returnTicket(ticket: i32): void {
  set(ticket + SUBJECT, 0);
  write64(ticket + STATE, 0);
  set64(ticket + KEY, FIRST_KEY | ((get64(ticket + KEY) + 1) & (FIRST_KEY - 1)));
  set(ticket + NEXT_FREE, get(me + R_FREE_TICKETS));
  set(me + R_FREE_TICKETS, ticket);
}

/** Takes another ticket, whose space serves as a further offer of the wait. Gives 0 if the heap is full. */
export function takeSibling(ticket: i32): i32 {
  const sibling = takeTicket(0);
  if (sibling) {
    set(sibling + NEXT_FREE, get(ticket + NEXT_FREE));
    set(ticket + NEXT_FREE, sibling);
  }
  return sibling;
}

/** While a ticket is taken, its link for the free list chains the siblings. */
export function nextSibling(ticket: i32): i32 {
  return get(ticket + NEXT_FREE);
}

/** The select, condition or barrier that the ticket waits for, which tells a reaper what to undo; or 0. */
export function subjectOf(ticket: i32): i32 {
  return get(ticket + SUBJECT);
}

export function setSubject(ticket: i32, subject: i32): void {
  set(ticket + SUBJECT, subject);
}

export function ticketState(ticket: i32): u64 {
  return read64(ticket + STATE);
}

export function isArmed(state: u64): bool {
  return state >> 50 === 1;
}

export function isPaused(state: u64): bool {
  return state === 0;
}

export function matchedWith(index: i32, token: i32): u64 {
  return MATCHED | pair(index, token);
}

/** For an outcome that is not a number. */
export function matchedCase(outcome: u64): i32 {
  return highHalf(outcome - MATCHED);
}

export function isNumberOutcome(outcome: u64): bool {
  return outcome >> 51 !== 0;
}

export function arm(ticket: i32): void {
  write64(ticket + STATE, get64(ticket + KEY));
}

/** Ends another thread's wait, if the ticket is still armed with that key. */
export function complete(ticket: i32, key: u64, outcome: u64): bool {
  return cas64(ticket + STATE, key, outcome);
}

/** The state with which somebody has completed the ticket, or 0. */
export function outcomeOf(ticket: i32): u64 {
  const state = ticketState(ticket);
  return state < MATCHED || isArmed(state) ? 0 : state;
}

/** As `outcomeOf`, and nobody can complete the ticket until it is armed again. */
export function pauseTicket(ticket: i32): u64 {
  return cas64(ticket + STATE, get64(ticket + KEY), 0) ? 0 : outcomeOf(ticket);
}

/** As `outcomeOf`, and nobody can ever complete this wait afterwards. */
export function disarm(ticket: i32): u64 {
  if (isArmed(ticketState(ticket))) cas64(ticket + STATE, get64(ticket + KEY), WITHDRAWN);
  return outcomeOf(ticket);
}
