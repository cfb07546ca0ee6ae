// The barrier. WORD has the round in its high half, and the number of parties that have arrived in its low half.
// FLAGS is the number of parties that a round needs. A party that gives up or dies is subtracted again, unless its
// round is over. Each waiter's ticket (see waiting/ticket.ts) records its round, so that a reaper can do that for it.

import { DONE, FLAGS, HEAP_FULL, WAITERS, WORD } from "../layout";
import { cas64, get, highHalf, pair, read64, set } from "../memory/access";
import { returnTicket, setSubject, TICKET_ROUND, takeTicket } from "../waiting/ticket";
import { wake_all } from "../waiting/wait-list";

export function barrier_parties(barrier: i32): i32 {
  return get(barrier + FLAGS);
}

export function barrier_waiting(barrier: i32): i32 {
  return <i32>read64(barrier + WORD);
}

/** Gives DONE to the party that completes the round, and to any other a ticket to wait with; or HEAP_FULL. */
export function barrier_arrive(barrier: i32): i32 {
  const ticket = takeTicket(0);
  if (!ticket) return HEAP_FULL;
  while (true) {
    const state = read64(barrier + WORD);
    const round = highHalf(state);
    set(ticket + TICKET_ROUND, round);
    if (<i32>state + 1 < barrier_parties(barrier)) {
      if (!cas64(barrier + WORD, state, state + 1)) continue;
      setSubject(ticket, barrier);
      return ticket;
    }
    if (cas64(barrier + WORD, state, pair(round + 1, 0))) {
      wake_all(barrier + WAITERS);
      returnTicket(ticket);
      return DONE;
    }
  }
}

export function barrier_passed(barrier: i32, ticket: i32): bool {
  return highHalf(read64(barrier + WORD)) !== get(ticket + TICKET_ROUND);
}

/** Takes a waiting party out of the count, unless its round is over. True if the round was over. */
export function countOut(barrier: i32, ticket: i32): bool {
  while (true) {
    const state = read64(barrier + WORD);
    if (highHalf(state) !== get(ticket + TICKET_ROUND)) return true;
    setSubject(ticket, 0);
    if (cas64(barrier + WORD, state, state - 1)) return false;
    setSubject(ticket, barrier);
  }
}

/** Must be called at the end of each wait that got a ticket, however it ended. True if the round was over. */
export function barrier_leave(barrier: i32, ticket: i32): bool {
  const passed = countOut(barrier, ticket);
  returnTicket(ticket);
  return passed;
}
