import * as L from "../../assembly/layout.js";
import { viewClass, viewTypes } from "../codec/format.js";
import { checkInteger, refuse } from "../runtime/check.js";
import { Claim, defineHandle, Handle, Type } from "../runtime/handle.js";
import { viewInto } from "../runtime/views.js";
import { lengthOf, newArray } from "./storage.js";

/** A typed array in the shared heap. */
export class SharedArray<View = ArrayBufferView> extends Handle {
  /** @internal */ declare $local: View | undefined;

  /** The same bytes in every thread. It must not be used after `dispose()`, which it cannot notice. */
  get view(): View {
    const at = this.$live();
    this.$local ??= viewInto(this, viewClass(this.$detail), at + L.DATA, this.length) as View;
    return this.$local;
  }

  get length(): number {
    return lengthOf(this);
  }

  /** @internal */
  override $printState(): string {
    return `${viewTypes[this.$detail]} of ${this.length}`;
  }
}

defineHandle(Type.SharedArray, "SHARED-ARRAY", SharedArray);

/** @internal Checks a typed array class and a count of its elements. Gives its index in `viewTypes` and an element's size. */
export function checkElements(
  type: object,
  count: number,
  what: string,
  least: number,
): { index: number; size: number } {
  const index = viewTypes.indexOf((type as { name?: string } | undefined)?.name ?? "");
  const size = viewClass(index)?.BYTES_PER_ELEMENT;
  // In WebKit a DataView has a size of element too.
  if (!size || viewTypes[index] === "DataView")
    refuse("The type", "a typed array class such as Float64Array", type);
  checkInteger(count, what, least, Math.floor(L.MOST_ARRAY_BYTES / size));
  return { index, size };
}

/** `length` zeroed elements of a typed array class such as `Float64Array`. */
export function makeSharedArray<View>(
  type: { readonly prototype: View; readonly BYTES_PER_ELEMENT: number },
  length: number,
): SharedArray<View> {
  const { index, size } = checkElements(type, length, "The length", 0);
  const { ref } = newArray(length, size);
  return new SharedArray(new Claim(ref, undefined, index));
}
