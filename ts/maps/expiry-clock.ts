// The clock by which a cache's entries expire. It is the threads' shared clock, except in a thread whose `Date.now`
// has been replaced, as fake timers do. There it starts from the shared time and moves as far as the replacement
// moves forward, so that a test can make entries expire. The date that a replacement gives does not matter.

import * as M from "../../assembly/maps/layout.js";
import { sharedNow } from "../runtime/clock.js";
import { i32 } from "../runtime/instance.js";

let dateNow: unknown;
let isReplaced = false;
let lastDate = 0;
let fakedTime = 0;

function noticeDateNow(): void {
  isReplaced = !/^function now\(\) \{\s*\[native code\]/.test(Function.prototype.toString.call(Date.now));
  lastDate = Infinity;
  fakedTime = Math.ceil(sharedNow());
  dateNow = Date.now;
}

/** @internal Comes before any use of that `ttl` in the cache. */
export function allowExpiry(cache: number, ttl = Infinity): void {
  const at = (cache + M.CACHE_EXPIRES) >> 2;
  if (ttl < Infinity && !i32[at]) Atomics.store(i32, at, 1);
}

/** @internal The time in whole milliseconds, or 0 if the cache has never had a use for it. */
export function clockOf(cache: number): number {
  if (!i32[(cache + M.CACHE_EXPIRES) >> 2]) return 0;
  if (Date.now !== dateNow) noticeDateNow();
  if (!isReplaced) return Math.ceil(sharedNow());
  const date = Date.now();
  if (date > lastDate) fakedTime += date - lastDate;
  lastDate = date;
  return Math.ceil(fakedTime);
}
