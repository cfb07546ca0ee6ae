// MAP_SOONEST, which lets a cache tell without a scan that none of its entries has expired. It is one of:
//
//   a time     no entry expires before it
//   0          unknown
//   a claim    unknown, and the thread named in it is scanning for the right time
//
// A writer looks at it after storing an entry. If the entry might have come too late for a scan in progress, the
// writer erases that scan's claim, and the scan's result is then thrown away.

import { cas64, read64, write64 } from "../memory/access";
import { myId } from "../memory/self";
import { MAP_SOONEST } from "./layout";

/** Later than any expiry. Claims are above it. */
export const NEVER: u64 = (<u64>1) << 62;

/** Has no loop, so that it can be inlined into a step that a kill must not part. */
export function noteExpiry(map: i32, expiry: u64): void {
  const soonest = read64(map + MAP_SOONEST);
  if (expiry >= soonest) return;
  if (soonest > NEVER || !cas64(map + MAP_SOONEST, soonest, expiry)) write64(map + MAP_SOONEST, 0);
}

/** False if no entry can have expired by `now`. After true, the caller scans and calls `endExpiryScan`. */
export function beginExpiryScan(map: i32, now: u64): bool {
  const soonest = read64(map + MAP_SOONEST);
  if (soonest > now && soonest <= NEVER) return false;
  write64(map + MAP_SOONEST, NEVER + <u64>myId);
  return true;
}

export function endExpiryScan(map: i32, soonest: u64): void {
  cas64(map + MAP_SOONEST, NEVER + <u64>myId, soonest);
}
