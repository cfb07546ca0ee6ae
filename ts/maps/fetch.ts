// What a cache's `fetch` does after a miss: compute the value, or wait for whoever does. The protocol is in
// assembly/maps/fetch.ts. A *claim* is the block that makes this thread the one to compute, and a waiter holds a
// reference to the computation. The thread owns both, so its reaper frees them if it dies.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { copyOf } from "../codec/decode.js";
import { encode } from "../codec/encode.js";
import { show } from "../runtime/check.js";
import { DeadlockError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, myId, now, wasm } from "../runtime/instance.js";
import { type Limits, waitAsync } from "../waiting/async-wait.js";
import { block } from "../waiting/blocking.js";
import { PENDING, type Wait } from "../waiting/wait.js";
import { MISSING, withRoom } from "./entries.js";
import { keyAt, type MapKey, stageKey, unstageKey } from "./keys.js";

/** @internal One key of a cache. Its functions work for as long as `handle` is pinned, even if it is disposed of. */
export interface FetchTarget<K, V> {
  handle: Handle;
  map: number;
  key: K;
  read(): V | typeof MISSING;
  /** Stores the value if the key still has the claim's placeholder. */
  write(value: V, claim: number): void;
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** @internal One call of `fetch` or `fetchSync`. */
export class Fetch<K extends MapKey, V> {
  private readonly since = now();
  /** The claim, or 0. */
  private claim = 0;
  /** The reference that this call waits on, or 0. */
  private followed = 0;

  constructor(private readonly target: FetchTarget<K, V>) {}

  private subject(): string {
    return `the value of ${show(this.target.key)} in ${this.target.handle.$title()}`;
  }

  private timeLeft(timeout: number): number {
    return Math.max(timeout - (now() - this.since), 0);
  }

  /** Gives the value if there is one by now. Otherwise it sets `claim` or `followed`. */
  private begin(): V | typeof MISSING {
    const { map, key } = this.target;
    for (;;) {
      const result = withRoom(map, () => {
        const time = Date.now();
        const form = stageKey(key);
        const begun = wasm.fetch_begin(map, keyAt, form, time);
        unstageKey();
        if (begun === L.HEAP_FULL) throw heapFull();
        return begun;
      });
      if (result !== M.CHANGED) {
        if (wasm.fetch_is_claim(result)) this.claim = result;
        else this.followed = result;
        return MISSING;
      }
      const value = this.target.read();
      if (value !== MISSING) return value;
    }
  }

  /** Ends the computation. Waiters that cannot be given a copy of the outcome find it abandoned, and start again. */
  private settle(state: number, copy: () => number): void {
    try {
      const others = wasm.fetch_followers(this.claim) - (this.followed ? 1 : 0);
      if (others > 0) wasm.fetch_settle(this.claim, state, copy());
    } catch {
      // This call has its own outcome, which a failure to share it must not replace.
    }
    wasm.drop(this.claim);
    this.claim = 0;
  }

  private fail(error: unknown): never {
    const { map, key } = this.target;
    try {
      const form = stageKey(key);
      wasm.fetch_withdraw(map, keyAt, form, this.claim);
      unstageKey();
    } catch {
      // A long key found no room. The placeholder stays, and counts for nothing once the claim is dropped.
    }
    this.settle(M.FETCH_THREW, () => withRoom(map, () => encode(error, { lenient: true })));
    throw error;
  }

  private succeed(value: V): V {
    try {
      this.target.write(value, this.claim);
    } catch (error) {
      this.fail(error);
    }
    this.settle(M.FETCH_RETURNED, () => withRoom(this.target.map, () => encode(value)));
    return value;
  }

  private call<T>(compute: (key: K) => T): T {
    try {
      return compute(this.target.key);
    } catch (error) {
      return this.fail(error);
    }
  }

  private wait(): Wait<void> {
    const { followed } = this;
    const list = wasm.fetch_waiters(followed);
    return {
      subject: this.subject(),
      lists: [list],
      key: list,
      overtakes: true,
      attempt: () => (wasm.fetch_state(followed) === M.FETCH_RUNNING ? PENDING : undefined),
    };
  }

  /** Gives or throws a copy of another call's outcome. MISSING if that call left none. */
  private outcome(): V | typeof MISSING {
    const state = wasm.fetch_state(this.followed);
    if (state === M.FETCH_ABANDONED) return MISSING;
    const outcome = withRoom(this.target.map, () => copyOf(wasm.fetch_outcome(this.followed)));
    if (state === M.FETCH_THREW) throw outcome;
    return outcome as V;
  }

  private unfollow(): void {
    if (this.followed && myId) wasm.drop(this.followed);
    this.followed = 0;
  }

  private blockForOther(timeout: number): void {
    const { followed } = this;
    if (wasm.fetch_is_mine(followed)) {
      throw new DeadlockError(
        `This thread is itself computing ${this.subject()}, and so cannot block for it: use fetch() and await it`,
      );
    }
    const beforeSleep = (): void => {
      if (!wasm.fetch_block(followed)) return;
      throw new DeadlockError(
        `Blocking for ${this.subject()} would never end, since the thread that computes it waits for a value that this thread computes: break the cycle between the keys`,
      );
    };
    try {
      block({ ...this.wait(), beforeSleep }, this.timeLeft(timeout));
    } finally {
      wasm.fetch_unblock();
    }
  }

  private refusePromise(value: V): V {
    if (!isThenable(value)) return value;
    throw new TypeError(`fetchSync() cannot await a promise of ${this.subject()}: use fetch()`);
  }

  runSync(compute: (key: K) => V, timeout: number): V {
    this.target.handle.$pin();
    try {
      for (;;) {
        let value = this.begin();
        if (value !== MISSING) return value;
        if (this.claim) return this.succeed(this.call((key) => this.refusePromise(compute(key))));
        this.blockForOther(timeout);
        value = this.outcome();
        if (value !== MISSING) return value;
        this.unfollow();
      }
    } finally {
      this.unfollow();
      this.target.handle.$unpin();
    }
  }

  /** Others may depend on the computation, so it goes on to its end even if this call gives up waiting. */
  private async finish(promise: PromiseLike<V>): Promise<V> {
    this.target.handle.$pin();
    try {
      let value: V;
      try {
        value = await promise;
      } catch (error) {
        return this.fail(error);
      }
      return this.succeed(value);
    } finally {
      this.target.handle.$unpin();
    }
  }

  async run(compute: (key: K) => V | PromiseLike<V>, { timeout, signal }: Limits): Promise<V> {
    const waitForEnd = (): Promise<void> =>
      waitAsync(this.wait(), { timeout: this.timeLeft(timeout), signal });
    this.target.handle.$pin();
    try {
      for (;;) {
        let value = this.begin();
        if (value !== MISSING) return value;
        if (this.claim) break;
        await waitForEnd();
        value = this.outcome();
        if (value !== MISSING) return value;
        this.unfollow();
      }
      const [result, pending] = this.call((key) => {
        const computed = compute(key);
        return [computed, isThenable(computed)] as const;
      });
      if (!pending) return this.succeed(result as V);
      const finished = this.finish(result as PromiseLike<V>);
      finished.catch(() => {});
      // This call waits as the others do, so that its limits and interrupts work, but it gets the original outcome.
      this.followed = withReserve(() => allocated(wasm.fetch_follow(this.claim)), "failure");
      await waitForEnd();
      return finished;
    } finally {
      this.unfollow();
      this.target.handle.$unpin();
    }
  }
}
