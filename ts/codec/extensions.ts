import type { Handle } from "../runtime/handle.js";

/** The sendable values that belong to layers above the codec. ts/index.ts supplies them. */
export interface Extensions {
  /** The library's exports. It arrives as the receiver's own. */
  runtime: object | undefined;
  /** The handle that a function from `makeClosure` is sent as, or undefined for any other function. */
  closureHandle(closure: object): Handle | undefined;
  /** The same for a view of a frozen value. ts/frozen/views.ts sets it once this thread has one. */
  viewHandle?(view: object): Handle | undefined;
}

export let extensions: Extensions = { runtime: undefined, closureHandle: () => undefined };

export function extendCodec(supplied: Extensions): void {
  extensions = supplied;
}
