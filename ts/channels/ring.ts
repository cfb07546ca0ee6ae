// The handle to a ring. The algorithm is in assembly/channels/ring.ts, and the copying in ring-copier.ts.

import * as L from "../../assembly/layout.js";
import { viewTypes } from "../codec/format.js";
import { newObject } from "../objects/create.js";
import { quoted, threadWithId } from "../objects/lookup.js";
import { checkElements } from "../places/shared-array.js";
import { refuse } from "../runtime/check.js";
import { DeadlockError, LockError } from "../runtime/errors.js";
import { Claim, defineHandle, Named, type NameOption, Type } from "../runtime/handle.js";
import { i32, read, wasm } from "../runtime/instance.js";
import { onlyName } from "../runtime/known-options.js";
import { ensureStack, ensureStackToRelease } from "../runtime/stack.js";
import { arrayOfView } from "../runtime/views.js";
import { beginAsync, hasWaiters, type Limits, waitAsync } from "../waiting/async-wait.js";
import { beginSync, block } from "../waiting/blocking.js";
import { ready } from "../waiting/time-slice.js";
import { type AsyncWaitOptions, isPending, PENDING, type Wait, type WaitOptions } from "../waiting/wait.js";
import { capacityOf, receiversOf, sendersOf } from "./fields.js";
import { refusal } from "./queue.js";
import { type Elements, RingCopier } from "./ring-copier.js";

/** A stream of a typed array's elements, from one writing thread to one reading thread. */
export class Ring<View = ArrayBufferView> extends Named {
  /** @internal */ declare $local: RingCopier;

  /** @internal */
  constructor(claim: Claim) {
    super(claim);
    this.$local = new RingCopier(claim.address, claim.detail);
  }

  /** Elements written and not yet read. */
  get size(): number {
    return wasm.ring_size(this.$live());
  }

  get capacity(): number {
    return capacityOf(this.$live());
  }

  get closed(): boolean {
    return wasm.ring_closed(this.$live()) !== 0;
  }

  /** Refuses later and waiting writes. The reader still gets what was written. May be repeated. */
  close(): void {
    ensureStackToRelease();
    wasm.ring_close(this.$live());
  }

  /** Writes as many elements as there is room for, and gives their number. */
  tryWrite(from: View): number {
    ensureStack();
    const length = checkArray(this, from);
    if (hasWaiters(sendersOf(this.$live()))) return 0;
    return countOf(this, this.$local.transfer(true, from as Elements, 0, length, false), true);
  }

  /** Reads as many elements as there are and as fit, and gives their number. */
  tryRead(into: View): number {
    ensureStack();
    const length = checkArray(this, into);
    if (hasWaiters(receiversOf(this.$live()))) return 0;
    return countOf(this, this.$local.transfer(false, into as Elements, 0, length, false), false);
  }

  /** Leave `from` alone until it settles. An error that stops it midway has the count so far in `sent`. */
  async write(from: View, options?: AsyncWaitOptions): Promise<void> {
    const limits = beginAsync(options);
    const wait = writeWait(this, from as Elements);
    try {
      await inTurn(wait, from as Elements, limits);
    } catch (error) {
      // A signal's reason is left alone, since others get it too.
      throw error === limits.signal?.reason ? error : Object.assign(error as Error, { sent: wait.sent });
    }
  }

  writeSync(from: View, options?: WaitOptions): void {
    const timeout = beginSync(options);
    const wait = writeWait(this, from as Elements);
    try {
      inTurnSync(wait, timeout);
    } catch (error) {
      throw Object.assign(error as Error, { sent: wait.sent });
    }
  }

  /** Waits for at least one element, and gives how many it read: 0 once the ring is closed and drained. */
  async read(into: View, options?: AsyncWaitOptions): Promise<number> {
    const limits = beginAsync(options);
    return await inTurn(readWait(this, into as Elements), into as Elements, limits);
  }

  readSync(into: View, options?: WaitOptions): number {
    const timeout = beginSync(options);
    return inTurnSync(readWait(this, into as Elements), timeout);
  }

