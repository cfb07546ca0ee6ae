// The handle to a lock. The algorithm is in assembly/sync/lock.ts.

import * as L from "../../assembly/layout.js";
import { newObject } from "../objects/create.js";
import { quoted, threadInSlot } from "../objects/lookup.js";
import { checkFlag, checkFunction, checkName } from "../runtime/check.js";
import { LockError, UnsupportedError } from "../runtime/errors.js";
import { defineHandle, isDefined, Named, type NameOption, Type } from "../runtime/handle.js";
import { myId, wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import type { Thread } from "../threads/thread.js";
import { beginAsync, hasWaiters, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import type { AsyncWaitOptions, Wait, WaitOptions } from "../waiting/wait.js";
import { Guard, holding, holdingSync } from "./guard.js";
import { lockWait, queueKeyOf } from "./lock-wait.js";
import { holdCount, holderOf, isHeld, isHeldByOwnGuard, isHeldByThisThread, isRecursive } from "./state.js";

export interface LockOptions extends NameOption {
  /** If its holder ends, it is freed, and the next guard is `abandoned`. Default: false. */
  important?: boolean | undefined;
  /** Checks who releases it, and reports deadlocks. Default: true. */
  safe?: boolean | undefined;
  /** The thread that holds it may take it again. Default: true. */
  recursive?: boolean | undefined;
}

export class Lock extends Named {
  /** @internal The lock's address, if the handle was disposed of while this thread held it and is still pinned. */
  declare $local: number | undefined;

  override get name(): string {
    return super.name ?? "Anon";
  }

  get locked(): boolean {
    return isHeld(this.$live());
  }

  get owner(): Thread | undefined {
    if (isDefined(Type.Thread)) return holderOf(this.$live());
    throw new UnsupportedError(
      `A lock's owner is a thread, which lockword/sync lacks: import "lockword" first`,
    );
  }

  /** How many times it is held. */
  get count(): number {
    return holdCount(this.$live());
  }

  /** @internal */
  get $isHeldByThisThread(): boolean {
    return isHeldByThisThread(this.$live());
  }

  /** @internal */
  get $isRecursive(): boolean {
    return isRecursive(this.$live());
  }

  /** @internal A guard for a hold that the thread is said to have already. Using the guard checks that. */
  $guardOfThread(): Guard {
    return new Guard(this, L.BLOCKING, L.DONE);
  }

  /** @internal */
  $wait<T>(at: number, how: number, granted: (result: number) => T): Wait<T> {
    return lockWait(this, at, false, (since) => wasm.lock_acquire(at, how, since), granted);
  }

  /** Takes it for the guard, so two async tasks of one thread exclude each other. */
  acquire(options?: AsyncWaitOptions): Promise<Guard> {
    try {
      const limits = beginAsync(options);
      const at = this.$live();
      const result = hasWaiters(queueKeyOf(at, false)) ? L.WAIT : wasm.lock_acquire(at, L.AWAITING, 0);
      const granted = (result: number): Guard => new Guard(this, L.AWAITING, result, at);
      return result >= 0 ? ready(granted(result)) : waitAsync(this.$wait(at, L.AWAITING, granted), limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Takes it for the thread. */
  acquireSync(options?: WaitOptions): Guard {
    const timeout = beginSync(options);
    let result = wasm.lock_acquire(this.$live(), L.BLOCKING, 0);
    // One guard is made on both paths, which lets the compiler do without it.
    if (result < 0) result = block(this.$wait(this.$at, L.BLOCKING, Number), timeout);
    return new Guard(this, L.BLOCKING, result);
  }

  /** Takes it for the thread, if that needs no wait. */
  tryAcquire(): Guard | undefined {
    ensureStack();
    const result = wasm.lock_acquire(this.$live(), L.TRYING, 0);
    return result >= 0 ? new Guard(this, L.BLOCKING, result) : undefined;
  }

  /** Undoes one `acquireSync` or `tryAcquire`. */
  release(): void {
    ensureStackToRelease();
    this.$release(L.BLOCKING, this.$live());
  }

  /** @internal */
  $release(how: number, at: number): void {
    if (!at) this.$releaseDisposed();
    else if (wasm.lock_release(at, how === L.AWAITING) !== L.DONE) throw this.$notHeld(at);
  }

  /** A guard that was made before this can still release the lock, which stays allocated until then. */
  override dispose(): void {
    ensureStackToRelease();
    if (myId && this.$at && isHeldByThisThread(this.$at)) this.$keepForGuards(this.$at);
    super.dispose();
  }

  /** @internal */
  $keepForGuards(at: number): void {
    if (this.$local) return;
    this.$local = at;
    this.$pin();
  }

  /** @internal */
  private $releaseDisposed(): void {
    const at = this.$local ?? this.$disposed();
    try {
      this.$release(L.BLOCKING, at);
    } finally {
      if (!isHeldByThisThread(at)) {
        this.$local = undefined;
        this.$unpin();
      }
    }
  }

  /** @internal */
  $notHeld(at: number): LockError {
    const hint = isHeldByOwnGuard(at) ? ": it belongs to the guard that acquire() gave" : "";
    return new LockError(`${quoted(threadInSlot(myId))} does not hold ${this}${hint}`);
  }

  async withLock<T>(body: (guard: Guard) => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    ensureStack();
    checkFunction(body, "The body");
    return holding(this.acquire(options), body);
  }

  withLockSync<T>(body: (guard: Guard) => T, options?: WaitOptions): T {
    checkFunction(body, "The body");
    return holdingSync(this.acquireSync(options), body);
  }

  /** @internal */
  override $printState(): string {
    const { count } = this;
    return count
      ? `Locked ${count === 1 ? "once" : `${count} times`} by ${quoted(holderOf(this.$at))}`
      : "Unlocked";
  }
}

defineHandle(Type.Lock, "LOCK", Lock);

export function makeLock(options?: LockOptions): Lock {
  const given = knownOptions(options, "makeLock", {
    name: true,
    important: true,
    safe: true,
    recursive: true,
  });
  const { name, important, safe, recursive } = given;
  const flags =
    (checkFlag(important, "important", false) ? L.IMPORTANT : 0) |
    (checkFlag(safe, "safe", true) ? L.SAFE : 0) |
    (checkFlag(recursive, "recursive", true) ? L.RECURSIVE : 0);
  return new Lock(newObject(L.LOCK, checkName(name), flags));
}
