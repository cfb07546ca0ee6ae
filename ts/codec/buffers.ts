// Questions about buffers and views that the language does not answer directly.

import { ensureStack } from "../runtime/stack.js";

export function isDetached(buffer: ArrayBuffer): boolean {
  if (buffer.byteLength) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

/** Whether its buffer is detached, or has shrunk and no longer covers it. A typed array then seems empty. */
export function isOutOfBounds(view: ArrayBufferView): boolean {
  try {
    // The getter throws for a DataView, and `keys` for a typed array.
    if (view.byteLength === 0 && "length" in view) Uint8Array.prototype.keys.call(view);
    return false;
  } catch {
    return true;
  }
}

/** In elements. */
export function lengthOf(view: ArrayBufferView): number {
  return view.byteLength / ((view as Uint8Array).BYTES_PER_ELEMENT ?? 1);
}

/**
 * Whether a view of a resizable buffer was made with no length, and so follows the buffer's. The only way to
 * tell is to resize the buffer and look. It is put back as it was before any other code can run.
 */
export function tracksLength(view: ArrayBufferView, isClone = false): boolean {
  const buffer = view.buffer as ArrayBuffer;
  const { byteLength } = buffer;
  const element = (view as Uint8Array).BYTES_PER_ELEMENT ?? 1;
  const viewBytes = view.byteLength;
  const end = view.byteOffset + viewBytes;
  if (end + element <= byteLength) return false;
  const canGrow = end + element <= buffer.maxByteLength;
  // A view that can never hold an element is the same either way.
  if (!canGrow && viewBytes === 0) return false;
  const trial = canGrow ? end + element : end - element;
  const tail = new Uint8Array(buffer.slice(trial));
  // An overflow between the two changes of size would leave the caller's buffer cut short.
  ensureStack();
  try {
    buffer.resize(trial);
  } catch (error) {
    // A wasm memory's buffer only grows, and by whole pages. That of a clone is an ordinary one.
    if (isClone) throw error;
    return tracksLength(structuredClone(view), true);
  }
  const tracks = !isOutOfBounds(view) && view.byteLength !== viewBytes;
  buffer.resize(byteLength);
  if (tail.length) new Uint8Array(buffer).set(tail, trial);
  return tracks;
}
