// Users' code can run in the middle of decoding, and dispose of the cell, map or channel that the value comes from.

import { myId, wasm } from "./instance.js";

let deferrals = 0;
const deferred: number[] = [];

/** @internal Until the matching `resumeDrops`, a reference that is disposed of still keeps its object allocated. */
export function deferDrops(): void {
  deferrals++;
}

/** @internal */
export function resumeDrops(): void {
  if (--deferrals > 0) return;
  while (deferred.length > 0) dropReference(deferred.pop() as number);
}

/** @internal */
export function withDropsDeferred<T>(step: () => T): T {
  deferDrops();
  try {
    return step();
  } finally {
    resumeDrops();
  }
}

/** @internal A thread that has ended has been reaped, which dropped all its references. */
export function dropReference(block: number): void {
  if (deferrals > 0) deferred.push(block);
  else if (myId) wasm.drop(block);
}
