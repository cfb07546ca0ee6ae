// How Lisp's arguments are read: seconds, NIL and keywords.

import { TimeoutError, type WaitOptions } from "../index.js";
import { checkFlag, checkOptions, refuse, show } from "../runtime/check.js";

/** A time-out. Null or absent is for ever. */
export type Seconds = number | null | undefined;

export interface TimeoutOption {
  timeout?: Seconds;
}

export function millisecondsOf(seconds: Seconds, what: string): number {
  if (seconds == null) return Infinity;
  if (typeof seconds === "number" && seconds >= 0) return seconds * 1000;
  const type = typeof seconds === "number" ? RangeError : TypeError;
  return refuse(what, "0 or more seconds, or null", seconds, type);
}

export function flagOf(value: boolean | null | undefined, what: string, fallback: boolean): boolean {
  return value !== null && checkFlag(value, what, fallback);
}

/** As in Lisp, an unknown keyword is an error: `recursive` for `recursivep` would otherwise go unnoticed. */
export function keywordsOf<T extends object>(options: T | undefined, known: (keyof T)[]): Partial<T> {
  const keywords = checkOptions(options);
  const unknown = Object.keys(keywords).find((key) => !known.includes(key as keyof T));
  if (unknown !== undefined) throw new TypeError(`Unknown keyword ${show(unknown)}: use ${known.join(", ")}`);
  return keywords;
}

// Taken before a test framework can fake it. A worklet has no `performance`.
const now = globalThis.performance?.now.bind(performance) ?? Date.now;

/** The library's clock may be as coarse as this, in milliseconds. */
const TICK = 1;

/** What `wait` gives, or null if its time runs out. */
export function within<T>(seconds: Seconds, wait: (options?: WaitOptions) => T): T | null {
  const timeout = millisecondsOf(seconds, "timeout");
  if (timeout === Infinity) return wait();
  const began = now();
  try {
    return wait({ timeout });
  } catch (error) {
    // A TimeoutError that comes early is from a withTimeoutSync around this call, and must reach that.
    if (error instanceof TimeoutError && now() - began >= timeout - TICK) return null;
    throw error;
  }
}
