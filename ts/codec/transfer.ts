// A transfer goes by postMessage through the supervisor, which takes far longer than copying a small buffer. So
// small buffers are copied through the heap and then detached, which looks the same to both sides.

import { capacity } from "../runtime/instance.js";

/** Copying this many bytes in and out takes about as long as the way through the supervisor. */
const MOST_BYTES = 2 ** 19;
/** A transfer needs no room in the heap, so its stand-in must not take much. */
const MOST_OF_HEAP = 1 / 256;

let clonesTransfer: boolean | undefined;

function tryToTransfer(): boolean {
  const probe = new ArrayBuffer(1);
  try {
    return structuredClone(probe, { transfer: [probe] }).byteLength === 1 && probe.byteLength === 0;
  } catch {
    return false;
  }
}

/** Worklets and jsdom have no `structuredClone`, and the stand-ins that users install seldom transfer. */
function canDetach(): boolean {
  clonesTransfer ??= tryToTransfer();
  return clonesTransfer;
}

export function isCheaperToCopy(transfer: readonly unknown[]): transfer is readonly ArrayBuffer[] {
  let bytes = 0;
  for (const each of transfer) bytes += each instanceof ArrayBuffer ? each.byteLength : Infinity;
  return bytes > 0 && bytes <= Math.min(MOST_BYTES, capacity * MOST_OF_HEAP) && canDetach();
}

/** Throws for a list that postMessage would refuse. */
export function detach(buffers: readonly ArrayBuffer[]): void {
  try {
    structuredClone(undefined, { transfer: [...buffers] });
  } catch (cause) {
    throw new TypeError(`Cannot send that value: ${(cause as Error).message}`, { cause });
  }
}
