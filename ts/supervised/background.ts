// Tools for the library's own background work, which has no caller to throw to, ignores interrupts, and
// keeps no process alive.

import type { Channel } from "../channels/channel.js";
import { type END, receiveWait } from "../channels/send-receive.js";
import { clearTimeout, delay, setTimeout } from "../platform/host.js";
import { nextPause } from "../platform/polling.js";
import { HeapFullError } from "../runtime/errors.js";
import { withReserve } from "../runtime/heap.js";
import { waitAsync } from "../waiting/async-wait.js";

export function ignore(): void {}

/** Runs a step that allocates. It may use the reserve, and is repeated for as long as even that is full. */
export async function retryWhileFull<T>(step: () => T): Promise<T> {
  for (let pause = 1; ; pause = nextPause(pause)) {
    try {
      return withReserve(step);
    } catch (error) {
      if (!(error instanceof HeapFullError)) throw error;
      await delay(pause);
    }
  }
}

/** A receive that is left out of dumps and does not keep the process alive. */
export function receiveQuietly<T>(channel: Channel<T>): Promise<T | typeof END> {
  return waitAsync({
    ...receiveWait<T, T | typeof END>(channel, (value) => value),
    background: true,
    wakeOne: false,
  });
}

/** A condition variable for one task of one thread. The task tests its condition again after each wait. */
export class Notifier {
  private resume: (() => void) | undefined = undefined;

  /** Resolves at the next `notify`, or after `ms`. */
  wait(ms = Infinity): Promise<void> {
    return new Promise((resolve) => {
      const timer = ms < Infinity && setTimeout(resolve, Math.max(Math.ceil(ms), 0));
      this.resume = timer ? () => resolve(clearTimeout(timer)) : resolve;
    });
  }

  notify(): void {
    this.resume?.();
    this.resume = undefined;
  }
}
