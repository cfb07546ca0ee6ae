// The counting semaphore. WORD is the count. Permits have no owner, so a dead thread's are not given back.
// Waiters want different amounts, so a signal wakes them all.

import { DONE, OVER_LIMIT, RESERVED, WAIT, WAITERS, WORD } from "../layout";
import { cas, read } from "../memory/access";
import { mayPass, reserveTurn, STARVING, turn_leave } from "../waiting/fairness";
import { wake_all } from "../waiting/wait-list";

/** How many milliseconds a reservation holds others back; see fairness.ts. */
const PATIENCE = 100;

export function semaphore_count(semaphore: i32): i32 {
  return read(semaphore + WORD);
}

/** DONE, WAIT or RESERVED. */
export function semaphore_take(semaphore: i32, count: i32, how: i32, since: f64): i32 {
  while (true) {
    const permits = read(semaphore + WORD);
    if (permits < count) {
      if (!reserveTurn(semaphore, since, STARVING)) return WAIT;
    } else if (!mayPass(semaphore, since, how, PATIENCE)) return RESERVED;
    else if (cas(semaphore + WORD, permits, permits - count)) {
      turn_leave(semaphore, since);
      return DONE;
    }
  }
}

/** DONE, or OVER_LIMIT if the count would pass 2^31 - 1. */
export function semaphore_signal(semaphore: i32, count: i32): i32 {
  while (true) {
    const permits = read(semaphore + WORD);
    if (permits > i32.MAX_VALUE - count) return OVER_LIMIT;
    if (cas(semaphore + WORD, permits, permits + count)) {
      wake_all(semaphore + WAITERS);
      return DONE;
    }
  }
}
