// What a cache's `fetch` does after a miss: compute the value, or wait for whoever does. The protocol is in
// assembly/maps/fetch.ts. A *claim* is the block that makes this thread the one to compute, and a waiter holds a
// reference to the computation. The thread owns both, so its reaper frees them if it dies.
// A stale value is refreshed under the same kind of claim, with nobody waiting.

import * as L from "../../assembly/layout.js";
import * as M from "../../assembly/maps/layout.js";
import { copyOf } from "../codec/decode.js";
import { encode } from "../codec/encode.js";
import { show } from "../runtime/check.js";
import { DeadlockError, InterruptedError } from "../runtime/errors.js";
import type { Handle } from "../runtime/handle.js";
import { withReserve } from "../runtime/heap.js";
import { allocated, heapFull, myId, now, wasm } from "../runtime/instance.js";
import { onLimit, waitAsync } from "../waiting/async-wait.js";
import { block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { haltIfDoomed, PENDING, type Wait } from "../waiting/wait.js";
import { evictingIfFull, isPresent, MISSING, Revision, readKey } from "./entries.js";
import { clockOf } from "./expiry-clock.js";
import { keyAt, type MapKey, stageKey, stageVersion, unstageKey } from "./keys.js";

/** @internal One key of a cache. Its functions work for as long as `handle` is pinned, even if it is disposed of. */
export interface FetchTarget<K, V> {
  handle: Handle;
  map: number;
  key: K;
  /** A computation that nobody wants keeps its key for no longer than this. */
  ttl: number;
  read(): V | typeof MISSING;
  /** As `read`, but gives a stale value too, and counts the hit or miss. */
  readKept(found: Revision): V | typeof MISSING;
  /** Stores the value if the key still has the placeholder or the stale value of that version. */
  write(value: V, version: bigint): void;
  /** Takes the failure of a refresh, and never throws. */
  report(error: unknown): void;
}

function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}

/** What a computation threw, for the waiters in its own thread. A copy would lose the error's class. */
interface Failure {
  thrown?: { error: unknown };
}

/** The computations that this thread has claimed, by the address of their wait list. */
const claimed = new Map<number, Failure>();

/** @internal One call of `fetch` or `fetchSync`. */
export class Fetch<K extends MapKey, V> {
  private readonly since = now();
  /** The claim, or 0. The handle is pinned for as long as there is one. */
  private claim = 0;
  /** The reference that this call waits on, or 0. */
  private followed = 0;
  /** The version of the placeholder that came with the claim. */
  private version = BigInt(0);
  /** That of the computation which this call runs or waits on, if that is in this thread. */
  private failure: Failure | undefined = undefined;
  /** The version of the value that this call is to refresh, if any. */
  private stale: bigint | undefined = undefined;

  constructor(
    private readonly target: FetchTarget<K, V>,
    private readonly signal?: AbortSignal,
  ) {}

  /** Gives the value that is kept, if any, and sets `stale` if it has expired. */
  private readKept(): V | typeof MISSING {
    const found = new Revision();
    const value = this.target.readKept(found);
    if (value !== MISSING && found.expiry && found.expiry <= clockOf(this.target.map))
      this.stale = found.version;
    return value;
  }

  /** Stages the key that holds the placeholder. */
  private stage(): number {
    return this.stale === undefined ? stageKey(this.target.key) : stageVersion(this.stale);
  }

  private subject(): string {
    return `the value of ${show(this.target.key)} in ${this.target.handle.$title()}`;
  }

  private timeLeft(timeout: number): number {
    return Math.max(timeout - (now() - this.since), 0);
  }

  /** Gives the value if there is one by now. Otherwise it sets `claim` or `followed`. */
  private begin(): V | typeof MISSING {
    const { map } = this.target;
    for (;;) {
      const result = evictingIfFull(map, () => {
        const time = clockOf(map);
        const form = this.stage();
        const begun = wasm.fetch_begin(map, keyAt, form, time);
        unstageKey();
        if (begun === L.HEAP_FULL) throw heapFull();
        return begun;
      });
      if (result !== M.CHANGED) {
        if (wasm.fetch_is_claim(result)) {
          this.claim = result;
          this.version = wasm.fetch_version();
          this.target.handle.$pin();
          claimed.set(wasm.fetch_waiters(result), {});
        } else this.followed = result;
        this.failure = claimed.get(wasm.fetch_waiters(result));
        return MISSING;
      }
      const value = this.stale === undefined ? this.target.read() : MISSING;
      if (value !== MISSING) return value;
    }
  }

