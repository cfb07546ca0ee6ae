// While a value in a cell or a map is decoded, the thread must not let go of what holds it; see codec/protected-read.ts.

import { myId, wasm } from "./instance.js";

/** @internal */
export let areDropsDeferred = false;
const deferred: number[] = [];

/** @internal Until `resumeDrops`, a reference that is disposed of still keeps its object allocated. */
export function deferDrops(): void {
  areDropsDeferred = true;
}

/** @internal */
export function resumeDrops(): void {
  areDropsDeferred = false;
  while (deferred.length > 0) dropReference(deferred.pop() as number);
}

/** @internal A thread that has ended has been reaped, which dropped all its references. */
export function dropReference(block: number): void {
  if (areDropsDeferred) deferred.push(block);
  else if (myId) wasm.drop(block);
}
