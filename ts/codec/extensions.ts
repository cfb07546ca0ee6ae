// The sendable values that belong to layers above the codec. Those layers enter them here.

import type { Handle } from "../runtime/handle.js";
import type { Form } from "./format.js";

/** The handle that each function from `makeClosure` is sent as. */
export const closureHandles = new WeakMap<object, Handle>();

export const extensions: {
  /** The library's exports, unless only lockword/sync is loaded. It arrives as the receiver's own. */
  runtime?: object;
  /** The handle that a view of a frozen value is sent as. ts/frozen/views.ts sets it once this thread has one. */
  viewHandle?(view: object): Handle | undefined;
  /**
   * Writes an instance of a registered class. Gives undefined for what the writer must write as usual, perhaps after a
   * header. classes.ts sets it once this thread has a use for it.
   */
  writeInstance?(writer: object, value: object): boolean | undefined;
  /** Makes such an instance, unless only lockword/sync is loaded. */
  revive?(value: unknown, name: string, form: Form, isLenient: boolean): unknown;
} = {};
