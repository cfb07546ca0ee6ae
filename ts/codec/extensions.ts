// The sendable values that belong to layers above the codec. Those layers enter them here.

import type { Handle } from "../runtime/handle.js";

/** The handle that each function from `makeClosure` is sent as. */
export const closureHandles = new WeakMap<object, Handle>();

export const extensions: {
  /** The library's exports, unless only lockword/sync is loaded. It arrives as the receiver's own. */
  runtime?: object;
  /** The handle that a view of a frozen value is sent as. ts/frozen/views.ts sets it once this thread has one. */
  viewHandle?(view: object): Handle | undefined;
} = {};
