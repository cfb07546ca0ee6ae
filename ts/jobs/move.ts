// `move()`: marks a job's result, so that its buffers and ports are transferred to the caller.

import { RICH, richWith } from "../attachments/attachments.js";
import type { Mode } from "../codec/encode.js";
import { checkArray, refuse } from "../runtime/check.js";

/** Made on first use, so that a thread that moves nothing looks nothing up. */
let transferLists: WeakMap<object, readonly object[]> | undefined;

function isArrayBuffer(value: unknown): value is ArrayBuffer {
  return Object.prototype.toString.call(value) === "[object ArrayBuffer]";
}

/** Moving the buffer of a view that covers only a part of it would take other data with it. */
function defaultTransfer(value: unknown): object[] {
  if (isArrayBuffer(value)) return [value];
  const whole =
    ArrayBuffer.isView(value) && isArrayBuffer(value.buffer) && value.byteLength === value.buffer.byteLength;
  return whole ? [value.buffer] : [];
}

/**
 * Marks a job's result, or an item of a stream, whose buffers or ports are to be moved and not copied, and
 * gives it back. With no list, a buffer is moved, and so is a view that covers the whole of an unshared one.
 */
export function move<T>(value: T, transfer?: readonly object[]): T {
  const list = transfer === undefined ? defaultTransfer(value) : [...checkArray(transfer, "transfer")];
  for (const [index, each] of list.entries())
    if (Object(each) !== each) refuse(`transfer[${index}]`, "a buffer or a port", each);
  if (list.length && typeof value === "object" && value) {
    transferLists ??= new WeakMap();
    transferLists.set(value, list);
  }
  return value;
}

/** @internal How to encode a result. This uses up the mark of `move`. */
export function modeOfResult(result: unknown): Mode {
  const transfer = transferLists?.get(result as object);
  if (!transfer) return RICH;
  transferLists?.delete(result as object);
  return richWith(transfer);
}
