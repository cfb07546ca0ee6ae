// Each thread leaves two texts in its record, from which `dumpThreads` tells what it waits for without its help.

import * as L from "../../assembly/layout.js";
import { data, i32, read, record, recordOf } from "../runtime/instance.js";

export const BLOCKING_STATUS = 0;
export const AWAITING_STATUS = 1;

// A status is its length, and then that many UTF-16 units.
const MOST_UNITS = L.STATUS_BYTES / 2 - 2;

export function writeStatus(which: number, status: string): void {
  const at = record + L.R_STATUS + which * L.STATUS_BYTES;
  const length = Math.min(status.length, MOST_UNITS);
  for (let i = 0; i < length; i++) data.setUint16(at + 4 + 2 * i, status.charCodeAt(i), true);
  Atomics.store(i32, at >> 2, length);
}

/** Nothing locks a status, so one that its thread is rewriting may come out as a mixture of both texts. */
export function readStatus(threadId: number, which: number): string {
  const at = recordOf(threadId) + L.R_STATUS + which * L.STATUS_BYTES;
  const units = Array.from({ length: read(at) }, (_, i) => data.getUint16(at + 4 + 2 * i, true));
  return String.fromCharCode(...units);
}

/** Must come before the blocking status that it belongs to. */
export function noteBlockedOn(key: number): void {
  i32[(record + L.R_BLOCKED_KEY) >> 2] = key;
}

/** The key of the wait in which the thread sleeps with no deadline, or 0. */
export function blockedOn(threadId: number): number {
  const at = recordOf(threadId);
  return read(at + L.R_STATUS + BLOCKING_STATUS * L.STATUS_BYTES) && read(at + L.R_BLOCKED_KEY);
}
