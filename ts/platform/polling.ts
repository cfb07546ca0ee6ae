// The pauses between looks at something that gives no notice when it changes.

const LONGEST_PAUSE_MS = 50;

/** @internal The pause after one of `ms`. The first is 1. */
export function nextPause(ms: number): number {
  return Math.min(2 * ms, LONGEST_PAUSE_MS);
}
