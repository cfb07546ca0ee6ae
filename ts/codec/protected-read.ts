// Reading a message that stays in a cell or a map, where other threads may replace it at any time.
//
// Users' code can run in the middle of decoding, and do anything. So the outermost read moves the message to a hazard
// pointer that nothing else uses, and a read inside it, for which there is no second one, decodes a copy. Freeing a
// cell or a map ignores hazard pointers, so the thread also keeps all its references until the outermost read is over.

import { deferDrops, resumeDrops } from "../runtime/deferred-drops.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, wasm } from "../runtime/instance.js";

let isReading = false;

function readNested<T>(message: number, decode: (message: number) => T): T {
  let copy: number;
  try {
    copy = withReserve(() => allocated(wasm.message_copy(message)), "failure");
  } finally {
    wasm.value_release(false);
  }
  try {
    return decode(copy);
  } finally {
    wasm.drop(copy);
  }
}

/** Calls `decode` for the message that the core's last call has read from a cell or a map, and then lets go of it. */
export function readProtected<T>(message: number, decode: (message: number) => T): T {
  if (isReading) return readNested(message, decode);
  wasm.value_hold();
  isReading = true;
  deferDrops();
  try {
    return decode(message);
  } finally {
    isReading = false;
    resumeDrops();
    wasm.value_release(true);
  }
}
