// The threads and time-outs of the Lisp library bordeaux-threads.

import {
  type Binding,
  currentThread,
  LockwordError,
  type ModuleSource,
  makeThread as makeAnyThread,
  sleepSync,
  Thread,
  UnsupportedError,
  type WorkerSource,
  withTimeoutSync,
} from "../index.js";
import { refuse } from "../runtime/check.js";
import { flagOf, keywordsOf, millisecondsOf, type Seconds } from "./conventions.js";

export interface ThreadOptions {
  name?: string | null | undefined;
  /** The thread's own bindings of special variables; null is none. Default: `defaultSpecialBindings`. */
  initialBindings?: readonly Binding[] | null | undefined;
  /** Keeps a failure from being printed; `joinThread` throws it either way. Default: false. */
  trapConditions?: boolean | null | undefined;
}

/** JavaScript cannot yield to the scheduler, so a thread sleeps for this many milliseconds instead. */
const YIELD_MS = 0.01;

function checked<T>(thread: Thread<T>): Thread<T> {
  return thread instanceof Thread ? thread : refuse("thread", "a thread", thread);
}

/** Starts a thread that calls `fn` with no arguments. To give it values, make `fn` with `makeClosure`. */
export function makeThread<Result = unknown>(
  fn: (() => Result) | ModuleSource | WorkerSource,
  options?: ThreadOptions,
): Thread<Awaited<Result>> {
  const keywords = keywordsOf(options, ["name", "initialBindings", "trapConditions"]);
  return makeAnyThread(fn as () => Result, {
    name: keywords.name,
    initialBindings: keywords.initialBindings === null ? [] : keywords.initialBindings,
    trapConditions: flagOf(keywords.trapConditions, "trapConditions", false),
  });
}

/** Blocks until the thread has ended, and gives its result. Throws AbnormalExitError if it did not return. */
export function joinThread<Result>(
  thread: Thread<Result>,
): undefined extends Result ? NonNullable<Result> | null : Result;
export function joinThread(thread: Thread): unknown {
  return checked(thread).joinSync() ?? null;
}

export function threadp(object: unknown): object is Thread {
  return object instanceof Thread;
}

export function threadName(thread: Thread): string {
  return checked(thread).name;
}

/** False once the thread has ended, or `destroyThread` has been called on it. */
export function threadAliveP(thread: Thread): boolean {
  return checked(thread).alive && !thread.$isDestroyed;
}

export function threadYield(): void {
  sleepSync(YIELD_MS);
}

/** Makes the thread's current or next wait throw InterruptedError. */
export function interruptThread<T>(thread: Thread<T>): Thread<T>;
export function interruptThread(thread: Thread, ...rest: unknown[]): Thread {
  checked(thread);
  if (rest.length > 0) {
    throw new TypeError(
      "interruptThread takes no function, since JavaScript cannot run one inside a busy thread. Leave it out, and catch InterruptedError in that thread",
    );
  }
  thread.interrupt();
  return thread;
}

/** Kills the thread, and does not wait for its death: `joinThread` does. */
export function destroyThread<T>(thread: Thread<T>): Thread<T> {
  if (checked(thread).equals(currentThread()))
    throw new LockwordError(`Cannot destroy ${thread}, which is the current thread: return from it instead`);
  if (!threadAliveP(thread)) throw new LockwordError(`Cannot destroy ${thread}: it has already exited`);
  if (!thread.$isSpawned)
    throw new UnsupportedError(`${thread} was not started by lockword, which cannot end it`);
  thread.destroy();
  return thread;
}

/** What `body` gives. A wait inside it throws TimeoutError once `seconds` have passed; as in SBCL, 0 is no limit. */
export function withTimeout<T>(seconds: Seconds, body: () => T): T {
  return withTimeoutSync(millisecondsOf(seconds, "The time-out") || Infinity, body);
}
