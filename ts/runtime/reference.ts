// The one way in which JavaScript holds on to an object in the heap. Whatever knows an address (a handle, an
// element, a view, a guard, a pending wait) reaches a Reference, and the object stays allocated for as long as
// that is neither disposed of nor collected.

import * as L from "../../assembly/layout.js";
import { noteDropped, noteReference, noteReleased } from "./collection.js";
import { dropReference } from "./deferred-drops.js";
import { i32, myId, wasm } from "./instance.js";
import { ensureStackToRelease } from "./stack.js";

/** Each holds a reference's block, plus 1 for a suspect; see collection.ts. */
let finalizers: FinalizationRegistry<number> | undefined;

function finalize(held: number): void {
  // A thread that has ended has been reaped, which dropped all its references.
  if (!myId) return;
  const block = held & ~1;
  noteDropped(i32[(block + L.REF_TARGET) >> 2]);
  wasm.drop(block);
  noteReleased(held !== block);
}

/** @internal */
export class Reference {
  /** The reference that is counted in the core: this one, or the one from which it borrows. */
  readonly owner: Reference;
  /** The object's meta, once it has been decoded. */
  meta: unknown = undefined;
  /** The handle's `$local`. */
  local: unknown = undefined;
  /** The buffer that this handle's views have in common; see views.ts. */
  buffer: ArrayBufferLike | undefined = undefined;
  private pins = 0;
  private isSuspect = false;

  /**
   * @param address of the object; 0 once this is disposed of
   * @param detail a number that travels with the handle, such as an element's index
   * @param block the core's record of the count, which the thread owns; 0 when borrowing from `lender`
   */
  constructor(
    public address: number,
    readonly detail: number,
    private block: number,
    lender: Reference | undefined,
  ) {
    this.owner = lender ? lender.owner : this;
    if (!block) return;
    this.isSuspect = noteReference();
    finalizers ??= new FinalizationRegistry(finalize);
    finalizers.register(this, block + Number(this.isSuspect), this);
  }

  pin(): void {
    this.owner.pins++;
  }

  unpin(): void {
    const { owner } = this;
    if (--owner.pins === 0 && !owner.address) owner.dispose();
  }

  dispose(): void {
    ensureStackToRelease();
    this.address = 0;
    if (!this.block || this.pins) return;
    finalizers?.unregister(this);
    dropReference(this.block);
    this.block = 0;
    noteReleased(this.isSuspect);
  }
}
