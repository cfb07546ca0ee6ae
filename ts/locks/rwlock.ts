// The handle to a read-write lock. The algorithm is in assembly/sync/rwlock.ts.

import * as L from "../../assembly/layout.js";
import { describe } from "../objects/create.js";
import { quoted } from "../objects/lookup.js";
import { checkFlag, checkFunction, checkName } from "../runtime/check.js";
import { Claim, defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { allocated, myId, wasm } from "../runtime/instance.js";
import { knownOptions } from "../runtime/known-options.js";
import { ensureStack } from "../runtime/stack.js";
import { beginAsync, hasWaiters, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import type { AsyncWaitOptions, Wait, WaitOptions } from "../waiting/wait.js";
import { Guard, holding, holdingSync } from "./guard.js";
import { lockWait, queueKeyOf } from "./lock-wait.js";
import { holderOf, isHeld, isReadBy, readerCount } from "./state.js";

const READ = 0;
const WRITE = 1;

/** The core knows only whether a thread reads. By lock, how many guards it has beyond the first. */
const moreReads = new Map<number, number>();

function acquire(at: number, side: number, how: number, since: number): number {
  if (side === WRITE) return wasm.rwlock_write(at, how, since);
  const again = isReadBy(at, myId);
  const result = wasm.rwlock_read(at, how, since);
  if (result >= 0 && again) moreReads.set(at, (moreReads.get(at) ?? 0) + 1);
  // A count may be left from a lock that was freed while held, and whose address this one has now.
  else if (!again && moreReads.size) moreReads.delete(at);
  return result;
}

/** Many readers or one writer. A waiting writer holds back new readers. */
export class RwLock extends Named {
  override get name(): string {
    return super.name ?? "Anon";
  }

  private waitFor(side: number, how: number): Wait<Guard> {
    const at = this.$live();
    return lockWait(
      this,
      at,
      side === WRITE,
      (since) => acquire(at, side, how, since),
      (result) => new Guard(this, side, result, at),
    );
  }

  private attempt(side: number, how: number): Guard | undefined {
    const result = acquire(this.$live(), side, how, 0);
    return result >= 0 ? new Guard(this, side, result, this.$at) : undefined;
  }

  private async $take(side: number, options?: AsyncWaitOptions): Promise<Guard> {
    const limits = beginAsync(options);
    const guard = hasWaiters(queueKeyOf(this.$live(), side === WRITE))
      ? undefined
      : this.attempt(side, L.AWAITING);
    return guard ? ready(guard) : waitAsync(this.waitFor(side, L.AWAITING), limits);
  }

  private takeSync(side: number, options?: WaitOptions): Guard {
    const timeout = beginSync(options);
    return this.attempt(side, L.BLOCKING) ?? block(this.waitFor(side, L.BLOCKING), timeout);
  }

  /** @internal */
  $release(side: number, at: number): void {
    const more = side === READ && moreReads.size ? moreReads.get(at) : 0;
    if (side === WRITE) wasm.rwlock_end_write(at);
    else if (!more) wasm.rwlock_end_read(at);
    else if (more > 1) moreReads.set(at, more - 1);
    else moreReads.delete(at);
  }

  read(options?: AsyncWaitOptions): Promise<Guard> {
    return this.$take(READ, options);
  }

  write(options?: AsyncWaitOptions): Promise<Guard> {
    return this.$take(WRITE, options);
  }

  readSync(options?: WaitOptions): Guard {
    return this.takeSync(READ, options);
  }

  writeSync(options?: WaitOptions): Guard {
    return this.takeSync(WRITE, options);
  }

  tryRead(): Guard | undefined {
    ensureStack();
    return this.attempt(READ, L.TRYING);
  }

  tryWrite(): Guard | undefined {
    ensureStack();
    return this.attempt(WRITE, L.TRYING);
  }

  async withRead<T>(body: (guard: Guard) => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    ensureStack();
    checkFunction(body, "The body");
    return holding(this.read(options), body);
  }

  async withWrite<T>(body: (guard: Guard) => T, options?: AsyncWaitOptions): Promise<Awaited<T>> {
    ensureStack();
    checkFunction(body, "The body");
    return holding(this.write(options), body);
  }

  withReadSync<T>(body: (guard: Guard) => T, options?: WaitOptions): T {
    checkFunction(body, "The body");
    return holdingSync(this.readSync(options), body);
  }

  withWriteSync<T>(body: (guard: Guard) => T, options?: WaitOptions): T {
    checkFunction(body, "The body");
    return holdingSync(this.writeSync(options), body);
  }

  /** @internal */
  override $printState(): string {
    if (isHeld(this.$at)) return `Written by ${quoted(holderOf(this.$at))}`;
    const readers = readerCount(this.$at);
    return readers ? `Read by ${readers} thread${readers > 1 ? "s" : ""}` : "Unlocked";
  }
}

defineHandle(Type.RwLock, "RW-LOCK", RwLock);

export function makeRwLock(options?: NameOption & { important?: boolean | undefined }): RwLock {
  const { name, important } = knownOptions(options, "makeRwLock", { name: true, important: true });
  const flags = L.SAFE | (checkFlag(important, "important", false) ? L.IMPORTANT : 0);
  const meta = describe(checkName(name));
  return new RwLock(new Claim(allocated(wasm.rwlock_new(flags, meta))));
}
