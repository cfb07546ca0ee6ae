// Iterating over a channel or a subscription with `for` or `for await`.

import type { Handle } from "../runtime/handle.js";
import { ensureStackToRelease } from "../runtime/stack.js";
import { beginAsync, hasWaiters, Task } from "../waiting/async-wait.js";
import { ready } from "../waiting/time-slice.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { receiversOf } from "./fields.js";
import { END, receiveWait, tryReceive } from "./send-receive.js";

export function iteratorResult<T>(value: T | typeof END): IteratorResult<T> {
  const done = value === END;
  // With the keys in the order of the engine's own results, V8 resolves a promise without looking for a `then`.
  return { value: done ? undefined : value, done } as IteratorResult<T>;
}

export function iteratorOver<T>(next: () => IteratorResult<T>): IterableIterator<T> {
  return {
    next,
    [Symbol.iterator]() {
      return this;
    },
  };
}

/**
 * `return()` ends the iteration and leaves the channel open. A `next()` that is still waiting takes nothing and
 * resolves as done. One that a sender has already met on a rendezvous has happened, so it gives its message.
 */
export function asyncIteratorOver<T>(
  channel: Handle,
  tryNext: (at: number) => T | typeof END | typeof PENDING = tryReceive,
  nextWait = (): Wait<IteratorResult<T>> => receiveWait<T, IteratorResult<T>>(channel, iteratorResult),
): AsyncIterableIterator<T> {
  const waiting = new Set<Task<IteratorResult<T>>>();
  let ended = false;

  function waitForNext(resolve: (result: IteratorResult<T>) => void, reject: (error: unknown) => void): void {
    const wait = nextWait();
    const task = new Task(wait, resolve, (error) =>
      error === END ? resolve(iteratorResult<T>(END)) : reject(error),
    );
    if (wait.eager && task.attempt()) return;
    waiting.add(task);
    task.cleanUp = () => waiting.delete(task);
  }

  return {
    next() {
      if (ended) return ready(iteratorResult<T>(END));
      try {
        beginAsync(undefined);
        const at = channel.$live();
        const value = hasWaiters(receiversOf(at)) ? PENDING : tryNext(at);
        return value === PENDING ? new Promise(waitForNext) : ready(iteratorResult(value));
      } catch (error) {
        return Promise.reject(error);
      }
    },
    return(value) {
      ensureStackToRelease();
      ended = true;
      for (const task of waiting) task.giveUp(END);
      return Promise.resolve({ done: true, value });
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
