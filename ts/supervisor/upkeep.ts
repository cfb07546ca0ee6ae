// Tools for the library's own background work, which has no caller to throw to, is deaf to interrupts, and
// keeps no process alive.

import type { Channel } from "../channels/channel.js";
import { type END, receiveWait } from "../channels/send-receive.js";
import { setTimeout } from "../platform/host.js";
import { later } from "../runtime/async-wait.js";
import { withReserve } from "../runtime/heap.js";
import { patiently } from "./supervisor.js";

/** Runs a step that allocates. It may use the reserve, and is repeated for as long as even that is full. */
export function withRoom<T>(step: () => T): Promise<T> {
  return patiently(() => withReserve(step));
}

export function receiveQuietly<T>(channel: Channel<T>): Promise<T | typeof END> {
  return later({
    ...receiveWait<T, T | typeof END>(channel, 0, (value) => value),
    quiet: true,
    alone: false,
  });
}

export function delay(ms: number): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, ms));
}

/** A condition variable for one task of one thread. The task tests its condition again after each wait. */
export class Notifier {
  private resume: (() => void) | undefined = undefined;

  wait(): Promise<void> {
    return new Promise((resolve) => {
      this.resume = resolve;
    });
  }

  notify(): void {
    this.resume?.();
    this.resume = undefined;
  }
}
