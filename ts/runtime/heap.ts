// The heap as a whole: its statistics, and the reserve that keeps the library working when it is full.

import * as L from "../../assembly/layout.js";
import { myId, wasm } from "./instance.js";

export interface HeapStats {
  /** The fixed size of the heap, in bytes. */
  capacity: number;
  /** The bytes that are allocated. */
  used: number;
  /** The longest free stretch, and so the size of the largest array that would fit. */
  largestFree: number;
}

let allowance = 0;

/**
 * @internal Runs `step`, which must be synchronous and run no code of the user's, with access to memory that
 * users' allocations cannot take. It is drawn on only once the rest is full. Any number of recorded failures may
 * be waiting to be read, so that purpose gets only half. The other half stays for starting and ending threads.
 */
export function withReserve<T>(step: () => T, purpose?: "failure"): T {
  const outer = allowance;
  allowance = Math.max(outer, purpose ? L.RESERVE_BYTES / 2 : L.RESERVE_BYTES);
  wasm.heap_allow_reserve(allowance);
  try {
    return step();
  } finally {
    allowance = outer;
    if (myId) wasm.heap_allow_reserve(outer);
  }
}