  /** Gives up the claim. Waiters that have not been left an outcome find the computation abandoned, and start again. */
  private release(): void {
    if (!this.claim || !myId) return;
    claimed.delete(wasm.fetch_waiters(this.claim));
    wasm.drop(this.claim);
    this.claim = 0;
    this.target.handle.$unpin();
  }

  /** Ends the computation, and leaves a copy of its outcome if there are waiters. */
  private settle(state: number, copy: () => number): void {
    try {
      const others = this.claim && wasm.fetch_followers(this.claim) - (this.followed ? 1 : 0);
      if (others > 0) wasm.fetch_settle(this.claim, state, evictingIfFull(this.target.map, copy));
    } catch {
      // This call has its own outcome, which a failure to share it must not replace.
    }
    this.release();
  }

  private withdraw(): void {
    try {
      const form = this.stage();
      wasm.fetch_withdraw(this.target.map, keyAt, form, this.version);
      unstageKey();
    } catch {
      // A long key found no room. The placeholder stays, and counts for nothing once the claim is dropped.
    }
  }

  private fail(error: unknown): never {
    this.withdraw();
    // What fails after its caller has aborted may have failed only because of that, so a waiter tries for itself.
    if (this.signal?.aborted) this.release();
    else {
      (this.failure as Failure).thrown = { error };
      this.settle(M.FETCH_THREW, () => encode(error, { lenient: true }));
    }
    throw error;
  }

  private succeed(value: V): V {
    try {
      this.target.write(value, this.stale ?? this.version);
    } catch (error) {
      this.fail(error);
    }
    if (this.stale !== undefined) this.withdraw();
    this.settle(M.FETCH_RETURNED, () => encode(value));
    return value;
  }

  private call<T>(compute: (key: K) => T): T {
    try {
      return compute(this.target.key);
    } catch (error) {
      return this.fail(error);
    }
  }

  /** Gives what `compute` did, and whether that is a promise. */
  private start(compute: (key: K) => V | PromiseLike<V>): [V | PromiseLike<V>, boolean] {
    return this.call((key) => {
      const computed = compute(key);
      return [computed, isThenable(computed)];
    });
  }

  private wait(): Wait<void> {
    const { followed } = this;
    const list = wasm.fetch_waiters(followed);
    return {
      subject: this.subject(),
      lists: [list],
      key: this.claim ? 0 : list,
      overtakes: true,
      attempt: () => (wasm.fetch_state(followed) === M.FETCH_RUNNING ? PENDING : undefined),
    };
  }

