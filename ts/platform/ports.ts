// Passing on a port that has been kept for a while.

import { isNodeItself, newMessageChannel } from "./host.js";

/**
 * @internal Node closes a stored port when its other end closes, and would then refuse the whole reply. So such a port is
 * replaced by one that closes as soon as it arrives, as the original would have after a direct postMessage.
 */
export function movable(item: unknown): unknown {
  if (!isNodeItself || !(item instanceof MessagePort)) return item;
  try {
    return structuredClone(item, { transfer: [item] });
  } catch {
    const { port1, port2 } = newMessageChannel();
    port1.close();
    return port2;
  }
}
