// The gate. WORD counts its changes, and is odd while it is open. A waiter passes once the word is odd or
// differs from the one that it first saw, so it cannot miss a brief opening.

import { WAITERS, WORD } from "../layout";
import { cas, read } from "../memory/access";
import { wake_all } from "../waiting/wait-list";

export function gate_state(gate: i32): i32 {
  return read(gate + WORD);
}

export function gate_passed(gate: i32, arrival: i32): bool {
  return (arrival & 1) !== 0 || gate_state(gate) !== arrival;
}

/** Opens or closes the gate. False if it was in that state already. */
export function gate_set(gate: i32, open: bool): bool {
  while (true) {
    const state = gate_state(gate);
    if (<bool>(state & 1) === open) return false;
    if (cas(gate + WORD, state, state + 1)) {
      if (open) wake_all(gate + WAITERS);
      return true;
    }
  }
}
