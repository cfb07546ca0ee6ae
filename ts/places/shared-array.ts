import * as L from "../../assembly/layout.js";
import { viewClass, viewTypes } from "../codec/format.js";
import { newObject } from "../objects/create.js";
import { checkInteger, refuse } from "../runtime/check.js";
import { Claim, defineHandle, Handle, Type } from "../runtime/handle.js";
import { i32, memory } from "../runtime/instance.js";

/** Each view's buffer, which its subarrays share, keeps the handle from being collected. */
const owners = new WeakMap<object, Handle>();

/** A typed array in the shared heap. */
export class SharedArray<View = ArrayBufferView> extends Handle {
  private made: View | undefined = undefined;

  /** The same bytes in every thread. It must not be used after `dispose()`, which it cannot notice. */
  get view(): View {
    const at = this.$live();
    if (!this.made) {
      // A clone of shared memory is another object over the same bytes. Worklets cannot make one.
      const buffer = globalThis.structuredClone?.(memory.buffer) ?? memory.buffer;
      this.made = new (viewClass(this.$detail))(buffer, at + L.DATA, this.length) as View;
      owners.set(buffer === memory.buffer ? (this.made as object) : buffer, this);
    }
    return this.made;
  }

  get length(): number {
    return i32[(this.$live() + L.FLAGS) >> 2];
  }

  /** @internal */
  override $printState(): string {
    return `${viewTypes[this.$detail]} of ${this.length}`;
  }
}

defineHandle(Type.SharedArray, "SHARED-ARRAY", SharedArray);

/** `length` zeroed elements of a typed array class such as `Float64Array`. */
export function makeSharedArray<View>(
  type: { readonly prototype: View; readonly BYTES_PER_ELEMENT: number },
  length: number,
): SharedArray<View> {
  const index = viewTypes.indexOf((type as { name?: string } | undefined)?.name ?? "");
  const size = viewClass(index)?.BYTES_PER_ELEMENT;
  if (!size) refuse("The type", "a typed array class such as Float64Array", type);
  checkInteger(length, "The length", 0, Math.floor((2 ** 31 - 2 ** 20) / size));
  const { ref } = newObject(L.PLAIN, undefined, length, L.DATA + size * length);
  return new SharedArray(new Claim(ref, undefined, index));
}
