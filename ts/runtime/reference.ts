// The one way in which JavaScript holds on to an object in the heap. Whatever knows an address (a handle, an
// element, a view, a guard, a pending wait) reaches a Reference, and the object stays allocated for as long as
// that is neither disposed of nor collected.

import { myId, wasm } from "./instance.js";
import { ensureStackToRelease } from "./stack.js";
import { unweigh } from "./weight.js";

let finalizers: FinalizationRegistry<number> | undefined;

/** @internal */
export class Reference {
  /** The reference that is counted in the core: this one, or the one from which it borrows. */
  readonly owner: Reference;
  /** The object's meta, once it has been decoded. */
  meta: unknown = undefined;
  /** The handle's `$local`. */
  local: unknown = undefined;
  /** For these two, see weight.ts. */
  weight = 0;
  ballast: object | undefined = undefined;
  /** The buffer that this handle's views have in common; see views.ts. */
  buffer: ArrayBufferLike | undefined = undefined;
  private pins = 0;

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
    // A thread that has ended has been reaped, which dropped all its references.
    finalizers ??= new FinalizationRegistry((collected) => myId && wasm.drop(collected));
    finalizers.register(this, block, this);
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
    if (myId) wasm.drop(this.block);
    this.block = 0;
    unweigh(this);
  }
}
