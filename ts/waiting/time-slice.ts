// Promises that are ready at once run as microtasks, and a flood of them would keep timers and I/O waiting
// for ever. So the library's work in one turn of the event loop has a time budget, and then yields until the next.

import { basics } from "../platform/basics.js";
import { now } from "../runtime/instance.js";

const SLICE_MS = 0.5;

let nextTurn: Promise<void> | undefined;
let began = 0;
let checked = 0;
let over = false;
/** The clock is read less often while the steps between readings are short. */
let stride = 1;
let countdown = 0;

function check(): Promise<void> | undefined {
  if (over) return nextTurn;
  const time = now();
  if (!nextTurn) {
    began = time;
    stride = 1;
    nextTurn = new Promise((resolve) =>
      basics.soon(() => {
        nextTurn = undefined;
        over = false;
        countdown = 0;
        resolve();
      }),
    );
  } else stride = time - checked < SLICE_MS / 25 ? Math.min(2 * stride, 32) : 1;
  checked = time;
  over = time - began > SLICE_MS;
  countdown = over ? 0 : stride;
  return over ? nextTurn : undefined;
}

/** Counts one step of work. Gives the next turn of the event loop if this one's budget is spent. */
export function overdue(): Promise<void> | undefined {
  return --countdown > 0 ? undefined : check();
}

/** The promise of a result that is there already. */
export function ready<T>(result: T): Promise<T> {
  const turn = overdue();
  return turn ? turn.then(() => result) : Promise.resolve(result);
}
