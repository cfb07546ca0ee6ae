import * as L from "../../assembly/layout.js";
import { newObject, start } from "../objects/create.js";
import { locksWhere, quoted, threadAt, threadInSlot, threadWithId } from "../objects/lookup.js";
import { beginAsync, hasLine, later } from "../runtime/async-wait.js";
import { beginSync, block } from "../runtime/blocking.js";
import { checkFlag, checkFunction, checkName, checkOptions } from "../runtime/check.js";
import { LockError } from "../runtime/errors.js";
import { defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { myId, read, wasm } from "../runtime/instance.js";
import { ready } from "../runtime/time-slice.js";
import type { AsyncWaitOptions, Wait, WaitOptions } from "../runtime/wait.js";
import type { Thread } from "../threads/thread.js";
import { Guard, holding, holdingSync, lockWait } from "./guard.js";
import type { RwLock } from "./rwlock.js";

export interface LockOptions extends NameOption {
  /** If its holder ends, it is freed, and the next guard is `abandoned`. Default: false. */
  important?: boolean;
  /** Checks who releases it, and reports deadlocks. Default: true. */
  safe?: boolean;
  /** The thread that holds it may take it again. Default: true. */
  recursive?: boolean;
}

/** @internal The holder of a lock, or the writer of a read-write lock. */
export function holderOf(lock: number): Thread | undefined {
  const word = read(lock + L.WORD);
  if (word === L.BY_THE_DEAD) return threadAt(lock + L.LOCK_CORPSE);
  return word ? threadWithId(word & ~L.BY_TASK) : undefined;
}

export class Lock extends Named {
  override get name(): string {
    return super.name ?? "Anon";
  }

  get locked(): boolean {
    return read(this.$live() + L.WORD) !== 0;
  }

  get owner(): Thread | undefined {
    return holderOf(this.$live());
  }

  /** How many times it is held. */
  get count(): number {
    return this.locked ? read(this.$at + L.LOCK_DEPTH) + 1 : 0;
  }

  /** @internal */
  $wait<T>(how: number, granted: (result: number) => T): Wait<T> {
    return lockWait(this, false, (at, since) => wasm.lock_acquire(at, how, since), granted);
  }

  /** Takes it for the guard, so two async tasks of one thread exclude each other. */
  acquire(options?: AsyncWaitOptions): Promise<Guard> {
    try {
      const limits = beginAsync(options);
      const at = this.$live();
      const result = hasLine(at) ? L.WAIT : wasm.lock_acquire(at, L.AWAITING, 0);
      const granted = (result: number): Guard => new Guard(this, L.AWAITING, result, at);
      return result >= 0 ? ready(granted(result)) : later(this.$wait(L.AWAITING, granted), limits);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Takes it for the thread. */
  acquireSync(options?: WaitOptions): Guard {
    const timeout = beginSync(options);
    let result = wasm.lock_acquire(this.$live(), L.BLOCKING, 0);
    // One guard is made on both paths, which lets the compiler do without it.
    if (result < 0) result = block(this.$wait(L.BLOCKING, Number), timeout);
    return new Guard(this, L.BLOCKING, result);
  }

  /** Takes it for the thread, if that needs no wait. */
  tryAcquire(): Guard | undefined {
    const result = wasm.lock_acquire(this.$live(), L.TRYING, 0);
    return result >= 0 ? new Guard(this, L.BLOCKING, result) : undefined;
  }

  /** Undoes one `acquireSync` or `tryAcquire`. */
  release(): void {
    this.$release(L.BLOCKING, this.$live());
  }

  /** @internal */
  $release(how: number, at: number): void {
    if (wasm.lock_release(at, how === L.AWAITING) !== L.DONE) throw this.$notHeld();
  }

  /** @internal */
  $notHeld(): LockError {
    const byGuard = read(this.$at + L.WORD) === (myId | L.BY_TASK);
    return new LockError(
      `${quoted(threadInSlot(myId))} does not hold ${this}${byGuard ? ": it belongs to the guard that acquire() gave" : ""}`,
    );
  }

  async withLock<T>(body: (guard: Guard) => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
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
    return count ? `Locked ${count === 1 ? "once" : `${count} times`} by ${quoted(this.owner)}` : "Unlocked";
  }
}

defineHandle(Type.Lock, "LOCK", Lock);

export function makeLock(options?: LockOptions): Lock {
  const { name, important, safe, recursive } = checkOptions(options);
  const flags =
    (checkFlag(important, "important", false) ? L.IMPORTANT : 0) |
    (checkFlag(safe, "safe", true) ? L.SAFE : 0) |
    (checkFlag(recursive, "recursive", true) ? L.RECURSIVE : 0);
  return new Lock(newObject(L.LOCK, checkName(name), flags));
}

/** Every important lock and read-write lock that some thread or message still refers to. */
export function importantLocks(): (Lock | RwLock)[] {
  start();
  return locksWhere((at) => (read(at + L.FLAGS) & L.IMPORTANT) !== 0) as (Lock | RwLock)[];
}
