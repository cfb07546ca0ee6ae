// The fields of a thread's object that the bindings read. Each function but the first takes the object's address.

import * as L from "../../assembly/layout.js";
import { read, record } from "./instance.js";

/** The address of the calling thread's own object. */
export function ownThread(): number {
  return read(record + L.R_THREAD);
}

export function threadIdOf(thread: number): number {
  return read(thread + L.THREAD_ID);
}

/** Whether any of these flags is set. A flag is never cleared. */
export function threadHas(thread: number, flags: number): boolean {
  return (read(thread + L.FLAGS) & flags) !== 0;
}

/** For a dead thread: how many jobs died with it that had no caller to tell. */
export function jobsLostWith(thread: number): number {
  return read(thread + L.THREAD_LOST_JOBS);
}

/** For a dead thread: whether a caller learns of the death through its job. */
export function isDeathReported(thread: number): boolean {
  return read(thread + L.THREAD_DEATH_REPORTED) !== 0;
}