  /** @internal */
  override $printState(): string {
    return `${this.closed ? "Closed" : "Open"}, ${viewTypes[this.$detail]}, size ${this.size} of ${this.capacity}`;
  }
}

/** Gives its length. */
function checkArray(ring: Ring<unknown>, array: unknown): number {
  const length = ring.$local.lengthOf(array);
  if (length >= 0) return length;
  return refuse(`An array for ${ring.$title()}`, `an undetached ${viewTypes[ring.$detail]}`, array);
}

/** How many elements a transfer moved, unless its result calls for an error. */
function countOf(ring: Ring<unknown>, result: number, writes: boolean): number {
  if (result === L.CLOSED && writes) throw refusal(ring, result);
  if (result !== L.NOT_OWNER) return Math.max(result, 0);
  const holder = quoted(threadWithId(read(ring.$local.at + (writes ? L.RING_WRITER : L.RING_READER))));
  throw new LockError(
    `${ring.$title()} has one ${writes ? "writer" : "reader"}, which is ${holder} until that thread ends: give each thread a ring, or use a channel`,
  );
}

/** One thread's waits on a side of a ring take turns, so that their elements do not mix. */
interface RingWait<T> extends Wait<T> {
  subject: Ring<unknown>;
  key: number;
}

function writeWait(ring: Ring<unknown>, from: Elements): RingWait<void> & { sent: number } {
  const key = sendersOf(ring.$live());
  const length = checkArray(ring, from);
  const wait = {
    subject: ring,
    lists: [key],
    key,
    sent: 0,
    attempt(): undefined | typeof PENDING {
      if (checkArray(ring, from) !== length)
        throw new RangeError(
          `An array was resized while it was being written to ${ring.$title()}: await the write first`,
        );
      wait.sent += countOf(ring, ring.$local.transfer(true, from, wait.sent, length, true), true);
      return wait.sent < length ? PENDING : undefined;
    },
  };
  return wait;
}

function readWait(ring: Ring<unknown>, into: Elements): RingWait<number> {
  const key = receiversOf(ring.$live());
  const room = (): number =>
    checkArray(ring, into) ||
    refuse(`The length of an array for ${ring.$title()}`, "1 or more", 0, RangeError);
  room();
  return {
    subject: ring,
    lists: [key],
    key,
    attempt() {
      const result = ring.$local.transfer(false, into, 0, room(), true);
      return result === L.WAIT ? PENDING : countOf(ring, result, false);
    },
  };
}

function inTurn<T>(wait: RingWait<T>, array: Elements, limits: Limits): Promise<T> {
  const result = hasWaiters(wait.key) ? PENDING : wait.attempt();
  if (!isPending(result)) return ready(result);
  const attempt = (): ReturnType<Wait<T>["attempt"]> => {
    // The array may be a view of a shared array, which can be disposed of meanwhile.
    arrayOfView(array)?.$live();
    return wait.attempt();
  };
  return waitAsync({ ...wait, attempt }, limits);
}

function inTurnSync<T>(wait: RingWait<T>, timeout: number): T {
  if (hasWaiters(wait.key))
    throw new DeadlockError(
      `This thread has a promise pending on that side of ${wait.subject.$title()}: await it first`,
    );
  wait.eager = true;
  return block(wait, timeout);
}

defineHandle(Type.Ring, "RING", Ring);

/** A ring that holds `capacity` elements of a typed array class such as `Float32Array`. */
export function makeRing<View>(
  type: { readonly prototype: View; readonly BYTES_PER_ELEMENT: number },
  capacity: number,
  options?: NameOption,
): Ring<View> {
  const { index, size } = checkElements(type, capacity, "The capacity", 1);
  const name = onlyName(options, "makeRing");
  const { ref, address } = newObject(L.RING, name, capacity, L.RING_ELEMENTS + size * capacity);
  i32[(address + L.RING_ELEMENT_BYTES) >> 2] = size;
  return new Ring(new Claim(ref, undefined, index));
}
