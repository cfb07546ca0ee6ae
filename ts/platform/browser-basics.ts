// What every thread needs of a browser, even one that starts no other. browser.ts explains the Web Lock and the start word.

import type { Basics, StalledStart } from "./types.js";

// The states of a worker's start word.
export const STARTING = 0;
export const STARTED = 1;
export const CALLED_OFF = 2;

/** A browser starts a worker only while the event loop of the worker that made it turns. */
const STALLED_WORKER: StalledStart = {
  afterMs: 5000,
  message: "A new thread cannot start while this worker blocks: await something from that thread first",
};

/** The start words of this thread's workers, less those last seen to be past STARTING. */
let starting: Int32Array[] = [];
/** @internal The Web Lock that this worker holds for life. */
export let ownLock: string | undefined;

function isStarting(): boolean {
  starting = starting.filter((start) => Atomics.load(start, 0) === STARTING);
  return starting.length > 0;
}

/** @internal For a worker that this thread has just made. */
export function noteStarting(start: Int32Array): void {
  isStarting();
  starting.push(start);
}

/** @internal Takes this worker's Web Lock. A refusal, as where the site may store nothing, is an error event in its maker. */
export function holdForLife(granted: () => void): void {
  navigator.locks
    .request(`lockword ${crypto.randomUUID()}`, (lock) => {
      ownLock = lock?.name;
      granted();
      return new Promise(() => {});
    })
    .catch(reportError);
}

/** @internal */
export function browserBasics(): Basics {
  const tasks: (() => void)[] = [];
  let taskPort: MessagePort | undefined;
  let attachments: BroadcastChannel | undefined;

  return {
    heapBytes: 2 ** 28,
    cores: () => navigator.hardwareConcurrency,

    soon(task) {
      // A worklet has no way to queue a task.
      if (!globalThis.MessageChannel) return void Promise.resolve().then(task);
      if (!taskPort) {
        const { port1, port2 } = new MessageChannel();
        port1.onmessage = () => tasks.shift()?.();
        taskPort = port2;
      }
      tasks.push(task);
      taskPort.postMessage(0);
    },

    keepAlive() {},
    reportsExits: false,
    stalledStart: () => (isStarting() ? STALLED_WORKER : undefined),

    // Worklets have neither Web Locks nor broadcasts.
    onAttachedGone(heap, gone) {
      if (attachments || !globalThis.BroadcastChannel) return;
      attachments = new BroadcastChannel(`lockword ${heap}`);
      attachments.onmessage = ({ data: [webLock, id] }) => navigator.locks.request(webLock, () => gone(id));
    },

    onLeaving(_last, id) {
      if (globalThis.navigator?.locks) holdForLife(() => attachments?.postMessage([ownLock, id]));
    },

    workerId: () => 0,
  };
}