  /** Gives or throws another call's outcome. MISSING if that call left none. */
  private outcome(): V | typeof MISSING {
    if (this.failure?.thrown) throw this.failure.thrown.error;
    const state = wasm.fetch_state(this.followed);
    if (state === M.FETCH_ABANDONED) return MISSING;
    const outcome = evictingIfFull(this.target.map, () => copyOf(wasm.fetch_outcome(this.followed)));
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

  private computeSync(compute: (key: K) => V): V {
    return this.succeed(this.call((key) => this.refusePromise(compute(key))));
  }

  runSync(compute: (key: K) => V, timeout: number): V {
    this.target.handle.$pin();
    try {
      const kept = this.readKept();
      if (kept !== MISSING) return this.stale === undefined ? kept : this.refreshSync(compute, kept);
      for (;;) {
        let value = this.begin();
        if (value !== MISSING) return value;
        if (this.claim) return this.computeSync(compute);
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

  /**
   * Others may depend on the computation, so it goes on to its end even if this call gives up waiting. By then the claim
   * may have been released. The result is still stored, unless another call has taken the key over.
   */
  private async finish(promise: PromiseLike<V>): Promise<V> {
    let conclude: () => V;
    try {
      const value = await promise;
      conclude = () => this.succeed(value);
    } catch (error) {
      conclude = () => this.fail(error);
    }
    const { handle } = this.target;
    if (!this.claim) handle.$live();
    handle.$pin();
    try {
      return conclude();
    } finally {
      handle.$unpin();
    }
  }

  /**
   * Waits as the others do, so that limits and interrupts work, but gives the original outcome. If this call gives up,
   * the computation may be one that never ends, and so it loses its claim once it has outlasted the `ttl`.
   */
  private async awaitOwn(
    promise: PromiseLike<V>,
    began: number,
    waitForEnd: () => Promise<void>,
  ): Promise<V> {
    const finished = this.finish(promise);
    const ended = finished.catch(() => {});
    try {
      this.followed = withReserve(() => allocated(wasm.fetch_follow(this.claim)), "failure");
      await waitForEnd();
    } catch (error) {
      const timeout = Math.max(began + this.target.ttl - now(), 0);
      ended.then(onLimit({ timeout, signal: undefined }, () => this.release(), true));
      throw error;
    }
    return finished;
  }

  async run(compute: (key: K) => V | PromiseLike<V>, timeout: number): Promise<V> {
    const waitForEnd = (): Promise<void> =>
      waitAsync(this.wait(), { timeout: this.timeLeft(timeout), signal: this.signal });
    this.target.handle.$pin();
    try {
      const kept = this.readKept();
      if (this.stale !== undefined) void this.refresh(compute, timeout);
      if (kept !== MISSING) return ready(kept);
      for (;;) {
        let value = this.begin();
        if (value !== MISSING) return value;
        if (this.claim) break;
        await waitForEnd();
        value = this.outcome();
        if (value !== MISSING) return value;
        this.unfollow();
      }
      const began = now();
      const [result, pending] = this.start(compute);
      if (!pending) return this.succeed(result as V);
      return await this.awaitOwn(result as PromiseLike<V>, began, waitForEnd);
    } finally {
      this.unfollow();
      this.target.handle.$unpin();
    }
  }

  /** Whether this call is the one to refresh the stale value. If so, it has the claim. */
  private beginRefresh(): boolean {
    const { map, key } = this.target;
    this.begin();
    this.unfollow();
    if (!this.claim) return false;
    // Another refresh may have ended since this call read the value.
    const isUnchanged = this.call(
      () => isPresent(readKey(map, key, 0, M.PEEK)) && wasm.map_version() === this.stale,
    );
    if (!isUnchanged) this.abandon();
    return isUnchanged;
  }

  private abandon(): void {
    if (this.claim && myId) this.withdraw();
    this.release();
  }

  /** An error may be only an effect of this thread's end, and then concerns nobody. */
  private report(error: unknown): void {
    haltIfDoomed();
    if (myId) this.target.report(error);
  }

  /** Gives the new value, or `old` if another call computes it or this one fails to. */
  private refreshSync(compute: (key: K) => V, old: V): V {
    try {
      return this.beginRefresh() ? this.computeSync(compute) : old;
    } catch (error) {
      // An interrupt is meant for the caller, and is delivered only once.
      if (error instanceof InterruptedError) throw error;
      this.report(error);
      return old;
    }
  }

  /** Never rejects. As in `awaitOwn`, it loses its claim once it has outlasted both its call's limits and the `ttl`. */
  private async refresh(compute: (key: K) => V | PromiseLike<V>, timeout: number): Promise<void> {
    let cancel: (() => void) | undefined;
    const giveUp = (): void => {
      cancel?.();
      cancel = onLimit(
        { timeout: this.timeLeft(this.target.ttl), signal: undefined },
        () => this.abandon(),
        true,
      );
    };
    try {
      if (!this.beginRefresh()) return;
      const [result, pending] = this.start(compute);
      if (!pending) return void this.succeed(result as V);
      cancel = onLimit({ timeout, signal: this.signal }, giveUp, true);
      await this.finish(result as PromiseLike<V>);
    } catch (error) {
      this.report(error);
    } finally {
      cancel?.();
    }
  }
}
